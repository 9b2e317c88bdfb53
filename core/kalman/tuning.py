"""Chooses the two-pass filter's process noise, and scales its variances, on samples of the DEM.

The error of a filter can be estimated without the truth, from what it removes and from how its
output answers a small random change of its input (Stein's unbiased risk estimate).
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.scouting import gather
from ..tiles.window import Window
from .edges import RADIUS, extend
from .observations import NoisyDem
from .outliers import REACH
from .recursion import Block, Inflow, fuse, sweep

_SIDE, _SAMPLES, _MARGIN = 64, 16, 6
#: The range of roughness ÷ noise that is searched, as powers of ten.
_RANGE = (-1.5, 2.0)
_NUDGE = 0.1


class Tuning(NamedTuple):
    roughness: float
    #: They turn the variance of H into those of the height and the two rises. The paper treats
    #: the two neighbours as independent, and the two passes, so it claims too little error.
    factors: tuple[float, float, float]


def _sample(dem: NoisyDem, window: Window) -> NDArray:
    """Return four planes: the mended heights, their noise, the cells that count, those that lie
    well inside. All have a rim of voids, so that samples can be laid side by side.
    """
    planes = np.full((4, _SIDE + 2 * RADIUS, _SIDE + 2 * RADIUS), np.nan)
    seen = dem.observe(window, REACH)
    if seen is None:
        return planes[:, :0]
    inner, shape = seen.tile.inner, seen.mended.shape
    counted = ~np.isnan(seen.mended) & ~seen.flat
    inside = np.zeros(shape, bool)
    inside[inner][_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = True
    for plane, values in zip(planes, (seen.mended, seen.noise, counted, inside)):
        plane[RADIUS:, RADIUS:][: window.rows, : window.cols] = np.broadcast_to(values, shape)[
            inner
        ]
    return planes if counted[inner].any() else planes[:, :0]


def _enough(samples: list[NDArray]) -> bool:
    return sum(np.nansum(sample[2]) for sample in samples) >= _SAMPLES * _SIDE**2 / 2


def _mosaic(samples: list[NDArray]) -> NDArray:
    across = math.ceil(math.sqrt(len(samples)))
    samples = samples + [np.full_like(samples[0], np.nan)] * (-len(samples) % across)
    planes = np.block([samples[start : start + across] for start in range(0, len(samples), across)])
    rows, cols = np.nonzero(~np.isnan(planes[0]))
    return planes[:, rows.min() - 1 : rows.max() + 2, cols.min() - 1 : cols.max() + 1 + RADIUS]


class _Candidate:
    """Runs the filter on a mosaic of samples, as they are and nudged."""

    def __init__(self, planes: NDArray) -> None:
        z, noise, counted, inside = planes
        self.counted = (counted == 1) & (inside == 1)
        if self.counted.sum() < np.nansum(counted) / 4:
            self.counted = counted == 1
        self.noise = math.sqrt(np.mean(noise[self.counted] ** 2))
        noise = np.nan_to_num(noise, nan=self.noise)
        probe = noise * np.random.default_rng(0).choice([-1.0, 1.0], z.shape)
        # Side by side, the two take fewer steps than one after the other.
        both, variance = np.hstack([z, z + _NUDGE * probe]), np.tile(noise**2, 2)
        surface, void = np.nan_to_num(extend(both, 1)), np.isnan(both)
        self._block = Block(surface[0], surface[1:], variance, void, np.zeros_like(void))
        self._z, self._probe = z, probe

    def errors(self, roughness: float, *, relative: bool = False) -> NDArray:
        """Return the variances of the height and the rises: as estimated, and of noise alone.

        They are means over the cells, `relative` to the variance that the filter claims for H.
        """
        ways = self._block, self._block.turned()
        fused = fuse(*(sweep(way, roughness, math.inf, Inflow())[0] for way in ways))
        plain, nudged = np.split(np.pad(fused, ((0, 0), (1, 1), (1, 1))), 2, axis=2)
        change, probe = _differences(plain[0] - self._z), _differences(self._probe)
        answer = _differences(nudged[0] - plain[0]) / _NUDGE
        risk = change**2 + 2 * answer * probe - probe**2
        found = np.stack([risk, answer**2]) / (
            np.maximum(plain[1, 1:-1, 1:-1], 1e-99) if relative else 1
        )
        used = self.counted[1:-1, 1:-1] & ~np.isnan(risk)
        return np.where(used, found, 0).sum(axis=(2, 3)) / np.maximum(used.sum(axis=(1, 2)), 1)


def _differences(z: NDArray) -> NDArray:
    """Return the inner cells' heights, and their rises per column and per row."""
    return np.stack(
        [z[1:-1, 1:-1], (z[1:-1, 2:] - z[1:-1, :-2]) / 2, (z[2:, 1:-1] - z[:-2, 1:-1]) / 2]
    )


def tune(dem: NoisyDem, roughness: float | None, runner: Runner) -> Tuning:
    """Find the roughness of least estimated error, unless it is given, and the factors for it."""
    windows = dem.source.windows(_SIDE)
    found = gather(partial(_sample, dem), windows, _enough, runner.stage(0, 0.3), _SAMPLES)
    samples = sorted((part for part in found if part.size), key=lambda part: -np.nansum(part[2]))
    if not samples:
        return Tuning(roughness or dem.noise or 1.0, (1.0, 1.0, 1.0))

    def search() -> Tuning:
        trial, chosen = _Candidate(_mosaic(samples[:_SAMPLES])), roughness
        if chosen is None:
            best = minimize_scalar(
                lambda power: trial.errors(trial.noise * 10**power)[0, 0],
                bounds=_RANGE,
                method="bounded",
                options={"xatol": 0.15},
            )
            chosen = float(trial.noise * 10**best.x)
        factors = trial.errors(chosen, relative=True).max(axis=0)
        factors[factors <= 0] = 1
        return Tuning(chosen, tuple(factors.tolist()))

    return runner.stage(0.3, 1).call(search)
