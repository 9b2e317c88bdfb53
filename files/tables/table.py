"""What every table offers, wherever it is kept."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from .numerals import read_numbers, usual_mark

#: The numbers of some rows, and those rows' values in each column that was asked for.
Batch = tuple[Sequence[int], list[Sequence[Any]]]
#: A table's layout is judged by so many of its first rows.
SAMPLE = 400
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|mean|average):?", re.IGNORECASE)


def without_totals(rows: list[tuple[int, list[Any]]]) -> list[tuple[int, list[Any]]]:
    """Drop the rows that sum a table up at its end."""
    end = len(rows)
    while end and _TOTAL.fullmatch(str(next(filter(None, rows[end - 1][1]), ""))):
        end -= 1
    return rows[:end]


class Table(ABC):
    name: str
    names: list[str]
    #: Whether the table gives those names itself.
    headed: bool
    #: Its first rows, and about how many it has.
    sample: list[list[Any]]
    count: int
    #: What a row's number is the number of.
    row_word = "row"

    @abstractmethod
    def batches(self, indices: Sequence[int], runner: Runner) -> Iterator[Batch]:
        """Read some columns from the top, with little in memory at once."""

    def columns(self, runner: Runner) -> tuple[list[int], dict[str, list[Any]]]:
        """Return the rows' numbers, and all the columns by their names."""
        numbers: list[int] = []
        columns: dict[str, list[Any]] = {name: [] for name in self.names}
        for rows, batch in self.batches(range(len(self.names)), runner):
            numbers += rows
            for column, values in zip(columns.values(), batch):
                column += values
        return numbers, columns

    def numbers(self, names: Sequence[str], runner: Runner) -> tuple[NDArray, list[NDArray]]:
        """Return the rows' numbers, and some columns as floats, with NaN for what is no number."""
        numbers, columns, mark = array("q"), [array("d") for _ in names], self.mark(names)
        doubts: list[str] = []
        for rows, batch in self.batches([self.names.index(name) for name in names], runner):
            numbers.extend(rows)
            for column, values in zip(columns, batch):
                column.frombytes(read_numbers(values, doubts.append, mark).tobytes())
        for doubt in doubts[: len(names)]:
            runner.warn(doubt)
        return np.frombuffer(numbers, np.int64), [np.frombuffer(column) for column in columns]

    def mark(self, names: Sequence[str]) -> str:
        """Return the decimal mark that some columns agree on, or ""."""
        return usual_mark([[row[self.names.index(name)] for row in self.sample] for name in names])

    def varies(self, name: str) -> bool:
        """Tell whether the first rows have more than one number in a column."""
        values = self.sampled(name)
        return len(np.unique(values[np.isfinite(values)])) > 1

    def sampled(self, name: str) -> NDArray[np.float64]:
        """Return a column of the first rows as floats."""
        return read_numbers([row[self.names.index(name)] for row in self.sample])
