"""The files that R wrote; see `tests/data/README.md`."""

import os
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"


def corpus(name):
    return DATA / "corpus" / name


def extra(name):
    return DATA / "extra" / name


def command_line():
    binary = Path(os.environ.get("CARGO_TARGET_DIR", DATA.parents[1] / "target")).resolve() / "debug" / "qdata"
    if not binary.exists():
        pytest.fail(f"{binary} is missing; scripts/test builds it first")
    return binary
