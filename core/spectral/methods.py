"""Chooses a series by name."""

from __future__ import annotations

import math

from ..errors import InputError, arg
from ..strict import heeded
from ..tiles.runner import Runner
from ..tiles.source import Source
from .even import EvenScale
from .surface import Series

#: In the order of the algorithms' METHOD.
SERIES = ("even", "fejer", "chebyshev")


def require_size(method: str, shape: tuple[int, int]) -> None:
    """Refuse a grid over the method's limit, if it has one."""
    if method in SERIES[1:]:
        from . import chebyshev

        chebyshev.require_size(shape)


def require_scale(scale: float | None) -> None:
    if scale is not None and not 0 < scale < math.inf:
        raise InputError(
            f"{arg.SCALE} is a wavelength in metres and must be above zero, not {scale:g}."
        )


def expand(
    source: Source,
    method: str,
    scale: float | None,
    coefficients: int | None,
    default_cells: float,
    runner: Runner,
    strict: bool = False,
) -> Series:
    """Expand a DEM. An unset `scale` is `default_cells` cells."""
    if method not in SERIES:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(SERIES)}.")
    require_scale(scale)
    if coefficients is not None and (coefficients < 1 or coefficients != int(coefficients)):
        raise InputError(
            f"{arg.COEFFICIENTS} must be a whole number from 1 up, not {coefficients}."
        )
    source.require()
    strict = heeded(strict, method, SERIES[1:], runner.warn)
    if coefficients is not None and method == "even":
        runner.warn(f"{arg.COEFFICIENTS} is ignored: it applies to the Chebyshev methods alone.")
    elif coefficients is not None and scale is not None:
        runner.warn(f"{arg.SCALE} is ignored, because {arg.COEFFICIENTS} is given.")
    scale = default_cells * source.spacing.cell if scale is None else scale
    series: Series
    if method == "even":
        series = EvenScale(source, scale, runner)
    else:
        from .chebyshev import Chebyshev

        dx, dy = source.spacing.typical
        diagonal = math.hypot(source.shape[1] * dx, source.shape[0] * dy)
        if diagonal > source.radius / 10:
            runner.warn(
                f"The Chebyshev methods assume a flat Earth, and this DEM's diagonal of "
                f"{diagonal / 1000:,.0f} km passes a tenth of the planet's radius. The even-scale "
                "method has no such limit."
            )
        source.warn_of_seam("a Chebyshev series", runner.warn, "The even-scale method joins up.")
        count = None if coefficients is None else int(coefficients)
        series = Chebyshev(source, scale, count, method == "fejer", runner, strict=strict)
    runner.info(f"Method: {series.description}.")
    return series
