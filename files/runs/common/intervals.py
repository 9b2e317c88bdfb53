"""What the two sampling interval algorithms share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ....core.sampling.options import SamplingOptions
from ....core.sampling.results import SamplingResult
from ... import legends
from ...protocols import Column, Point, Results
from ...reports.maps import Atlas
from ...reports.page import with_unit
from ...reports.sampling import finding, page
from ...vectors import wkb
from .run import Run

_NUMBERS = ("linear", "fourier", "variogram", "mean", "noise", "beta")
_COLUMNS = [Column("profile", "str"), *map(Column, _NUMBERS), Column("note", "str")]


class Intervals:
    """The options, and OUTPUT and REPORT, which are asked for before the long work."""

    def __init__(self, run: Run) -> None:
        self.options = SamplingOptions(
            run["ACCURACY"], run["SMOOTHING"], run["NOISE"], run["CENTRING"]
        )
        self._run, self.report = run, run.report()
        self._table: Any = None

    def place(self, crs: str | None, near: Point = (0, 0)) -> None:
        """Ask for OUTPUT, as lines in a CRS, or with None as a plain table."""
        self._table = self._run.table("OUTPUT", 0 if crs is None else wkb.LINES, crs or "", near)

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
            self._table(_COLUMNS, rows, legend)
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
