"""Installs each package in an empty environment outside the checkout, and runs the tutorial's part for it.

Only the two source packages have Rust on their PATH.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable
from pathlib import Path

from build_duckdb import DUCKDB_VERSION
from examples import ROOT, Reader

TUTORIAL = "docs/tutorial.md"
SCRIPTS, SUFFIX = ("Scripts", ".exe") if sys.platform == "win32" else ("bin", "")


def install(folder: Path, *packages: str | Path) -> Path:
    """Gives the folder of a new environment's programs."""
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / SCRIPTS
    pip: list[str | Path] = [programs / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, *packages], check=True)
    return programs


def new_user(folder: Path, **variables: str) -> Reader:
    steps = [step for step in os.get_exec_path() if not shutil.which("cargo", path=step)]
    environment = {**os.environ, "PATH": os.pathsep.join(steps), "QDATA_CACHE_DIR": str(folder / "cache")}
    return Reader(folder / "work", {**environment, **variables})


def check_command_line(qdata: Path, folder: Path) -> None:
    reader = new_user(folder)
    reader.type_commands(TUTORIAL, qdata)
    if rscript := shutil.which("Rscript"):
        reader.run_code(f"{TUTORIAL}#5. Open the result in R", "r", [rscript, "-"])
    else:
        print("R is not installed, so the result was not opened in it")


def check_archive(package: Path, folder: Path) -> None:
    shutil.unpack_archive(package, folder / "unpacked")
    [qdata] = folder.glob(f"unpacked/*/qdata{SUFFIX}")
    check_command_line(qdata, folder)


def check_command_line_wheel(package: Path, folder: Path) -> None:
    check_command_line(install(folder, package) / f"qdata{SUFFIX}", folder)


def check_python(package: Path, folder: Path) -> None:
    python = install(folder, package, "pandas") / "python"
    new_user(folder).run_code(f"{TUTORIAL}#The same in Python", "python", [python, "-"])


def check_r(package: Path, folder: Path) -> None:
    library = folder / "library"
    library.mkdir()
    subprocess.run(["R", "CMD", "INSTALL", f"--library={library}", package], cwd=folder, check=True)
    reader = new_user(folder, R_LIBS=str(library))
    reader.run_code(f"{TUTORIAL}#The same in R", "r", [shutil.which("Rscript") or "Rscript", "-"])


def check_duckdb(package: Path, folder: Path) -> None:
    shell = install(folder, f"duckdb-cli=={DUCKDB_VERSION.removeprefix('v')}") / "duckdb"
    reader = new_user(folder)
    shutil.copy(package, reader.folder)
    reader.run_code(f"{TUTORIAL}#The same in DuckDB", "sql", [shell, "-unsigned", "-csv"])


CHECKS: dict[str, Callable[[Path, Path], None]] = {
    "qdata-[0-9]*": check_archive,
    "qdata_cli-*.whl": check_command_line_wheel,
    "qdata_arrow-*": check_python,
    "qdata_[0-9]*.tar.gz": check_r,
    "qdata.duckdb_extension": check_duckdb,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist", help="what scripts/package filled")
    packages = parser.parse_args().folder.resolve()
    found = [(package, check) for pattern, check in CHECKS.items() for package in sorted(packages.glob(pattern))]
    if not found:
        parser.error(f"{packages} has no package; run scripts/package")
    for package, check in found:
        with tempfile.TemporaryDirectory() as folder:
            check(package, Path(folder))
        print(f"{package.name} runs the tutorial", flush=True)


if __name__ == "__main__":
    main()
