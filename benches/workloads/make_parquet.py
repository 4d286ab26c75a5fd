"""Writes a zstd Parquet twin, at pyarrow's defaults, beside each benchmark table.

Usage: make_parquet.py QDATA_BIN BENCH_DIR
"""

import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

for path in sorted(Path(sys.argv[2]).rglob("*.qd")):
    arrow = path.with_suffix(".arrow")
    subprocess.run([sys.argv[1], "convert", path, arrow], check=True)
    table = pa.ipc.open_file(arrow).read_all()
    plain = [pa.field(f.name, pa.string() if f.type == pa.string_view() else f.type) for f in table.schema]
    pq.write_table(table.cast(pa.schema(plain)).combine_chunks(), path.with_suffix(".parquet"), compression="zstd")
    arrow.unlink()
