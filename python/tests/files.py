"""The files that R wrote; see `tests/data/README.md`."""

from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"


def corpus(name):
    return DATA / "corpus" / name


def extra(name):
    return DATA / "extra" / name
