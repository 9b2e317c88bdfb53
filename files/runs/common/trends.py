"""What the trend surfaces of a DEM and of points share: options, tables and numbers."""

from __future__ import annotations

from dataclasses import astuple, fields
from typing import Any

from ....core.trend.analysis import Analysis
from ....core.trend.options import TrendOptions
from ...protocols import Column, Results
from .run import Run


class Trends:
    """The options, and ANOVA, TERMS and REPORT, which are asked for before the long work."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.options = TrendOptions(*(run[each.name.upper()] for each in fields(TrendOptions)))
        self._tables, self.report = (run.table("ANOVA"), run.table("TERMS")), run.report()
        #: Whether any output needs all of the orders.
        self.every_order = bool(run["ANOVA"] or self.report)

    def finish(self, found: Analysis) -> Results:
        contents: Any = found.anova, found.terms
        for table, records in zip(self._tables, contents):
            if table:
                columns = [Column(each.name, str(each.type)) for each in fields(records[0])]
                table(columns, [(b"", astuple(record)) for record in records])
        return self._run.finish(
            order_used=found.basis.order,
            fit_percent=found.fit_percent,
            f_ratio=found.f_ratio,
            equation=found.equation,
        )
