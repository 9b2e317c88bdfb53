"""Errors of sampling and interpolating back, found by doing just that. Needs numpy and scipy."""

import numpy as np
from scipy import ndimage

#: Where the first sample falls, as a share of the interval.
_OFFSETS = (0.0, 0.21, 0.43, 0.62, 0.84)


def _rms(errors):
    return float(np.sqrt(np.nanmean(np.concatenate([each.ravel() for each in errors]) ** 2)))


def _back(z, cells, offset, axis):
    """Sample along an axis every `cells` cells, and interpolate back; NaN beyond the samples."""
    z = np.moveaxis(z, axis, -1)
    at = np.arange(z.shape[-1])
    nodes = np.arange(offset * cells, at[-1], cells)
    back = [np.interp(at, nodes, np.interp(nodes, at, line), np.nan, np.nan) for line in z]
    return np.moveaxis(np.array(back), -1, axis)


def line_error(z, cell, interval):
    """RMS error of rows and columns, all of them, sampled every `interval` metres."""
    dx, dy = np.broadcast_to(cell, 2)
    return _rms(
        _back(z, interval / side, offset, axis) - z
        for offset in _OFFSETS
        for axis, side in ((1, dx), (0, dy))
    )


def grid_error(z, cell, interval):
    """RMS error of a bilinear grid whose nodes are `interval` metres apart."""
    dx, dy = np.broadcast_to(cell, 2)
    return _rms(
        _back(_back(z, interval / dx, across, 1), interval / dy, down, 0) - z
        for across, down in zip(_OFFSETS, np.roll(_OFFSETS, 2))
    )


def random_walks(count, length, variance=1.0, seed=0):
    steps = np.random.default_rng(seed).normal(0, variance**0.5, (count, length))
    return np.cumsum(steps, axis=1)


def smooth_walks(count, length, width, seed=0):
    """Ground that is smooth over `width` samples, and a random walk beyond."""
    return ndimage.gaussian_filter1d(random_walks(count, length, seed=seed), width)


def as_profiles(lines, step=1.0):
    return [(step * np.arange(len(z)), z) for z in lines]


def like_fritschs_profile(count=20, length=400):
    """Profiles at 5 m steps, clean and with 0.5 m of noise, to stand in for Fritsch's No. 1.

    The power law's level and exponent are set by his two intervals for the clean profile: 80 m by
    linear interpolation, and 107 m by Fourier truncation.
    """
    random = np.random.default_rng(0)
    spectra = np.fft.rfft(random.normal(size=(count, 4 * length)))
    clean = np.fft.irfft(spectra * np.maximum(np.arange(2 * length + 1), 1.0) ** -1.4)[:, :length]
    clean *= 0.475 / np.diff(clean).std()
    return clean, clean + random.normal(0, 0.5, clean.shape)
