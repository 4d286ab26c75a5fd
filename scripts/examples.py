"""Runs the examples on a page of the manual, and compares what they print with what the page says.

A `console` block has commands after `$ `, each followed by its output. In a block of any other language, the output
is the comments that start with `#>` or `-->`. Only white space may differ.
"""

import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OUTPUT_COMMENT = re.compile(r"^(?:#>|-->)(.*)\n", re.MULTILINE)


def blocks(page: str, language: str) -> list[str]:
    """`page` is a path from the repository's root, with `#` and a heading for just that section."""
    path, _, heading = page.partition("#")
    text = (ROOT / path).read_text(encoding="utf-8")
    if heading:
        text = text[text.index(f"\n## {heading}\n") + 1 :].split("\n## ")[0]
    found: list[str] = re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    if not found:
        raise ValueError(f"{page} has no example in {language}")
    return found


@dataclass
class Reader:
    """Someone who follows the manual, in a folder that has the example data."""

    folder: Path
    environment: Mapping[str, str]

    def __post_init__(self) -> None:
        data = ROOT / "examples/data"
        shutil.copytree(data, self.folder / "examples/data")
        shutil.copy(data / "orchard.RData", self.folder)

    def expect(self, command: Sequence[str | Path], expected: str, script: str = "") -> None:
        ran = subprocess.run(
            command,
            input=script,
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            check=False,
        )
        should_fail = expected.startswith("error:")
        if ran.stdout.split() != expected.split() or (ran.returncode != 0) != should_fail:
            what = f"{shlex.join(map(str, command))}\n{script}"
            raise AssertionError(f"{what}exited with {ran.returncode} and printed\n{ran.stdout}\nand not\n{expected}")

    def type_commands(self, page: str, qdata: Path) -> None:
        for block in blocks(page, "console"):
            for step in re.split(r"^\$ qdata ", block, flags=re.MULTILINE)[1:]:
                arguments, _, expected = step.partition("\n")
                self.expect([qdata, *shlex.split(arguments)], expected)

    def run_code(self, page: str, language: str, interpreter: Sequence[str | Path]) -> None:
        code = "".join(blocks(page, language))
        self.expect(interpreter, "\n".join(OUTPUT_COMMENT.findall(code)), OUTPUT_COMMENT.sub("", code))
