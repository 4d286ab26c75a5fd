"""The manual's examples of SQL give what DuckDB gives, or what the page says."""

import json
import os
import re
import shutil
import subprocess

import duckdb
import pytest
from files import DATA, command_line

ROOT = DATA.parent.parent
# A call, and then its result.
EXAMPLE = re.compile(r"^\|.*?\| `(.+)` \| `(.*)` \|$", re.MULTILINE)
ROWS = "(VALUES (1, 'a'), (2, 'b'), (2, 'c'), (7, 'd'), (NULL, 'e')) t(x, name)"


def query(text):
    command = [command_line(), "sql", "--format", "ndjson", text]
    ran = subprocess.run(command, cwd=ROOT / "examples/data", capture_output=True, text=True)
    assert ran.returncode == 0, f"{text}\n{ran.stderr}"
    return [json.loads(line) for line in ran.stdout.splitlines()]


def as_text(call):
    return f"SELECT DISTINCT CAST({call} AS varchar) AS result FROM {ROWS}"


def test_each_function_gives_what_the_page_and_duckdb_say():
    shared, own = (ROOT / "docs/functions.md").read_text().split("## From R")
    for call, result in EXAMPLE.findall(shared):
        assert duckdb.sql(as_text(call)).fetchall() == [(result,)], call
    examples = EXAMPLE.findall(shared + own)
    ours = query(";".join(as_text(call) for call, _ in examples))
    assert len(examples) > 50
    assert [(call, row["result"]) for (call, _), row in zip(examples, ours, strict=True)] == examples


def translations():
    rows = re.findall(r"^\| `(.+)` \| `(.+)` \|$", (ROOT / "docs/dplyr.md").read_text(), re.MULTILINE)
    return [[cell.replace("\\|", "|") for cell in row] for row in rows]


def test_each_translation_of_dplyr_gives_its_rows():
    setup = re.findall(r"```(?:r|sql)\n(.*?)```", (ROOT / "docs/dplyr.md").read_text(), re.DOTALL)
    pairs = translations()
    assert len(pairs) > 15
    ours = [[]]
    for row in query(setup[1] + "".join(f"{sql}; SELECT true AS ended;" for _, sql in pairs)):
        ours.append([]) if "ended" in row else ours[-1].append(list(row.values()))
    check = ["Rscript", "-e", "library(dplyr); library(tidyr); library(jsonlite)"]
    has_r = shutil.which("Rscript") and subprocess.run(check, capture_output=True).returncode == 0
    if not has_r and not os.environ.get("QDATA_REQUIRE_R"):
        pytest.skip("R with dplyr, tidyr and jsonlite is not installed")
    show = "cat(jsonlite::toJSON(as.data.frame({}), dataframe = 'values', na = 'null', digits = NA), '\\n')\n"
    script = setup[0] + "".join(show.format(code) for code, _ in pairs)
    ran = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=True)
    for (code, _), rows, line in zip(pairs, ours[:-1], ran.stdout.splitlines(), strict=True):
        plain = [[int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row] for row in rows]
        assert sorted(plain, key=repr) == sorted(json.loads(line), key=repr), code
