"""Stripes that resampling by nearest neighbour leaves in a DEM's derivatives.

It takes each height from up to half a cell off its place, and that offset is a sawtooth across the
grid. So the fine detail is a periodic pattern times the gradient. Multiplied by the gradient
again, it shows as peaks in a spectrum. Furrows and scan lines are added to the ground whichever
way it slopes, and so show best without that.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..numerics.arrays import NDArray
from .peaks import fade
from .terraces import level_runs

#: A peak stands this far over the spectrum around it. Chance gives about 10.
_SHARP = 40
#: One straight wall makes a ridge in the spectrum, so a peak must also stand over its own ray.
_OFF_RIDGE = 12
#: A window is cut into so many parts each way.
_PARTS = 5
#: In cells: the least offset at a peak. Nearest neighbour makes a third of a cell of the original,
#: and bilinear or cubic resampling a few hundredths.
_OFFSET = 0.07
#: The share of sloping cells that repeat a neighbour exactly, if cells were copied.
_COPIED = 0.01
#: The least share of cells at which an offset of a cell would have bent the ground.
_JAGGED = 0.04


def _laplacian(z: NDArray) -> NDArray:
    return z[1:-1, 2:] + z[1:-1, :-2] + z[2:, 1:-1] + z[:-2, 1:-1] - 4 * z[1:-1, 1:-1]


def _copied(z: NDArray, step: float) -> bool:
    """Tell whether level steps interrupt steady slopes, along the rows or down the columns."""
    for lengths, sloping, single in (level_runs(each, 3 * step) for each in (z, z.T)):
        steep = sloping > single
        if np.count_nonzero(steep & (lengths > 1)) > max(_COPIED * steep.sum(), 20):
            return True
    return False


def _along_ray(power: NDArray, shape: list[int], down: NDArray, across: NDArray) -> NDArray:
    """Return the usual power a little further in and out, on the way to some frequencies."""
    down = (down + shape[0] // 2) % shape[0] - shape[0] // 2
    further = 1 + np.r_[-8:-2, 3:9][:, None] / np.hypot(down, across)
    down, across = (np.rint(each * further).astype(int) for each in (down, across))
    # Half of the spectrum is kept, and the other half mirrors it.
    mirrored = across % shape[1] > shape[1] // 2
    sign = 1 - 2 * mirrored
    return np.median(power[sign * down % shape[0], sign * across % shape[1]], axis=0)


def _throughout(signal: NDArray, weights: NDArray, down: float, across: float) -> bool:
    """Tell whether most parts of a window have their share of a wave, as a few walls do not."""
    row, col = np.indices(signal.shape)
    wave = signal * np.exp(-2j * np.pi * (down * row + across * col))
    part = (row * _PARTS // len(signal) * _PARTS + col * _PARTS // signal.shape[1]).ravel()
    found = np.bincount(part, (wave * wave.sum().conj()).real.ravel())
    due = np.bincount(part, weights.ravel())
    due *= found.sum() / due.sum()
    counted = due > due.max() / 20
    return bool(np.mean(found[counted] > due[counted] / 3) > 0.7)


def stripe_period(z: NDArray, step: float) -> float | None:
    """Return the cells between a window's stripes; 0 if it has none, and None if it cannot tell.

    Heights were rounded to `step`, and ground too gentle to show more than that has no say.
    """
    if min(z.shape) < 24:
        return None
    given, z = z, (z - np.fmin.reduce(z, None)).astype(np.float32)
    detail = _laplacian(_laplacian(z))
    east, south = (z[2:-2, 4:] - z[2:-2, :-4]) / 4, (z[4:, 2:-2] - z[:-4, 2:-2]) / 4
    known = np.isfinite(detail)
    detail, east, south = (np.where(known, a, 0).astype(np.float32) for a in (detail, east, south))
    east, south = (ndimage.uniform_filter(each, 3) for each in (east, south))
    tilt = np.sqrt(np.abs(ndimage.uniform_filter(east**2 + south**2, 15)))
    known &= tilt > max(1.5 * step, 1e-3 * tilt.max())
    if np.count_nonzero(known) < 400:
        return None
    # Each part of the window gets the same say, however steep or rough it is.
    rough = np.sqrt(np.abs(ndimage.uniform_filter(detail**2, 15)))
    weights = known / (tilt + rough / 4 + np.float32(1e-30))
    if np.mean(np.abs(detail[known]) > tilt[known]) < _JAGGED:
        return 0.0
    # Tapered, a strong peak does not leak into the low frequencies.
    taper = np.outer(*(fade(n, 0.2) for n in detail.shape))
    weights *= np.sqrt(taper, dtype=np.float32)
    first, second = sorted((east * weights, south * weights), key=lambda each: -np.sum(each**2))
    size = float(np.sum(first**2))
    if not size:
        return None
    factors = np.stack([first, second - np.sum(first * second) / size * first, weights])
    norms = np.sum(factors**2, axis=(1, 2))
    shape = [fft.next_fast_len(side, real=True) for side in detail.shape]
    spectra = np.abs(fft.rfft2(factors * (detail * weights), shape)) ** 2
    explained = (
        spectra
        / np.maximum(
            norms, np.array([1e-6 * size, 1e-6 * size, 0], np.float32) + np.float32(1e-30)
        )[:, None, None]
    )
    turned, added = explained[0] + explained[1], explained[2]
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    gain = (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2) ** 2
    frequency = np.hypot(down, across)
    around = np.exp(ndimage.uniform_filter(np.log(turned + 1e-30), 9, mode=("wrap", "mirror")))
    peaks = (turned > _SHARP * around) & (frequency > 3 / min(shape))
    peaks &= 2 * np.sqrt(turned / size) > _OFFSET * gain
    if not peaks.any() or not (turned.max() > 1.05 * added.max() or _copied(given, step)):
        return 0.0
    peaks[peaks] = turned[peaks] > _OFF_RIDGE * _along_ray(turned, shape, *np.nonzero(peaks))
    if not peaks.any():
        return 0.0
    row, col = np.unravel_index((turned * peaks).argmax(), turned.shape)
    factor = factors[explained[:2, row, col].argmax()]
    if not _throughout(factor * detail * weights, factor**2, down[row, 0], across[col]):
        return 0.0
    return float(1 / frequency[peaks].min())
