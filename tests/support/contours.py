"""Lines of known height, as (x, y, z, line) with a row for each vertex. Needs numpy alone."""

import numpy as np


def rings(radii, heights, corners=90, centre=(0, 0), turn=0.0):
    """Closed regular polygons about one centre."""
    angle = np.linspace(0, 2 * np.pi, corners + 1) + turn
    return np.concatenate(
        [
            np.column_stack(
                np.broadcast_arrays(
                    centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle), z, line
                )
            )
            for line, (radius, z) in enumerate(zip(radii, heights))
        ]
    )


def scattered(z, count, seed=0):
    """Random cells of a DEM, as x, y and z: x is the column, and y is minus the row."""
    row, col = np.divmod(np.random.default_rng(seed).choice(z.size, count, False), z.shape[1])
    return 1.0 * col, -1.0 * row, z[row, col]


def extent_of(shape):
    """The grid on which `scattered` places a DEM."""
    return -0.5, 0.5 - shape[0], shape[1] - 0.5, 0.5
