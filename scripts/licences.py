"""The licences that must go with a compiled package."""

import json
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LICENCE_FILE = re.compile(r"licen[cs]e|notice|copying|copyright", re.IGNORECASE)


def cargo(manifest: Path, *arguments: str) -> str:
    command = ["cargo", *arguments, "--locked", "--manifest-path", str(manifest)]
    return subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def dependency_notices(manifest: Path) -> str:
    """Each licence text of the crates that are compiled in, once, under the names of those that have it."""
    tree = cargo(manifest, "tree", "--edges", "normal,no-proc-macro", "--prefix", "none")
    used = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    crates_by_text: defaultdict[str, set[str]] = defaultdict(set)
    for crate in json.loads(cargo(manifest, "metadata", "--format-version", "1"))["packages"]:
        name = f"{crate['name']} v{crate['version']}"
        if crate["source"] is None or name not in used:
            continue
        # A crate that bundles a C library has that library's licence further down.
        paths = sorted(Path(crate["manifest_path"]).parent.rglob("*"))
        files = [path for path in paths if LICENCE_FILE.match(path.name) and path.is_file()]
        texts = [path.read_text(encoding="utf-8", errors="replace").strip() for path in files]
        for text in texts or [f"Licensed under {crate['license']}."]:
            crates_by_text[text].add(name)
    return "".join(f"==== {', '.join(sorted(names))}\n\n{text}\n\n" for text, names in crates_by_text.items())


def write_licences(folder: Path, manifest: Path) -> list[Path]:
    texts = {path.name: path.read_text(encoding="utf-8") for path in ROOT.glob("LICENSE-*")}
    texts["NOTICE-dependencies"] = dependency_notices(manifest)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


@contextmanager
def licences_in(folder: Path, manifest: Path) -> Iterator[None]:
    """maturin puts into a wheel the licences that lie beside its `pyproject.toml`."""
    files = write_licences(folder, manifest)
    try:
        yield
    finally:
        for file in files:
            file.unlink()
