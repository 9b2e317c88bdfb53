"""Numbers from a text, kept on disk until all of it has been read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from ..tables.numerals import VOID_WORDS, read_numbers
from .grid import Grid

#: About so many cells are written at once.
_AT_ONCE = 1 << 21
_ENDLESS = {"inf", "infinity", "1.#inf"}


class TextGrid(NamedTuple):
    grid: Grid
    nodata: float | None
    #: The integer types that whole numbers may take.
    kinds: Sequence[str]
    #: In the file's order, with NaN in voids.
    tiles: Iterator[tuple[Window, NDArray]]
    unit: str = ""


def bands_of(shape: tuple[int, int]) -> list[Window]:
    """Cut a grid into bands of whole rows."""
    rows = max(_AT_ONCE // shape[1], 1)
    return Window.whole(shape).split(rows - rows % 256 or rows, shape[1])


class CellSpool:
    """Holds doubles, and knows the range and the kind of the heights among them."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.low, self.high = np.inf, -np.inf
        #: Whether no height was written with a decimal mark, and whether any cell is void.
        self.whole, self.gaps = True, False
        #: The number of values that could not be read, and the first, with a note of where it is.
        self.unread, self.first_unread = 0, ("", 0)
        #: The decimal mark, where other columns show it.
        self.mark = self._doubt = ""

    def heights(self, texts: Sequence[Any], lines: Any) -> NDArray[np.float64]:
        """Read heights, and take note of them. `lines` gives the line of one, by its index."""
        z = read_numbers(texts, self.note, self.mark)
        if self.whole:
            self.whole = not ((np.floor(z) < z).any() or {".", ","} & set("".join(texts)))
        self.low, self.high = (
            np.fmin.reduce(z, initial=self.low),
            np.fmax.reduce(z, initial=self.high),
        )
        for index in np.flatnonzero(np.isnan(z)).tolist():
            self.gaps, word = True, texts[index].lower()
            if word not in VOID_WORDS and word.lstrip("+-") not in _ENDLESS:
                self.first_unread = (
                    self.first_unread if self.unread else (texts[index], lines(index))
                )
                self.unread += 1
        return z

    def note(self, doubt: str) -> None:
        self._doubt = self._doubt or doubt

    def doubts(self) -> Iterator[str]:
        """Yield the warnings."""
        if self._doubt:
            yield self._doubt
        if self.unread:
            text, line = self.first_unread
            yield (
                f"{self.unread:,} height(s) cannot be read, and are treated as voids. The first is "
                f"“{text:.30}”, on line {line:,}."
            )

    def read(self, start: int, count: int) -> NDArray[np.float64]:
        self.file.seek(8 * start)
        return np.frombuffer(self.file.read(8 * count))
