"""Pairs of surveys whose shift, change and noise are known."""

import numpy as np
from scipy import ndimage


def power(shape, mixture):
    """The spectrum, on a grid twice as large, of white noises blurred by (cells, variance)."""
    squares = np.fft.fftfreq(2 * shape[0])[:, None] ** 2 + np.fft.rfftfreq(2 * shape[1]) ** 2
    parts = [np.exp(-((2 * np.pi * blur) ** 2) * squares) for blur, _ in mixture]
    return sum(part * share / np.fft.irfft2(part)[0, 0] for part, (_, share) in zip(parts, mixture))


def noise(shape, mixture, seed):
    white = np.random.default_rng(seed).normal(size=(2 * shape[0], 2 * shape[1]))
    made = np.fft.irfft2(np.fft.rfft2(white) * np.sqrt(power(shape, mixture)))
    return made[: shape[0], : shape[1]]


def true_sd(weights, mixture):
    """The standard deviation of a weighted sum of that noise."""
    rows, cols = weights.shape
    spread = np.fft.rfft2(weights, (2 * rows, 2 * cols)) * power(weights.shape, mixture)
    return float(np.sum(np.fft.irfft2(spread)[:rows, :cols] * weights)) ** 0.5


def displaced(z, down, right, margin=8):
    """Return the ground with its shapes moved so, by a spline, and as it was. Less a margin."""
    inner = np.s_[margin:-margin, margin:-margin]
    return ndimage.shift(z, (down, right), order=5, mode="mirror")[inner], z[inner]


def resurveyed(z, sd, seed, blur=2):
    """Move it by up to 4 cells, raise it by 7, add noise, and lower a quarter by about 5 `sd`.

    Returns the later DEM, the earlier one, and the cells east and north that undo the move.
    """
    down, right = np.random.default_rng(seed).uniform(-4, 4, 2)
    later, earlier = displaced(z, down, right)
    rows, cols = later.shape
    lowered = 5 * sd * (1 + 0.4 * noise(later.shape, [(10, 1)], seed + 1000))
    later = later + 7 + sd * noise(later.shape, [(blur, 1)], seed)
    later[: rows // 2, : cols // 2] -= lowered[: rows // 2, : cols // 2]
    return later, earlier, np.array([-right, down])


def waves(x, y):
    """Hills in a closed form, over metres east and north, that repeat nowhere."""
    random = np.random.default_rng(7)
    lengths, turns, phases = np.geomspace(70, 1500, 24), *random.uniform(0, 7, (2, 24))
    return 500 + sum(
        length / 120 * np.sin(2 * np.pi * (x * np.cos(turn) + y * np.sin(turn)) / length + phase)
        for length, turn, phase in zip(lengths, turns, phases)
    )


def heap(x, y, radius, height):
    """A smooth mound at the origin, whose volume is π · radius² · height / 3."""
    return height * np.maximum(1 - (x**2 + y**2) / radius**2, 0) ** 2
