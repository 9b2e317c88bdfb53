"""Tables in text, as spreadsheets and instruments save them."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Callable

import numpy as np

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from .numerals import read_numbers

#: Longest first, since UTF-32's mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: The comma comes late, because it may also be the decimal mark.
_SEPARATORS = "\t;|, "
#: The layout is judged by the first rows.
_SAMPLE, _SAMPLE_CHARACTERS = 200, 100_000
_COMMENT = re.compile(r"#(\s|$)")
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|mean|average):?", re.IGNORECASE)


def _decode(content: bytes, warn: Callable[[str], object]) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) > len(content[:200]) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so only a name can come out wrong.
        text = content.decode("cp1252", "replace")
        warn(
            "The table is not in Unicode, so it is read as Western European text. If names come "
            "out wrong, save it again as CSV in UTF-8."
        )
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are not blank, each with the number of its line."""
    lines = io.StringIO(text, newline=None)
    spaced = (" ".join(line.split()) for line in lines)
    reader = csv.reader(
        spaced if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    try:
        for row in reader:
            if any(cells := list(map(str.strip, row))):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} of the table cannot be read: {error}. Look for a quotation "
            "mark that is never closed, or save the table again as CSV."
        ) from error


def _count_numbers(row: list[str]) -> int:
    return int(np.isfinite(read_numbers(row)).sum())


def _separator(text: str) -> str:
    if stated := re.match(r'"?sep=(.)', text):
        return stated[1]
    for separator in _SEPARATORS:
        rows = list(islice(_rows(text[:_SAMPLE_CHARACTERS], separator), _SAMPLE))
        if 2 * sum(len(row) > 1 and _count_numbers(row) > 0 for _, row in rows) >= len(rows):
            return separator
    return ","


def _width(row: list[str]) -> int:
    return max(index for index, cell in enumerate(row, 1) if cell)


def _layout(rows: list[list[str]]) -> tuple[list[str], int]:
    """Return the columns' names, and the number of rows above the data."""
    counts = [0 if row[0].startswith("#") else _count_numbers(row) for row in rows]
    # A title may hold one number, such as a year.
    first = next((at for at, count in enumerate(counts) if count >= min(max(counts), 2)), 0)
    if not any(counts):
        first = 1
    usual = Counter(map(_width, rows[first:] or rows)).most_common(1)[0][0]
    above = [row for row in rows[:first] if not _count_numbers(row) and _width(row) > 1]
    # A row of units may stand between the names and the numbers.
    named = [row for row in above if max(len(cell.strip("()[]")) for cell in row) > 2]
    header = [cell.lstrip("# ") for cell in (named or above or [[""] * usual])[-1]]
    if above and above[-1] is not (named or above)[-1]:
        units = [*above[-1], *[""] * len(header)]
        header = [f"{a} ({b.strip('()[]')})" if b else a for a, b in zip(header, units)]
    names: list[str] = []
    for number, name in enumerate(header, 1):
        name = name or f"field_{number}"
        names.append(f"{name}_{number}" if name in names else name)
    return names, first


def read_table(content: bytes, runner: Runner) -> dict[str, list[str]]:
    """Return a text table's columns by their names, which are field_1, … if it has no header.

    The encoding and the separator are found. Titles, comments, blank rows and closing rows of
    totals are passed over.
    """
    text = _decode(content, runner.warn)
    rows = _rows(text, _separator(text))
    if not (sample := list(islice(rows, _SAMPLE))):
        return {}
    names, first = _layout([row for _, row in sample])
    width, lines = len(names), max(text.count("\n"), text.count("\r"), 1)
    cells: list[str] = []
    for count, (line, row) in enumerate(chain(sample[first:], rows)):
        if not count % 4096:
            runner.tick(line / lines)
        if _COMMENT.match(row[0]):
            continue
        if len(row) > width and any(row[width:]) and _count_numbers(row[width:]):
            raise InputError(
                f"Line {line} of the table has {_width(row)} values for {width} columns. "
                "If commas are both the separator and the decimal mark, save it again with "
                "semicolons between the columns, or with decimal points."
            )
        cells += row if len(row) == width else (row + [""] * width)[:width]
    while cells and _TOTAL.fullmatch(next(filter(None, cells[-width:]), "")):
        del cells[-width:]
    return {name: cells[index::width] for index, name in enumerate(names) if cells}
