"""Checks that the crate still has all of its released public API.

It lists the API from rustdoc's pages: each item's declaration, its methods, and the traits that it implements. Every
line of `docs/api.txt`, which is that listing for the last release, must still be there. At a release, run it with
`--record`.
"""

import argparse
import html
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT / "docs" / "api.txt"
# Traits that the compiler gives to types, and that no stable program can name.
UNSTABLE_TRAITS = ("Freeze", "UnsafeUnpin", "StructuralPartialEq")


def text_of(markup: str) -> str:
    """A signature without its layout and without the names of its parameters, which no caller can see."""
    markup = re.sub(r"<summary.*?</summary>|<a [^>]*class=\"tooltip\".*?</a>", "", markup, flags=re.DOTALL)
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup.replace("<div", " <div"))).split())
    text = re.sub(r",? ?\)", ")", text.replace("( ", "("))
    return re.sub(r"(\(|, )\w+: ", r"\1", text).rstrip(",") if "fn " in text else text


def facts(kind: str, page: str) -> Iterator[str]:
    page = page.split('id="blanket-implementations"')[0]
    declaration = re.search(r'<pre class="rust item-decl">(.*?)</pre>', page, flags=re.DOTALL)
    whole = text_of(declaration[1]) if declaration else kind
    if kind == "trait":
        # A sealed trait may gain methods, and any other may gain only those that have a default.
        required = [] if "Sealed" in whole else re.findall(r'id="tymethod\.(\w+)"', page)
        yield f"{whole.split(' {')[0]}, requires {sorted(required)}"
    else:
        # An enum that is not marked so breaks a `match` when it gains a variant.
        yield whole.split(" {")[0] if "#[non_exhaustive]" in whole else whole
    headers = r'<section id="([\w-]+)[^>]*class="([^"]*)"(?:(?!</section>).)*?<h[34] class="code-header">(.*?)</h[34]>'
    for _, classes, header in re.findall(headers, page, flags=re.DOTALL):
        fact = text_of(header)
        is_promise = " !" not in fact and not any(name in fact for name in UNSTABLE_TRAITS)
        if is_promise and "trait-impl" not in classes:
            yield fact


def listing(crate: Path) -> list[str]:
    subprocess.run(["cargo", "doc", "--locked", "--all-features", "--no-deps", "--lib"], cwd=crate, check=True)
    metadata = subprocess.check_output(["cargo", "metadata", "--no-deps", "--format-version", "1"], cwd=crate)
    pages = Path(json.loads(metadata)["target_directory"]) / "doc" / "qdata"
    lines: set[str] = set()
    for page in pages.rglob("*.*.html"):
        kind, name, _ = page.name.split(".")
        path, markup = "::".join(["qdata", *page.relative_to(pages).parts[:-1], name]), page.read_text()
        if 'http-equiv="refresh"' not in markup:
            lines.update(f"{path}: {fact}" for fact in facts(kind, markup))
    return sorted(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true", help="write the listing, and check nothing")
    parser.add_argument("--crate", type=Path, default=ROOT, help="the checkout to list")
    arguments = parser.parse_args()
    current = listing(arguments.crate)
    if arguments.record:
        RELEASED.write_text("".join(f"{line}\n" for line in current))
        return 0
    lost = sorted(set(RELEASED.read_text().splitlines()) - set(current))
    for line in lost:
        print(f"no longer in the public API: {line}", file=sys.stderr)
    return 1 if lost else 0


if __name__ == "__main__":
    sys.exit(main())
