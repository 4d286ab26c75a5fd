"""The manual's examples give what DuckDB or R gives, or what the page says, and its links lead somewhere."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import duckdb
import pytest
from examples import ROOT, Reader, blocks
from files import command_line

PAGES = [ROOT / name for name in ("README.md", "CONTRIBUTING.md", "python/README.md", "r/README.md")]
PAGES += sorted(ROOT.glob("docs/*.md"))
# A call, and then its result.
EXAMPLE = re.compile(r"^\|.*?\| `(.+)` \| `(.*)` \|$", re.MULTILINE)
ROWS = "(VALUES (1, 'a'), (2, 'b'), (2, 'c'), (7, 'd'), (NULL, 'e')) t(x, name)"


def require_r(*packages):
    check = ["Rscript", "-e", ";".join(f"library({name})" for name in packages)]
    has_r = shutil.which("Rscript") and subprocess.run(check, capture_output=True).returncode == 0
    if not has_r and not os.environ.get("QDATA_REQUIRE_R"):
        pytest.skip(f"R is not installed with {', '.join(packages)}")


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path, os.environ)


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
    require_r("dplyr", "tidyr", "jsonlite")
    show = "cat(jsonlite::toJSON(as.data.frame({}), dataframe = 'values', na = 'null', digits = NA), '\\n')\n"
    script = setup[0] + "".join(show.format(code) for code, _ in pairs)
    ran = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=True)
    for (code, _), rows, line in zip(pairs, ours[:-1], ran.stdout.splitlines(), strict=True):
        plain = [[int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row] for row in rows]
        assert sorted(plain, key=repr) == sorted(json.loads(line), key=repr), code


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda page: page.name
)
def test_commands_print_what_the_page_shows(reader, page):
    reader.type_commands(str(page), command_line())


def test_r_gets_the_answer_of_the_tutorial(reader):
    require_r("base")
    reader.type_commands("docs/tutorial.md#4. Save the result", command_line())
    reader.run_code("docs/tutorial.md#5. Open the result in R", "r", ["Rscript", "-"])


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_python_prints_what_the_page_shows(reader, page):
    reader.run_code(page, "python", [sys.executable, "-"])


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md#The same in R"])
def test_the_r_package_prints_what_the_page_shows(reader, page):
    require_r("qdata")
    reader.run_code(page, "r", ["Rscript", "-"])


def test_the_first_command_of_the_readme_runs(reader):
    arguments = shlex.split(blocks("README.md#From a checkout", "sh")[0].removeprefix("cargo run --"))
    printed = subprocess.check_output([command_line(), *arguments], cwd=reader.folder, text=True)
    assert "5.006" in printed


def test_an_example_that_prints_something_else_fails(reader):
    with pytest.raises(AssertionError):
        reader.expect([sys.executable, "-c", "print(1)"], "2")


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """The file and the heading of each link within the project."""
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    parts = [target.partition("#") for target in targets if "://" not in target]
    return [((page.parent / path).resolve() if path else page, heading) for path, _, heading in parts]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    every = [(page.name, *link) for page in PAGES for link in links(page)]
    assert len(every) > 100
    assert [link for link in every if not link[1].exists() or (link[2] and link[2] not in anchors(link[1]))] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {file for file, _ in links(PAGES[0])} == set()
