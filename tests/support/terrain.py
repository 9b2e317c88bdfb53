"""Synthetic terrain. Needs numpy alone."""

import numpy as np


def coordinates(shape, dx, dy):
    """Metres east and north of the grid's centre, for a north-up grid."""
    rows, cols = shape
    return np.meshgrid(
        dx * (np.arange(cols) - (cols - 1) / 2), dy * ((rows - 1) / 2 - np.arange(rows))
    )


def hills(shape, seed=0, relief=100.0, slope=-3.6):
    """Terrain whose power falls as frequency ** slope; `relief` is its standard deviation."""
    rows, cols = 2 * shape[0], 2 * shape[1]
    frequency = np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(cols))
    frequency[0, 0] = np.inf
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=(rows, cols)))
    z = np.fft.irfft2(noise * frequency ** (slope / 2), (rows, cols))[: shape[0], : shape[1]]
    return 1000 + relief * (z - z.mean()) / (z.std() or 1)


def ragged(shape, seed=0):
    """True outside a lobed outline, in two holes, and at scattered cells."""
    x, y = coordinates(shape, 2 / shape[1], 2 / shape[0])
    turn = np.arctan2(y, x)
    void = np.hypot(x, y) > 0.95 + 0.2 * np.sin(5 * turn + seed) + 0.05 * np.sin(23 * turn)
    void |= np.hypot(x - 0.2, y + 0.1) < 0.15
    void |= (abs(x + 0.3) < 0.04) & (abs(y - 0.2) < 0.2)
    return void | (np.random.default_rng(seed).random(shape) < 0.003)
