"""How much of a map's curvature stands above the noise, and at what scale most of it would."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import arg
from ...numerics.arrays import NDArray
from ...spectral.even import EvenScale
from ...spectral.surface import Series, Surface
from ...tiles.runner import Runner
from ...tiles.scouting import gather
from ...tiles.window import Window
from ..derivatives import Derivatives
from ..formulas import Geometry
from ..table import ERROR_BARS
from .covariance import DerivativeCovariance
from .errorbars import ErrorBars

#: A curvature stands above the noise if it passes so many standard deviations.
_ABOVE = 2
#: A scale is named if its share, less twice the error of the sample, passes this.
_MOST = 0.53
#: A sample has this many windows of nodes, with this side.
_WINDOWS, _SIDE = 96, 40
#: The least scale that is tried, in cells, and the greatest, in the DEM's shorter side.
_FINEST, _BROADEST = 3, 1.0


def tally(geometry: Geometry, bars: NDArray, weights: NDArray | float = 1.0) -> NDArray:
    """Count the values of kh and kv that stand above the noise, and all. Flats do not count."""
    sizes = np.abs([getattr(geometry, name) for name in ERROR_BARS[1:]])
    bent = (sizes.max(axis=0) > geometry.curvature_noise) & ~np.isnan(bars[0])
    above = (sizes > _ABOVE * np.nan_to_num(bars[1:])).sum(axis=0)
    counted = bent * weights
    return np.array([(above * counted).sum(), len(sizes) * counted.sum()])


def _tally_nodes(bars: ErrorBars, nodes: Window) -> NDArray:
    weights, parts, found = bars.sampled(nodes)
    # A flat has derivatives of exactly zero.
    zero = np.zeros(())
    return tally(Geometry(Derivatives(parts, None, zero, zero)), found, weights)


class ScaleTrial(NamedTuple):
    scale: float
    share: float
    #: The standard error of the share.
    error: float

    @property
    def passes(self) -> bool:
        return self.share - 2 * self.error > _MOST


def _tried(
    surface: Surface, noise: float, length: float, scale: float, runner: Runner
) -> ScaleTrial:
    scale = float(f"{scale:.2g}")
    runner = replace(runner, warn=lambda _: None)
    series = EvenScale(surface.source, scale, runner.stage(0, 0.5))
    bars = ErrorBars(DerivativeCovariance(series, length, rough=True), noise)
    windows = bars.covariance.nodes.split(_SIDE)
    found = gather(
        partial(_tally_nodes, bars),
        windows,
        lambda seen: sum(count > 0 for _, count in seen) >= _WINDOWS / 2,
        runner.stage(0.5, 1),
        _WINDOWS,
    )
    above, count = np.transpose(found)
    total = max(count.sum(), 1e-9)
    share = above.sum() / total
    squares = ((above - share * count) ** 2).sum() * (1 - len(found) / len(windows))
    return ScaleTrial(scale, share, math.sqrt(squares) / total)


def _search(surface: Surface, noise: float, length: float, runner: Runner) -> list[ScaleTrial]:
    """Double the scale until one passes, and try the one between. The answer comes last."""
    source = surface.source
    (dx, dy), (rows, cols) = source.spacing.typical, source.occupied.shape
    first = 2 * surface.scale if isinstance(surface, Series) else _FINEST * max(dx, dy)
    count = max(math.floor(math.log2(_BROADEST * min(rows * dy, cols * dx) / first)) + 1, 0)
    attempt, trials = partial(_tried, surface, noise, length), []
    for n in range(count):
        trials.append(attempt(first * 2**n, runner.stage(n / (count + 1), (n + 1) / (count + 1))))
        if trials[-1].passes:
            between = attempt(first * 2 ** (n - 0.5), runner.stage((n + 1) / (count + 1), 1))
            return [*trials, between] if between.passes else trials
    return trials


def _metres(scale: float) -> str:
    return f"{float(f'{scale:.4g}'):.9g} m"


def verdict(surface: Surface, noise: float, length: float, counts: NDArray, runner: Runner) -> str:
    """Word the `tally` of a whole map, and look for a scale that does better if one is needed."""
    if not noise:
        return f"With no noise, {arg.UNCERTAINTY} is 0. If the DEM has some, set {arg.NOISE}."
    if not counts[1]:
        return "The map has no curvature to set against the noise, so no scale is named."
    share = counts[0] / counts[1]
    said = (
        f"{share:.0%} of the map's curvature stands above the noise: that share of kh and kv "
        "passes two standard deviations, as 5% would by chance."
    )
    if share > 0.5:
        own = (
            f"a scale of {_metres(surface.scale)}" if isinstance(surface, Series) else "this window"
        )
        return f"{said} So most of it does at {own}."
    trials = _search(surface, noise, length, runner)
    if not trials:
        return f"{said} The DEM is too small to try a broader scale."
    if trials[-1].passes:
        method = "" if isinstance(surface, Series) else ", by the even-scale method"
        return (
            f"{said} Most of it would at a {arg.SCALE} of {_metres(trials[-1].scale)}{method}: "
            f"about {trials[-1].share:.0%}."
        )
    best = max(trials, key=lambda trial: trial.share)
    return (
        f"{said} No scale up to {_metres(trials[-1].scale)} clearly lifts most of it above the "
        f"noise. The best of those tried, {_metres(best.scale)}, gives about {best.share:.0%}."
    )
