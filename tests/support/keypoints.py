"""Key points, as `interpolate` rebuilds them."""

import numpy as np

from orometry.core import interpolate

CELL = 30.0


def rebuilt(found, **options):
    rows, cols = found.surface.shape
    return interpolate(
        CELL * (found.col + 0.5),
        -CELL * (found.row + 0.5),
        found.z,
        gradient=(found.dz_dx, found.dz_dy) if found.uses_slopes else None,
        cell_size=CELL,
        extent=(0, -CELL * rows, CELL * cols, 0),
        **options,
    ).heights


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def degrees(z):
    return np.degrees(np.arctan(np.hypot(*np.gradient(z, CELL))))[1:-1, 1:-1]
