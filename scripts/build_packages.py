"""Builds what users install. Run it through `scripts/package`, which installs its tools."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Callable
from pathlib import Path

import build_duckdb
from licences import ROOT, licences_in, write_licences

VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text(encoding="utf-8"))["package"]["version"]
IS_LINUX, IS_WINDOWS = sys.platform == "linux", sys.platform == "win32"
OLDEST_GLIBC = "2.28"
# With its defaults, zig's C compiler makes zstd's decoder a fifth slower than gcc does.
ZIG_CFLAGS = "-fno-unroll-loops -fomit-frame-pointer"
COMPLETIONS = {"bash": "qdata.bash", "zsh": "_qdata", "fish": "qdata.fish", "powershell": "qdata.ps1"}


def build_wheel(project: Path, manifest: Path, out: Path) -> Path:
    portable = ["--zig", "--compatibility", f"manylinux_{OLDEST_GLIBC.replace('.', '_')}"] if IS_LINUX else []
    with tempfile.TemporaryDirectory() as folder, licences_in(project, manifest):
        command = ["maturin", "build", "--release", "--locked", *portable, "--out", folder]
        subprocess.run(command, cwd=project, check=True)
        [wheel] = Path(folder).iterdir()
        return Path(shutil.copy(wheel, out))


def build_archive(wheel: Path, out: Path) -> Path:
    """The program comes from the wheel, so that it is compiled once."""
    system = {"darwin": "macos", "win32": "windows"}.get(sys.platform, sys.platform)
    name = f"qdata-{VERSION}-{system}-{platform.machine().lower()}"
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(wheel) as contents:
        folder = Path(scratch, name)
        (folder / "completions").mkdir(parents=True)
        program = folder / ("qdata.exe" if IS_WINDOWS else "qdata")
        program.write_bytes(contents.read(f"qdata_cli-{VERSION}.data/scripts/{program.name}"))
        program.chmod(0o755)
        for shell, file in COMPLETIONS.items():
            (folder / "completions" / file).write_bytes(subprocess.check_output([program, "completions", shell]))
        subprocess.run([program, "man", folder / "man"], check=True)
        shutil.copy(ROOT / "packaging/cli/README.md", folder)
        shutil.copytree(ROOT / "examples/data", folder / "examples/data")
        write_licences(folder, ROOT / "Cargo.toml")
        return Path(shutil.make_archive(str(out / name), "zip" if IS_WINDOWS else "xztar", scratch, name))


def command_line(out: Path) -> None:
    build_archive(build_wheel(ROOT / "packaging/cli", ROOT / "Cargo.toml", out), out)


def python_wheel(out: Path) -> None:
    build_wheel(ROOT / "python", ROOT / "python/Cargo.toml", out)


def python_source(out: Path) -> None:
    with licences_in(ROOT / "python", ROOT / "python/Cargo.toml"):
        subprocess.run(["maturin", "sdist", "--out", out], cwd=ROOT / "python", check=True)


def r_source(out: Path) -> None:
    # R installs the package only to run its vignette, for which the quick build will do.
    subprocess.run(["R", "CMD", "build", ROOT / "r"], cwd=out, env={**os.environ, "QDATA_PROFILE": "dev"}, check=True)


def duckdb_extension(out: Path) -> None:
    extension = build_duckdb.build("release", OLDEST_GLIBC if IS_LINUX else None)
    shutil.copy(extension, out)
    write_licences(out, build_duckdb.MANIFEST)


PARTS: dict[str, Callable[[Path], None]] = {
    "cli": command_line,
    "python": python_wheel,
    "python-source": python_source,
    "r": r_source,
    "duckdb": duckdb_extension,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/package", description="Builds what users install.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the folder to fill (default: dist)")
    arguments = parser.parse_args()
    parts, out = arguments.parts or list(PARTS), arguments.out.resolve()
    # Both are found out now, and not after an hour of compiling.
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if "r" in parts and not shutil.which("R"):
        parser.error("the R package needs R; install it, or name the other parts")
    if IS_LINUX:
        os.environ["CFLAGS"] = f"{ZIG_CFLAGS} {os.environ.get('CFLAGS', '')}"
    out.mkdir(parents=True, exist_ok=True)
    for part in parts:
        PARTS[part](out)
    for file in sorted(out.iterdir()):
        print(f"{file.stat().st_size / 1e6:6.1f} MB  {file}")


if __name__ == "__main__":
    main()
