"""Reads one table in every way, within one run: `python -P python/benchmark.py FILE.qd [WIDE.qd]`.

It needs a release build of the package, pandas, polars and DuckDB. Without `-P`, Python would import the debug
build that the tests leave beside this file. R with qs2, rdsframe and pyreadr are measured if they are installed.
"""

import importlib
import importlib.util
import shutil
import statistics
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa

import qdata_arrow as qa

RUNS = 5


def seconds(work: Callable[[], object], runs: int = RUNS) -> float:
    return statistics.median(timeit.repeat(work, number=1, repeat=runs))


def in_r(script: str, *arguments: Path) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f"path <- commandArgs(TRUE); {script}", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.stdout if done.returncode == 0 else None


def report(title: str, times: dict[str, float]) -> None:
    first = next(iter(times.values()))
    print(f"\n| {title} | time | ÷ the first |\n| --- | --- | --- |")
    for name, time in times.items():
        print(f"| {name} | {time:.2f} s | {time / first:.2f} |")


def qdata_file(qd: Path, parquet: Path) -> None:
    qa.read(qd, "polars").write_parquet(parquet, compression="zstd")
    times = {
        "Arrow batches, read in Rust": seconds(lambda: pa.table(qa.Table(qd))),
        "`scan`, polars": seconds(lambda: qa.scan(qd).collect()),
        "`read`, polars": seconds(lambda: qa.read(qd, "polars")),
        "`read`, pandas": seconds(lambda: qa.read(qd)),
        "polars' `read_parquet`": seconds(lambda: pl.read_parquet(parquet)),
        "pandas' `read_parquet`": seconds(lambda: pd.read_parquet(parquet)),
    }
    script = "library(qs2); n <- parallel::detectCores(); cat(system.time(qd_read(path, nthreads = n))[['elapsed']])"
    if runs := [float(text) for _ in range(RUNS) if (text := in_r(script, qd))]:
        times["R's `qd_read`"] = statistics.median(runs)
    report(qd.name, times)


def rds_file(qd: Path, rds: Path) -> None:
    if in_r("saveRDS(qs2::qd_read(path[1]), path[2])", qd, rds) is None:
        qa.write(qa.Table(qd), rds)
    times = {"`read`, pandas": seconds(lambda: qa.read(rds), 3)}
    for package, function in [("rdsframe", "read_rds"), ("pyreadr", "read_r")]:
        if importlib.util.find_spec(package):
            read = getattr(importlib.import_module(package), function)
            times[package] = seconds(lambda read=read: read(str(rds)), 1)
    report(rds.name, times)


def in_duckdb(wide: Path) -> None:
    table = qa.dataset(wide)
    with duckdb.connect() as database:
        database.register("wide", table)
        times = {
            "one column": seconds(lambda: database.sql(f'SELECT sum("{table.schema.names[0]}") FROM wide').fetchall()),
            "all columns": seconds(lambda: database.sql("SELECT sum(COLUMNS(*)) FROM wide").fetchall()),
        }
    report(f"{wide.name} in DuckDB", times)


if __name__ == "__main__":
    table = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        qdata_file(table, Path(scratch, "table.parquet"))
        rds_file(table, Path(scratch, f"{table.stem}.rds"))
    for wide in sys.argv[2:]:
        in_duckdb(Path(wide))
