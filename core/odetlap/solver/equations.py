"""One surface through samples, on a grid that fits in memory."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from . import natural, published
from .cuts import Cuts
from .multigrid import Solution, Ties, after, minimise
from .samples import Samples
from .stencil import Stencil

METHODS = "natural", "published"
#: The error at which the iteration stops, as a share of the heights' spread.
TOLERANCE = 1e-4
#: R for the natural and the published equations. Neither gains accuracy from a smaller one.
NATURAL_SMOOTHNESS, PUBLISHED_SMOOTHNESS = 0.3, 0.01
#: R for the published equations on lines, which it takes to hide their staircase of cells.
PUBLISHED_LINE_SMOOTHNESS = 2.0
SLOPE_WEIGHT = 0.5
#: The share of a solve that goes on writing its equations.
_ASSEMBLY = 0.15
#: Beyond these, one kind of equation is lost in the rounding of the other.
_SMOOTHNESS_RANGE, _SLOPE_WEIGHT_RANGE = (1e-4, 1e4), (0.0, 1e2)


@dataclass(frozen=True)
class Settings:
    """Which equations to solve, with the paper's weights R (`smoothness`) and RS."""

    published: bool
    smoothness: float
    #: Applies to the samples that have `rises`.
    slope_weight: float

    @property
    def firm(self) -> float:
        """The weight that holds the surface about as firmly as the data do at the default R."""
        return (self.smoothness / NATURAL_SMOOTHNESS) ** 2

    @classmethod
    def of(
        cls,
        method: str = METHODS[0],
        smoothness: float | None = None,
        slope_weight: float | None = None,
        *,
        lines: bool = False,
    ) -> Settings:
        """Check the weights, and give those that are None their defaults for points or `lines`."""
        if method not in METHODS:
            raise InputError(f"The method must be {' or '.join(METHODS)}, not {method!r}.")
        published = method == "published"
        if smoothness is None:
            snapped = PUBLISHED_LINE_SMOOTHNESS if lines else PUBLISHED_SMOOTHNESS
            smoothness = snapped if published else NATURAL_SMOOTHNESS
        slope_weight = SLOPE_WEIGHT if slope_weight is None else slope_weight
        for name, value, (low, high) in (
            (arg.SMOOTHNESS, smoothness, _SMOOTHNESS_RANGE),
            (arg.SLOPE_WEIGHT, slope_weight, _SLOPE_WEIGHT_RANGE),
        ):
            if not low <= value <= high:
                raise InputError(
                    f"{name} must be from {low:g} to {high:g}, not {value:g}. "
                    "Leave it unset for the default."
                )
        return cls(published, smoothness, slope_weight)


@dataclass(frozen=True, eq=False)
class Part:
    """What a solve needs to know when it is one step of a larger one."""

    #: See `natural.smoothness`. The published equations have neither.
    tension: Any = 0.0
    metric: NDArray | None = None
    #: The spread of all the heights, to which the tolerance refers, if not that of these.
    spread: float | None = None
    #: On a coarse grid, even the published equations tie samples where they lie.
    coarse: bool = False


def ties(samples: Samples, shape: tuple[int, int], settings: Settings, part: Part) -> Ties:
    """Return the equations of the data: first one for each sample's height, then the slopes."""
    snapped = settings.published and not part.coarse
    found = (published if snapped else natural).ties(samples, shape, settings.slope_weight)
    if samples.weights is not None:
        found.weights[: len(samples)] = samples.weights
    return found


def smoothness(
    shape: tuple[int, int],
    spacing: Spacing,
    settings: Settings,
    part: Part,
    cuts: Cuts | None = None,
) -> Stencil:
    """Return the normal equations of the plate. The published one is never cut."""
    if settings.published:
        return published.smoothness(shape, spacing, settings.smoothness)
    return natural.smoothness(shape, spacing, settings.smoothness, part.tension, part.metric, cuts)


def solve(
    samples: Samples,
    shape: tuple[int, int],
    spacing: Spacing,
    settings: Settings,
    *,
    start: NDArray | None = None,
    tolerance: float = TOLERANCE,
    part: Part | None = None,
    tick: Callable[[float], object] = lambda _: None,
) -> Solution:
    """Return the least-squares surface, on a grid of at least 2×2 cells.

    Samples in one cell are averaged, and their order does not matter. `start` is a surface near
    the answer, which saves iterations. `tick` gets the fraction done, and cancels by raising.
    The result is accurate to about `tolerance` × the spread of the heights, and is not the same
    to the last bit on every machine. The caller reports a result that has not `converged`.
    """
    part, samples = part or Part(), samples.per_cell(shape)
    level = float(samples.z.mean())
    samples = replace(samples, z=samples.z - level)
    tied = ties(samples, shape, settings, part)
    if not tied.targets.any():
        return Solution(np.full(shape, level), 0, True)
    spread = part.spread or math.sqrt(np.mean(tied.targets**2))
    tick(_ASSEMBLY / 3)
    stencil = smoothness(shape, spacing, settings, part)
    first = np.zeros(shape) if start is None else (start - level) / spread
    tied = tied._replace(targets=tied.targets / spread)
    found = minimise(stencil, tied, spacing.typical[::-1], first, tolerance, after(_ASSEMBLY, tick))
    return replace(found, surface=found.surface * spread + level)
