"""Builds the DuckDB extension, and prints the path of the file."""

import argparse
import json
import platform
import subprocess
import sys
import tomllib
from pathlib import Path

MANIFEST = Path(__file__).resolve().parents[1] / "duckdb" / "Cargo.toml"
# The second C API is not yet stable, so an extension is for one release: that of the crate `libduckdb-sys`.
DUCKDB_VERSION = "v2.0.1"
FIELD_LEN, FIELDS, SIGNATURE_LEN = 32, 8, 256


def duckdb_platform() -> str:
    system = {"linux": "linux", "darwin": "osx", "win32": "windows"}[sys.platform]
    return f"{system}_{'arm64' if platform.machine().lower() in ('arm64', 'aarch64') else 'amd64'}"


def footer() -> bytes:
    """What DuckDB reads from the end of the file, last field first. An empty signature leaves it unsigned."""
    version = tomllib.loads(MANIFEST.read_text())["package"]["version"]
    fields = ["4", duckdb_platform(), DUCKDB_VERSION, version, "C_STRUCT_UNSTABLE"]
    fields += [""] * (FIELDS - len(fields))
    return b"".join(field.encode().ljust(FIELD_LEN, b"\0") for field in reversed(fields)) + bytes(SIGNATURE_LEN)


def build(profile: str, glibc: str | None = None) -> Path:
    """`glibc` is the oldest version that the file must run on. It needs cargo-zigbuild."""
    action = ["zigbuild", "--target", f"{platform.machine()}-unknown-linux-gnu.{glibc}"] if glibc else ["build"]
    command = ["cargo", *action, "--locked", "--manifest-path", str(MANIFEST), "--profile", profile]
    ran = subprocess.run([*command, "--message-format", "json-render-diagnostics"], stdout=subprocess.PIPE, check=True)
    messages = map(json.loads, ran.stdout.splitlines())
    artifact = next(message for message in messages if message.get("target", {}).get("name") == "qdata_duckdb")
    library = Path(artifact["filenames"][0])
    extension = library.with_name("qdata.duckdb_extension")
    # A process that has loaded the old file would crash if that were written over.
    extension.unlink(missing_ok=True)
    extension.write_bytes(library.read_bytes() + footer())
    return extension


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="release", help="cargo's profile: release, or dev to build sooner")
    print(build(parser.parse_args().profile))
