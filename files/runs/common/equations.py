"""The equations that interpolation and the choice of points share."""

from __future__ import annotations

from ....core.odetlap.solver.equations import Settings
from .run import Run


def equations(run: Run, *, lines: bool = False) -> Settings:
    settings = Settings.of(run["METHOD"], run["SMOOTHNESS"], run["SLOPE_WEIGHT"], lines=lines)
    run.metadata["SMOOTHNESS"] = f"{settings.smoothness:g}"
    if run["SMOOTHNESS"] is None:
        run.info(f"The smoothness R is {settings.smoothness:g}.")
    return settings
