"""Measures queries of a large experiment beside R: `python benches/experiment.py BINARY FOLDER/cells.rds`.

`workloads/make_experiment.R` writes the file. It needs Linux, R, and release builds of qdata and its package.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

IN_R = "suppressMessages(library(SingleCellExperiment)); cat(system.time(readRDS('cells.rds'))[['elapsed']])"
IN_PYTHON = """
import anndata, qdata_arrow, resource, time
def peak(): return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
before, start = peak(), time.perf_counter()
matrix = qdata_arrow.read_anndata("cells.rds").X
size = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
print(time.perf_counter() - start, (peak() - before) / size)
"""
QUERIES = {
    "samples": "SELECT type, count(*) FROM p.samples GROUP BY 1",
    "a grouping of the matrix": "SELECT feature, sum(value) FROM p.counts GROUP BY 1",
    "two samples": "SELECT sum(value) FROM p.counts WHERE sample IN ('cell7', 'cell20000')",
}


def run(*command: str) -> tuple[str, float, int]:
    """The output, the seconds and the peak memory in MiB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={**os.environ, "QDATA_CACHE_DIR": ""})
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{command[0]} failed")
    return output, time.perf_counter() - start, usage.ru_maxrss >> 10


def main(binary: Path, file: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        shutil.copy(file, "cells.rds")
        theirs = float(run("Rscript", "-e", IN_R)[0])
        ours, memory = map(float, run(sys.executable, "-c", IN_PYTHON)[0].split())
        print(f"readRDS(): {theirs:.1f} s")
        print(f"read_anndata: {ours / theirs:.2f} of its time, in {memory:.2f} times the memory of the result")
        for state in ("no index", "indexed"):
            if state == "indexed":
                run(str(binary), "index", "cells.rds")
            for name, query in QUERIES.items():
                _, seconds, peak = run(str(binary), "sql", f"ATTACH 'cells.rds' AS p; {query}")
                print(f"{name}, {state}: {seconds / theirs:.3f} of readRDS()'s time, in {peak} MiB")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve())
