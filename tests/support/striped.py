"""Stripes of known shape, sized by the fine detail of the ground that they are added to."""

import numpy as np
from scipy.ndimage import gaussian_filter, laplace, map_coordinates, median_filter

from .noisy import rms


def fine_detail(z):
    """Return the RMS of what a Gaussian blur of two cells takes from the heights."""
    return rms((z - gaussian_filter(z, 2, mode="nearest"))[8:-8, 8:-8])


def across(shape, angle):
    """Return each cell's distance across stripes that run on a bearing, in square cells."""
    row, col = np.indices(shape)
    return col * np.cos(np.radians(angle)) + row * np.sin(np.radians(angle))


def sine(shape, angle, period, phase=1.0):
    return 2**0.5 * np.sin(2 * np.pi * across(shape, angle) / period + phase)


def drifting(shape, angle, period, seed=0):
    """Return a sine whose strength wanders by 0.4 of its mean, over about a quarter of the DEM."""
    field = np.random.default_rng(seed).normal(size=(48, 48))
    field = gaussian_filter(field, 6)
    places = np.meshgrid(*(np.linspace(0, 47, side) for side in shape), indexing="ij")
    field = map_coordinates(field, places, mode="mirror")
    stripes = sine(shape, angle, period, seed) * (1 + 0.4 * (field - field.mean()) / field.std())
    return stripes / rms(stripes)


def offsets(shape, angle, seed=0):
    """Return an offset on each line one cell wide: each row for 90°, and each column for 0°."""
    lines = np.floor(across(shape, angle) + 0.5).astype(int)
    values = np.random.default_rng(seed).normal(size=np.ptp(lines) + 1)[lines - lines.min()]
    return (values - values.mean()) / values.std()


def peak_ratio(z):
    """Return the highest peak of the plain Laplacian's spectrum, over the median around it."""
    bends = laplace(z)[1:-1, 1:-1]
    power = np.abs(np.fft.fft2(bends * np.outer(*map(np.hanning, bends.shape)))) ** 2
    return float(np.max(power / median_filter(power, 15, mode="wrap")))
