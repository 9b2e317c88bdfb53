"""What the trend surfaces of a DEM and of points share: options, tables and numbers."""

from __future__ import annotations

import math
from dataclasses import astuple, fields
from typing import Any

from ....core.tiles.runner import Runner
from ....core.trend.analysis import Analysis
from ....core.trend.diagnostics import TrendChecks, diagnose
from ....core.trend.options import TrendOptions
from ....core.trend.plane import Dip
from ....core.trend.samples import Observed
from ....core.trend.spectrum import SpectrumRow, spectrum_of
from ...protocols import Column, Results
from ...rasters.ground import metres_at
from ...reports.trend import attitude, finding
from .run import Run

#: With no CRS, a steeper plane is more likely a mix of units.
_STEEPEST = 60


class Trends:
    """The options, and the tables and REPORT, which are asked for before the long work."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.options = TrendOptions(*(run[each.name.upper()] for each in fields(TrendOptions)))
        self._tables = [run.table(name) for name in ("ANOVA", "TERMS", "SPECTRUM")]
        self.report = run.report()
        self._waves: tuple[SpectrumRow, ...] = ()
        #: Whether the data are read again after the fit.
        self.examines = bool(run["SPECTRUM"] or self.report)
        #: Whether it matters which axis is east.
        self.tells_axes_apart = bool(run["SPECTRUM"]) or (
            self.options.basis == "fourier" and run["EAST_ORDER"] != run["NORTH_ORDER"]
        )
        #: Whether any output needs all of the orders.
        self.every_order = bool(run["ANOVA"] or self.report)

    def dip(self, found: Analysis, crs: str, z_factor: float) -> Dip:
        """Measure the best plane on the ground. `z_factor` is negative for depths."""
        dip = found.plane.dip(metres_at(crs, found.placement.centre), z_factor)
        if not crs and dip.angle > _STEEPEST:
            self._run.warn(
                f"A dip of {dip.angle:.0f}° suggests that x and y are in another unit than metres, "
                "or that the values are no heights. The trend holds all the same. For the dip, "
                "assign a CRS."
            )
        self._run.info(attitude(dip))
        return dip

    def examine(
        self, samples: Observed, found: Analysis, crs: str, runner: Runner
    ) -> TrendChecks | None:
        """Work out SPECTRUM, and return what the report needs if there is to be one."""
        metres = metres_at(crs, found.placement.centre)
        checks = diagnose(samples, found, metres, runner) if self.report else None
        if self._run["SPECTRUM"]:
            spectrum = checks.spectrum if checks else spectrum_of(samples, metres, runner)
            self._waves = spectrum.table(runner)
        return checks

    def finish(self, found: Analysis, dip: Dip, unit: str) -> Results:
        contents: Any = found.anova, found.terms, self._waves
        for table, records in zip(self._tables, contents):
            if table:
                columns = [Column(each.name, str(each.type)) for each in fields(records[0])]
                table(columns, [(b"", astuple(record)) for record in records])
        order = found.basis.numbered(found.basis.order)
        return self._run.finish(
            finding(found, unit),
            "Fourier " * (self.options.basis == "fourier") + f"order {order}",
            order_used=found.basis.order,
            fit_percent=found.fit_percent,
            f_ratio=found.f_ratio,
            equation=found.equation,
            dip=dip.angle,
            dip_direction=None if math.isnan(dip.direction) else dip.direction,
            dip_error=dip.error,
        )
