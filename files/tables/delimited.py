"""Tables in text, as spreadsheets and instruments save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any, Callable

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ..gdal_calls import file_size
from .heading import count_numbers, heading_of, width_of
from .table import SAMPLE, Batch, Table, without_totals
from .text import Passage, pieces

#: The comma comes late, because it may also be the decimal mark.
_SEPARATORS = "\t;|, "
_SAMPLE_CHARACTERS = 100_000
_TWO_NUMBERS = re.compile(r"\d +[-−]?\d")
_REMARK = re.compile("desc|code|note|remark|comment", re.IGNORECASE)
_COMMENT = re.compile(r"#(\s|$)|//|```|~~~")
#: In a header whose names are parted by spaces: a unit, and a comment's mark.
_UNIT, _MARK = re.compile(r"(?<=[^\W\d]) +(?=[(\[][^\W\d]+[)\]])"), re.compile(r"^#+ +(?=[^\W\d])")


def _split(lines: list[str], separator: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are not blank, each with the number of its line."""
    spaced = (_UNIT.sub("", _MARK.sub("#\xa0", " ".join(line.split()))) for line in lines)
    reader = csv.reader(
        (line + "\n" for line in (spaced if separator == " " else lines)),
        delimiter=separator,
        skipinitialspace=True,
    )
    line = first
    try:
        for row in reader:
            if any(cells := list(map(str.strip, row))):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {line:,} of the table cannot be read: {error}. Look for a quotation "
            "mark that is never closed, or save the table again as CSV."
        ) from error


def _separator(lines: list[str]) -> str:
    if stated := re.match(r'"?sep=(.)', lines[0]):
        return stated[1]
    lines = [line for line in lines if not _COMMENT.match(line)] or lines
    rows = {
        mark: [row for _, row in islice(_split(lines, mark), SAMPLE)][-50:] for mark in _SEPARATORS
    }
    counts = {mark: [count_numbers(row) * (len(row) > 1) for row in rows[mark]] for mark in rows}
    shares = {mark: sum(map(bool, counts[mark])) / max(len(rows[mark]), 1) for mark in rows}
    # Between spaces, "1,5 2,5" has two numbers. Between commas, it only seems to.
    torn = sum(any(map(_TWO_NUMBERS.search, row)) for row in rows[","])
    if 2 * torn > len(rows[","]) and sum(counts[" "]) >= sum(counts[","]):
        shares[","] = 0
    likely = next(
        (mark for mark in shares if shares[mark] >= 0.5), max(shares, key=shares.__getitem__)
    )
    return likely if shares[likely] else ","


class TextTable(Table):
    """The encoding and the separator are found. Titles, comments, blank rows and closing rows of
    totals are passed over.
    """

    row_word = "line"

    def __init__(self, path: str, name: str, warn: Callable[[str], object]) -> None:
        self.name, self._path = name, path
        with closing(pieces(path, warn)) as found:
            start = next(found)
        lines = start.text.split("\n")
        self.count = len(lines) if start.last else len(lines) * file_size(path) // len(start.text)
        lines = start.text[:_SAMPLE_CHARACTERS].split("\n")[:-1] or [""]
        self._separator = _separator(lines)
        rows = list(islice(_split(lines, self._separator), SAMPLE))
        self.names, self.headed, above = (
            heading_of([row for _, row in rows]) if rows else ([], False, 0)
        )
        self._first = rows[above][0] if above < len(rows) else len(lines) + 1
        longest = max((len(row) for _, row in rows[above:]), default=len(self.names))
        if (
            self._separator == " "
            and longest < len(self.names)
            and not _REMARK.search(self.names[-1])
        ):
            warn(
                f"The header of {name} has {len(self.names)} words, and its rows {longest} values. "
                "If a name has a space in it, the columns after it are misread: remove that space."
            )
        self.sample = [self._fitted(*row) for row in rows[above:] if self._is_data(row[1])]

    def _is_data(self, row: list[str]) -> bool:
        """A first cell such as “# 3” is a name if numbers follow it, as they do in other rows."""
        if not _COMMENT.match(row[0]):
            return True
        whole = row[0].startswith("#") and 1 < width_of(row) <= len(self.names) <= len(row) + 1
        return whole and count_numbers(row[1:]) >= min(2, len(self.names))

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        width = len(self.names)
        # After a column of text, what is left over is more of that text.
        over = len(row) > width and count_numbers(row[width:])
        if over and (count_numbers(row[width - 1 : width]) or not row[width - 1]):
            raise InputError(
                f"Line {line:,} of the table has {width_of(row)} values for {width} columns. "
                "If commas are both the separator and the decimal mark, save it again with "
                "semicolons between the columns, or with decimal points."
            )
        return row if len(row) == width else (row + [""] * width)[:width]

    def _plain(self, text: str) -> list[list[str]] | None:
        """Cut at speed a text whose rows are all whole and plain."""
        width, count = len(self.names), text.count("\n") + 1
        if any(mark in text for mark in ('"', "#", "//", "`", "~")):
            return None
        # Each line's end becomes a cell, and shows whether the line has its width.
        separator = self._separator
        if separator == " ":
            cells = text.replace("\n", " \0 ").split()
        else:
            cells = text.replace("\n", f"{separator}\0{separator}").split(separator)
        if (
            len(cells) != count * (width + 1) - 1
            or cells[width :: width + 1].count("\0") < count - 1
        ):
            return None
        columns = [cells[index :: width + 1] for index in range(width)]
        return columns if all(map(str.strip, columns[0])) else None

    def _batch(self, piece: Passage, indices: Sequence[int]) -> Batch:
        skipped = max(self._first - piece.line, 0)
        text, first = piece.text.split("\n", skipped)[-1][:-1], piece.line + skipped
        if not piece.last and (columns := self._plain(text)):
            cells: list[Any] = [list(map(str.strip, columns[index])) for index in indices]
            return range(first, first + len(columns[0])), cells
        found = _split(text.split("\n"), self._separator, first)
        rows = [(line, self._fitted(line, row)) for line, row in found if self._is_data(row)]
        rows = [each for each in rows if each[1] != self.names]
        rows = without_totals(rows) if piece.last else rows
        return [line for line, _ in rows], [[row[index] for _, row in rows] for index in indices]

    def batches(self, indices: Sequence[int], runner: Runner) -> Iterator[Batch]:
        with closing(pieces(self._path, runner.warn)) as found:
            for piece in found if self.sample else ():
                runner.tick(piece.done)
                yield self._batch(piece, indices)
