"""Write help/*.html, the manual as the Help buttons open it. A test holds that it is current."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "help"
_PAGE = """<!DOCTYPE html>
<!-- `make docs` writes this from {source}. -->
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="stylesheet" href="style.css"></head><body>
<nav><a href="index.html">Orometry</a><a href="walkthrough.html">Walk-through</a>
<a href="reference.html">Every parameter</a></nav>
{body}</body></html>
"""


def anchor(heading: str) -> str:
    """Name a heading as the sites that show Markdown do."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _name(source: Path) -> str:
    return "index.html" if source.name == "README.md" else f"{source.stem}.html"


def _link(source: Path, link: str) -> str:
    file, mark, place = link.partition("#")
    if not file or ":" in file:
        return link
    target = (source.parent / file).resolve()
    converted = target.suffix == ".md"
    page = _name(target) if converted else f"../{target.relative_to(ROOT).as_posix()}"
    return page + mark + place


def _page(source: Path) -> str:
    parser = MarkdownIt("commonmark").enable("table")
    tokens = parser.parse(source.read_text("utf-8"))
    for token, following in zip(tokens, tokens[1:]):
        if token.type == "heading_open":
            token.attrs["id"] = anchor(following.content)
        for child in token.children or ():
            for key in {"href", "src"}.intersection(child.attrs):
                child.attrs[key] = _link(source, str(child.attrs[key]))
    body = parser.renderer.render(tokens, parser.options, {})
    # A row of a table on each line keeps the files short, and their changes easy to read.
    body = re.sub(r"\n(?=<t[dh][ >]|</tr>)", "", body)
    named = source.relative_to(ROOT).as_posix()
    return _PAGE.format(source=named, title=escape(tokens[1].content), body=body)


def pages() -> dict[str, str]:
    """Return the text of each page, by its name."""
    sources = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    return {_name(s): _page(s) for s in sources}


if __name__ == "__main__":
    for old in FOLDER.glob("*.html"):
        old.unlink()
    for name, text in pages().items():
        (FOLDER / name).write_text(text, "utf-8")
