"""Noisy terrain whose truth is known, and the blur that denoising must beat."""

import numpy as np
from scipy.ndimage import gaussian_filter, laplace, shift
from scipy.optimize import minimize_scalar

HALVING = 2 * np.log(2) ** 0.5


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def with_noise(truth, noise, seed=0):
    return truth + noise * np.random.default_rng(seed).normal(size=np.shape(truth))


def with_spikes(z, share=0.002, seed=1):
    """Move a share of the cells up or down by 3 to 30. Returns the heights, and those cells."""
    random = np.random.default_rng(seed)
    spiked = random.random(z.shape) < share
    sizes = random.uniform(3, 30, z.shape) * random.choice([-1, 1], z.shape)
    return z + spiked * sizes, spiked


def wang_surface(seed=0):
    """Return equation 14's surface, its gradient, it with noise and outliers, and their cells.

    The paper counts i and j from 0 in the equation, but the outliers' places from 1.
    """
    j, i = np.mgrid[:150, :150]
    truth = (i - 75) * (50 - j) / 400
    cells = np.array([40, 80, 100]) - 1, np.array([50, 118, 90]) - 1
    z = with_noise(truth, 0.1, seed)
    z[cells] = 10.05, -15.10, 18.75
    return truth, np.stack([50 - j, i - 75]) / 4000, z, cells


def blurred_noise(shape, blur, sd=1.0, seed=0):
    """Return noise whose correlation halves in `HALVING` × `blur` cells."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur, mode="wrap")
    return sd * noise / noise.std()


def shape_errors(z, truth, where=np.s_[8:-8, 8:-8]):
    """Return the RMS errors of height, slope and curvature."""
    slopes = [np.hypot(*np.gradient(each)) for each in (z, truth)]
    errors = z - truth, slopes[0] - slopes[1], laplace(z - truth)
    return np.array([rms(each[where]) for each in errors])


def covered(made, truth, where=np.s_[:]):
    """Return the share of the true heights that lie in a result's 95% interval."""
    scores = (np.abs(made.heights - truth) / made.uncertainty[0])[where]
    return np.mean(scores[~np.isnan(scores)] <= 1.96)


def best_blur(z, truth, error=lambda z, truth: rms(z - truth)):
    """Return the error of the Gaussian blur whose radius is tuned on the truth."""
    return minimize_scalar(
        lambda radius: error(gaussian_filter(z, radius, mode="nearest"), truth),
        bounds=(0.2, 8),
        method="bounded",
        options={"xatol": 0.01},
    ).fun


def srtm_under_aster(srtm):
    """Move the public pair's SRTM onto its ASTER, with a cubic spline."""
    return shift(srtm, (-0.84, 0.27), mode="nearest") - 49.5
