"""The paper's three ways from a run of heights to the error at each sampling interval."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray
from .curves import Curve
from .profiles import Stretch, best_line
from .wiener import Filter

#: Curves are continued down to this share of a step, so that coarse profiles pool with fine ones.
_FINEST = 1 / 16
#: The largest residual of the growing log-log fit, in decades: the paper's "graphical error".
FIT_TOLERANCE = 0.05
#: The lags of that fit: every one at first, then evenly spread on the logarithmic axis.
_LAGS = np.unique(np.rint(2.0 ** (np.arange(30 * 6) / 6)))


def lag_sums(x: NDArray) -> NDArray[np.float64]:
    """Return Σ (x[i + k] − x[i])² for every lag k from 0."""
    size = fft.next_fast_len(2 * len(x), real=True)
    spectrum = fft.rfft(x, size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: len(x)]
    squares = x * x
    return np.maximum((np.cumsum(squares) + np.cumsum(squares[::-1]))[::-1] - 2 * products, 0.0)


def _chord_sums(by_lag: NDArray) -> NDArray[np.float64]:
    """Sum the squared errors along a chord of k = 1, 2, … steps, from squared differences.

    With t = j/k, the error at step j of a chord from a to b satisfies
    e² = (1 − t)(x − a)² + t(b − x)² − t(1 − t)(b − a)².
    """
    k = np.arange(1.0, len(by_lag))
    return (2 * np.cumsum(np.cumsum(by_lag))[:-1] - by_lag[1:] * (k * k - 1) / 6) / k


def _overhang(x: NDArray) -> NDArray[np.float64]:
    """Return Σ (1 − lag/k)·difference² over the pairs among the first k = 1, 2, … samples."""
    y = x[:-1] - x[0]
    k = np.arange(1.0, len(x))
    squares = y * y
    plain, squared = np.cumsum(y), np.cumsum(squares)
    pairs = k * squared - plain * plain
    lagged = squares * k * (k - 1) / 2 - 2 * y * (np.cumsum(plain) - plain)
    lagged += np.cumsum(squared) - squared
    return pairs - np.cumsum(lagged) / k


def interpolation_squares(x: NDArray, sums: NDArray) -> NDArray[np.float64]:
    """Return the mean square error of linear interpolation over k = 1, 2, … steps.

    It is the exact mean over every chord that fits, and so over all k starting offsets. `sums`
    is `lag_sums(x)`, which also counts the pairs of chords that would overhang an end.
    """
    k = np.arange(1.0, len(x))
    total = _chord_sums(sums) - _overhang(x) - _overhang(x[::-1])
    return np.maximum(total, 0.0) / (k * (len(x) - k))


def _hidden_variogram(count: int, smoother: Filter) -> NDArray[np.float64]:
    size = fft.next_fast_len(count, real=True)
    covariance = fft.irfft(smoother.hidden(np.linspace(0, np.pi, size + 1)))[:count]
    return 2 * (covariance[0] - covariance)


def _continued(at: NDArray, values: NDArray, first: int, powers: tuple[float, float]) -> NDArray:
    """Continue values at steps 1, 2, … below step `first`, by the power of the next octave."""
    near, far = values[first - 1], values[2 * first - 1]
    power = np.clip(math.log2(far / near), *powers) if min(near, far) > 0 else powers[1]
    return near * (at / first) ** power


@dataclass(frozen=True, eq=False)
class ErrorCurves:
    """The three methods' curves for some runs. Add them with `sum(parts, ErrorCurves())`."""

    #: Mean square error against the interval.
    linear: Curve = field(default_factory=Curve)
    fourier: Curve = field(default_factory=Curve)
    #: Mean square difference against the lag.
    variogram: Curve = field(default_factory=Curve)
    weight: float = 0.0
    log_steps: float = 0.0
    #: The length of the longest run, in metres.
    reach: float = 0.0

    def __add__(self, other: ErrorCurves) -> ErrorCurves:
        return ErrorCurves(
            self.linear + other.linear,
            self.fourier + other.fourier,
            self.variogram + other.variogram,
            self.weight + other.weight,
            self.log_steps + other.log_steps,
            max(self.reach, other.reach),
        )

    @property
    def step(self) -> float:
        """The geometric mean of the runs' steps."""
        return float(f"{math.exp(self.log_steps / self.weight):.13g}")


def measure(run: Stretch, smoother: Filter, keep_tilt: bool, weight: float = 1.0) -> ErrorCurves:
    """Find the curves of a run that `smoother` has been applied to."""
    count, line = len(run.heights), best_line(run.heights)
    level = run.heights - line
    steps = np.arange(1.0, count)
    sums = lag_sums(level)
    # A tilt changes no interpolation error, and would only cost digits.
    linear = interpolation_squares(level, sums)
    centred = run.heights - line.mean() if keep_tilt else level
    variogram = (lag_sums(centred) if keep_tilt else sums)[1:] / (count - steps)
    # The cosine transform is the Fourier transform of the run and its mirror image, which has no
    # jump from the last sample to the first.
    power = fft.dct(centred, norm="ortho") ** 2
    if smoother.hides_ground:
        hidden = _hidden_variogram(count, smoother)
        linear += _chord_sums(hidden) / steps
        variogram += hidden[1:]
        power += smoother.hidden(np.pi * np.arange(count) / count)
    tail = np.append(np.cumsum(power[::-1])[::-1], 0.0) / count

    first, distances = Curve.rungs(_FINEST * run.step, run.length)
    at = distances / run.step
    weights = weight * run.step * (count - np.maximum(at, 1.0))
    by_chord = np.interp(at, steps, linear)
    # The samples hide how rough the ground is between them, so the error is not let fall faster
    # than the interval does.
    by_chord[at < 2] = _continued(at[at < 2], linear, 2, (1.0, 2.0))
    logs = np.interp(np.log(at), np.log(steps), np.log(np.maximum(variogram, 1e-200)))
    by_lag = np.exp(logs)
    by_lag[at < 1] = _continued(at[at < 1], variogram, 1, (0.0, 2.0))
    share = weight * run.step * count
    return ErrorCurves(
        Curve.of(first, by_chord, weights),
        Curve.of(first, np.interp(count / at, np.arange(count + 1), tail), share),
        Curve.of(first, by_lag, weights),
        share,
        share * math.log(run.step),
        run.length,
    )


@dataclass(frozen=True)
class PowerLaw:
    """V(h) = level · h^beta, with h in metres, fitted to the lags up to `reach`."""

    level: float
    beta: float
    reach: float

    @property
    def _factor(self) -> float:
        return 2 / ((self.beta + 1) * (self.beta + 2)) - 1 / 6

    def square_error(self, interval: NDArray) -> NDArray:
        """Return the mean square error of linear interpolation on such ground."""
        return self.level * interval**self.beta * self._factor

    def interval(self, accuracy: float) -> float:
        """Invert `square_error`; NaN where beta allows no answer."""
        if not 0 < self.beta < 2:
            return math.nan
        exponent = (2 * math.log(accuracy) - math.log(self.level * self._factor)) / self.beta
        return math.exp(min(exponent, 700.0))


def growing_fit(lags: NDArray, values: NDArray) -> PowerLaw:
    """Fit a line to the first three points in log-log, and add points while it fits them all."""
    x, y = np.log10(lags / lags[0]), np.log10(values)
    count = np.arange(1, len(x) + 1)
    mean_x, mean_y, xx, xy = ((np.cumsum(v) / count)[2:] for v in (x, y, x * x, x * y))
    slopes = (xy - mean_x * mean_y) / (xx - mean_x**2)
    levels = mean_y - slopes * mean_x
    residuals = np.tril(np.abs(y - levels[:, None] - slopes[:, None] * x), 2)
    (failed,) = np.nonzero(residuals.max(axis=1) > FIT_TOLERANCE)
    best = max(failed[0] - 1, 0) if failed.size else len(slopes) - 1
    beta = float(slopes[best])
    return PowerLaw(float(10 ** levels[best] / lags[0] ** beta), beta, float(lags[best + 2]))


def variogram_points(errors: ErrorCurves) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the lags in metres, up to half the longest run, and the variogram there."""
    lags = errors.step * _LAGS
    lags = lags[: max(int(np.searchsorted(lags, errors.reach * (0.5 + 1e-9))), 3)]
    distances, values = errors.variogram.points()
    logs = np.log(np.maximum(values, 1e-200))
    return lags, np.exp(np.interp(np.log(lags), np.log(distances), logs))
