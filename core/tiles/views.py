"""The maps that a report shows, gathered while the method runs."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..numerics.arrays import NDArray
from .runner import Runner
from .scouting import gather, uneven_cells
from .sinks import Packer, Picture, Preview, Sink, Tee
from .source import Source
from .window import Window

#: Noise is lost in a thinned map, so a part of this side is shown cell for cell.
_DETAIL = 400


def detail_window(source: Source, runner: Runner) -> Window:
    """Find a window with land in it, and few voids and flats."""
    rows, cols = (side if side <= 1.25 * _DETAIL else _DETAIL for side in source.shape)
    tops, lefts = (
        np.linspace(0, side - part, 2 * -(-side // part) - 1).astype(int).tolist()
        for side, part in zip(source.shape, (rows, cols))
    )
    windows = [Window(top, left, rows, cols) for top in tops for left in lefts]
    job = partial(uneven_cells, source)
    return max(gather(job, windows, lambda found: max(found)[0] > rows * cols / 2, runner, 9))[1]


def spanned(window: Window) -> str:
    row, col, rows, cols = window
    return (
        f"rows {row:,} to {row + rows - 1:,} and columns {col:,} to {col + cols - 1:,}, "
        "cell for cell"
    )


def _pack_first(pack: Packer, window: Window, values: NDArray) -> object:
    return pack(window, values[0])


class Views:
    """Give `sinks` to the run. After it, the pictures are filled."""

    def __init__(self, source: Source, runner: Runner) -> None:
        self.shape, self.valid = source.shape, source.summary.valid
        self.detail = detail_window(source, runner)
        after, close = (Preview(self.detail, source.spacing) for _ in range(2))
        removed, doubt = (Preview(source.whole, source.spacing, 700) for _ in range(2))
        doubt.pack = partial(_pack_first, doubt.pack)
        self.sinks: dict[str, Sink] = {
            "heights": after,
            "removed": Tee(removed, close),
            "uncertainty": doubt,
        }
        #: The estimate in `detail`; what was removed, and the height's uncertainty, everywhere.
        self.after, self.removed, self.uncertainty = after.picture, removed.picture, doubt.picture
        #: What was removed in `detail`.
        self.close = close.picture

    @property
    def part(self) -> str:
        """Ends the caption of `before` and `after`, if they are not the whole DEM."""
        return f" They show {spanned(self.detail)}." * (self.detail.shape != self.shape)

    @property
    def before(self) -> Picture:
        return replace(self.after, values=self.after.values + self.close.values)
