"""Esri's ASCII grid: a header, and then the rows from the north."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import closing
from functools import partial
from itertools import chain

import numpy as np

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ..tables.numerals import read_numbers
from ..tables.text import Passage, pieces
from .cellspool import CellSpool, TextGrid, bands_of
from .grid import Grid, Limit

_KEY = r"ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|dx|dy|nodata(?:_value)?"
_ENTRY = re.compile(
    rf'[\s,;"]*({_KEY})"?(?:[ \t;:=]+,?(?= )|[ \t;:=]+|,)[ \t"]*([^\s;"]+)[ \t,;"]*', re.I
)
#: Such as BYTEORDER LSBFIRST. A row may start with a word for no height.
_OTHER_LINE = re.compile(r"\s*(?!(nan?|inf(inity)?|null)\b)[a-z_]{3,}\b.*", re.IGNORECASE)
_SECOND_SIZE = re.compile(r"\d+\.?\d*(?=[ \t]*\n)")
_START = re.compile(rf'^[ \t"]*({_KEY})\b', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*(#(?![A-Z])|//|```).*", re.MULTILINE)


def starts_one(text: str) -> bool:
    return bool({"ncols", "nrows"} & set(map(str.lower, _START.findall(text.replace("\r", "\n")))))


def _header(path: str, text: str) -> tuple[dict[str, float], int]:
    """Return the entries, and where they end."""
    entries: dict[str, float] = {}
    end = start.start() if (start := _START.search(text)) else 0
    while True:
        if not (entry := _ENTRY.match(text, end)):
            if not (other := _OTHER_LINE.match(text, end)):
                return entries, end
            end = other.end()
            continue
        word, end = entry[2].rstrip(","), entry.end()
        if entry[1].lower() == "cellsize" and (second := _SECOND_SIZE.match(text, end)):
            entries["dy"], end = float(second[0]), second.end()
        value = read_numbers([word.replace(",", ".") if word.count(",") == 1 else word])[0]
        key = entry[1].lower().replace("centre", "center").replace("_value", "")
        if np.isnan(value) and key != "nodata":
            raise InputError(
                f"In the header of {path}, {key} is “{word:.30}”. Write a number there."
            )
        entries[key] = float(value)


def _grid(path: str, entries: dict[str, float]) -> Grid:
    cell = entries.get("cellsize", 0.0)
    dx, dy, rows, cols = (
        entries.get(k, cell * (k[0] == "d")) for k in ("dx", "dy", "nrows", "ncols")
    )
    for name, value in (("ncols", cols), ("nrows", rows), ("cellsize", min(dx, dy))):
        if value <= 0 or (name[0] == "n" and value % 1):
            raise InputError(
                f"The header of {path} has no usable {name}. Correct or add that line."
            )
    west, south = (
        entries.get(f"{axis}llcorner", entries.get(f"{axis}llcenter", side / 2) - side / 2)
        for axis, side in (("x", dx), ("y", dy))
    )
    return Grid((int(rows), int(cols)), (west, dx, 0.0, south + rows * dy, 0.0, -dy))


def _separator(text: str) -> str | None:
    """Name what parts the values; None for spaces. A comma may be a decimal mark instead."""
    start = text[:20_000]
    if ";" in start or "|" in start:
        return ";" if ";" in start else "|"
    if re.search(r",[^\s,]*,|,[ \t]|\..*,|\",", start):
        return ","
    return "\t" if re.search(r"[^\s]\t\t+[^\s]", start) and " " not in start.strip() else None


def _rows(text: str, separator: str | None, cols: int) -> list[list[str]]:
    if "#" in text or "/" in text or "`" in text:
        text = _COMMENT.sub("", text)
    if separator is None:
        return [line.split() for line in text.replace('"', "").split("\n")]
    if separator == "," and '"' in text:
        text = re.sub(r'"[^"\n]*"', lambda quoted: quoted[0].replace(",", "."), text)
    rows = [line.split(separator) for line in text.replace('"', "").replace(" ", "").split("\n")]
    # An empty cell is a void, but not at the end of a row that has too few or too many with it.
    for row in rows:
        while row and not row[-1] and (len(row) != cols or not any(row)):
            row.pop()
    return rows


def _check_count(path: str, shape: tuple[int, int], widths: Counter, odd: dict[int, int]) -> None:
    """`widths` counts the lines by their numbers of values, and `odd` has the first of each."""
    (rows, cols), lines = shape, sum(widths.values())
    count = sum(width * times for width, times in widths.items())
    usual = max(widths, key=widths.__getitem__, default=0)
    # A row may run over several lines, but then they are not as many as the rows or the columns.
    swapped = rows != cols and widths == {rows: cols} and rows > 1
    uneven = lines == rows and len(widths) > 1 and usual == cols
    if count == rows * cols and not (swapped or uneven):
        return
    found = f"it holds {count:,} values, in {lines:,} lines of mostly {usual:,}"
    if uneven:
        width = min(set(widths) - {cols}, key=odd.__getitem__)
        found = f"line {odd[width]:,} has {width:,} values"
    short = (
        count < rows * cols
        and lines <= rows * -(-cols // max(usual, 1))
        and (usual == cols or not lines or len(widths) > 1)
    )
    raise InputError(
        f"The count of values in {path} belies its header: that says {cols:,} columns and "
        f"{rows:,} rows, but {found}. Correct ncols and nrows, or export the grid again."
        + " It may have been truncated."
        * (short and not uneven)
    )


def _line_of(first: int, rows: list[list[str]], index: int) -> int:
    return first + int(np.searchsorted(np.cumsum(list(map(len, rows))), index, "right"))


def read(path: str, cells: CellSpool, runner: Runner, limit: Limit) -> TextGrid:
    widths: Counter = Counter()
    odd: dict[int, int] = {}
    with closing(pieces(path, lambda _: None)) as found:
        first = next(found)
        entries, end = _header(path, first.text)
        limit(grid := _grid(path, entries))
        body = Passage(
            first.text[end:], first.line + first.text.count("\n", 0, end), 0.0, first.last
        )
        separator = _separator(_COMMENT.sub("", body.text[:20_000]))
        for piece in chain([body], found):
            runner.tick(piece.done)
            rows = _rows(piece.text, separator, grid.shape[1])
            for line, row in enumerate(rows, piece.line):
                if row:
                    widths[len(row)] += 1
                    odd.setdefault(len(row), line)
            texts = list(chain.from_iterable(rows))
            cells.file.write(cells.heights(texts, partial(_line_of, piece.line, rows)).tobytes())
    _check_count(path, grid.shape, widths, odd)
    tiles = (
        (band, cells.read(band.row * band.cols, band.cells).reshape(band.shape))
        for band in bands_of(grid.shape)
    )
    nodata = entries.get("nodata")
    cells.whole &= not cells.gaps
    return TextGrid(grid, nodata if nodata == nodata else None, ["i4"], tiles)
