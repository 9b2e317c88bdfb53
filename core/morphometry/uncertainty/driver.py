"""Adds error bars to a run of maps."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Callable

import numpy as np

from ...kalman.options import DenoiseOptions
from ...numerics.arrays import NDArray
from ...spectral.even import EvenScale
from ...tiles.runner import Runner
from ...tiles.sinks import Sink
from ...tiles.window import Window
from ..formulas import Geometry
from ..stencils import MovingWindow
from .covariance import DerivativeCovariance
from .errorbars import ErrorBars
from .noise import settle_noise
from .significance import tally, verdict

#: Gives a window's geometry, and the other maps that are made of it.
OtherMaps = Callable[[Window], tuple[Geometry, dict[str, NDArray]]]


def _all_maps(others: OtherMaps, bars: ErrorBars, window: Window) -> dict[str, Any]:
    geometry, made = others(window)
    found = bars(window, geometry.found)
    return {**made, "uncertainty": found, "summary": tally(geometry, found)}


def paint_with_error_bars(
    surface: EvenScale | MovingWindow,
    others: OtherMaps,
    given: DenoiseOptions,
    sinks: Mapping[str, Sink],
    runner: Runner,
) -> tuple[float, str]:
    """Fill the sinks. Returns the noise, and in words how much of the curvature stands above it."""
    noise = settle_noise(surface.source, given, runner.stage(0, 0.05))
    length = given.noise_length or 0.0
    covariance = DerivativeCovariance(surface, length)
    if noise:
        covariance = covariance.prepared(runner.stage(0.05, 0.25))
    job = partial(_all_maps, others, ErrorBars(covariance, noise))
    counts = runner.stage(0.25, 0.9).paint(job, surface.windows(surface.source.whole), sinks)
    said = verdict(surface, noise, length, np.sum(counts, axis=0), runner.stage(0.9, 1))
    runner.tick(1)
    return noise, said
