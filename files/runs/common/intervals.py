"""What the two sampling interval algorithms share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from ....core.sampling.options import SamplingOptions
from ....core.sampling.results import SamplingResult, SmoothedPiece
from ... import legends
from ...protocols import Column, Point, Results
from ...rasters.grid import Grid
from ...reports.maps import Atlas
from ...reports.page import with_unit
from ...reports.sampling import finding, page
from ...vectors import wkb
from .run import Run

_NUMBERS = ("linear", "fourier", "variogram", "mean", "noise", "beta")
_COLUMNS = [Column("profile", "str"), *map(Column, _NUMBERS), Column("note", "str")]
_SAMPLES = [
    Column("profile", "str"),
    Column("piece", "int"),
    *map(Column, ("distance", "height", "smoothed", "removed")),
]


def _samples(pieces: Sequence[SmoothedPiece], grid: Grid | None) -> Iterator[tuple[bytes, tuple]]:
    for each in pieces:
        places: Iterator[bytes] = repeat(b"")
        if grid is not None:
            places = map(wkb.point, *grid.xy(*np.asarray(each.cells).T))
        columns = each.distances, each.heights, each.smoothed, each.heights - each.smoothed
        for place, *values in zip(places, *(column.tolist() for column in columns)):
            yield place, (each.profile, each.piece, *values)


class Intervals:
    """The options, and the tables and REPORT, which are asked for before the long work."""

    def __init__(self, run: Run) -> None:
        self._run, self.report = run, run.report()
        method = (run[name] for name in ("ACCURACY", "SMOOTHING", "NOISE", "CENTRING"))
        self.options = replace(
            SamplingOptions(*method),
            keeps_profiles=run["SMOOTHED"] is not None,
            compares=bool(self.report),
        )
        self._table: Any = None
        self._smoothed: Any = None
        self._grid: Grid | None = None

    def place(self, crs: str | None, near: Point = (0, 0), grid: Grid | None = None) -> None:
        """Ask for OUTPUT, as lines in a CRS, or with None as a plain table.

        SMOOTHED is points on a DEM's `grid`, or else a plain table.
        """
        self._table = self._run.table("OUTPUT", 0 if crs is None else wkb.LINES, crs or "", near)
        located = () if grid is None else (wkb.POINT, grid.crs, near)
        self._smoothed, self._grid = self._run.table("SMOOTHED", *located), grid

    def _fill_smoothed(self, pieces: Sequence[SmoothedPiece]) -> None:
        legend = None
        if self._grid is not None:
            removed = np.concatenate([each.heights - each.smoothed for each in pieces])
            legend = legends.about_zero("removed", removed)
        self._run.expect_rows("SMOOTHED", sum(len(each.heights) for each in pieces))
        self._smoothed(_SAMPLES, _samples(pieces, self._grid), legend)

    def finish(
        self,
        result: SamplingResult,
        paths: Sequence | None,
        about: tuple[str, str],
        atlas: Atlas | None = None,
        **more: float,
    ) -> Results:
        """`paths` has each profile's parts, as (n, 2). `about` is their name and unit."""
        values = [[getattr(row, each.name) for each in _COLUMNS] for row in result.profiles]
        if paths is None:
            self._table(_COLUMNS, [(b"", row) for row in values])
        else:
            legend = legends.quantiles("linear", [row.linear for row in result.profiles], "m")
            rows = zip(map(wkb.lines, paths), values)
            self._run.expect_rows("OUTPUT", len(values))
            self._table(_COLUMNS, rows, legend)
        if self._smoothed:
            self._fill_smoothed(result.smoothed)
        if self.report:
            self.report(page, result, *about, atlas)
        numbers = {
            f"interval{n}": getattr(result, f"interval{n}") for n in ("", "_fourier", "_variogram")
        }
        return self._run.finish(
            finding(result, about[1]),
            f"for an error of {with_unit(self.options.accuracy, about[1])}",
            **{k: float(v) if v == v else None for k, v in (numbers | more).items()},
        )
