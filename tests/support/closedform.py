"""An asymmetric surface, and its morphometric variables from their geometric definitions.

Nothing here uses the plugin's formulas: curvatures come from the two fundamental forms, and the
rotor and the deflections from differencing along flow lines and contours.
"""

import numpy as np

# Amplitude, wavenumbers east and north, phase.
WAVES = ((40, 0.0041, 0.0013, 0.3), (25, -0.0019, 0.0047, 1.1), (12, 0.0044, -0.0036, 2.0))
TILT = (0.45, -0.3)


def partial(x, y, i, j):
    """The derivative i times east and j times north."""
    waves = sum(
        a * u**i * v**j * np.sin(u * x + v * y + phase + (i + j) * np.pi / 2)
        for a, u, v, phase in WAVES
    )
    plane = {(0, 0): 800 + TILT[0] * x + TILT[1] * y, (1, 0): TILT[0], (0, 1): TILT[1]}
    return waves + plane.get((i, j), 0)


def height(x, y):
    return partial(x, y, 0, 0)


def _forms(x, y):
    p, q, r, s, t = (partial(x, y, *key) for key in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2)))
    first = np.moveaxis(np.array([[1 + p * p, p * q], [p * q, 1 + q * q]]), (0, 1), (-2, -1))
    second = np.moveaxis(-np.array([[r, s], [s, t]]) / np.sqrt(1 + p * p + q * q), (0, 1), (-2, -1))
    return p, q, first, second


def _normal_curvatures(x, y):
    p, q, first, second = _forms(x, y)

    def along(*direction):
        d = np.stack(direction, axis=-1)
        return np.einsum("...i,...ij,...j", d, second, d) / np.einsum(
            "...i,...ij,...j", d, first, d
        )

    return np.array([along(-q, p), along(p, q)])


def _bearing(x, y):
    return np.arctan2(-partial(x, y, 1, 0), -partial(x, y, 0, 1))


def variables(x, y):
    p, q, first, second = _forms(x, y)
    low, high = np.moveaxis(np.sort(np.linalg.eigvals(np.linalg.solve(first, second)).real), -1, 0)
    kh, kv = _normal_curvatures(x, y)
    slope = np.arctan(np.hypot(p, q))
    a, b = 0.01 * p / np.hypot(p, q), 0.01 * q / np.hypot(p, q)
    deflections = (_normal_curvatures(x - b, y + a) - _normal_curvatures(x + b, y - a)) / 0.02
    turn = _bearing(x - a, y - b) - _bearing(x + a, y + b)
    return {
        "horizontal": kh,
        "vertical": kv,
        "slope": np.degrees(slope),
        "aspect": np.degrees(_bearing(x, y)) % 360,
        "plan": kh / np.sin(slope),
        "mean": (low + high) / 2,
        "gaussian": low * high,
        "minimal": low,
        "maximal": high,
        "unsphericity": (high - low) / 2,
        "difference": (kv - kh) / 2,
        "accumulation": kh * kv,
        "ring": (kh - low) * (kv - low),
        "horizontal_excess": kh - low,
        "vertical_excess": kv - low,
        "rotor": np.angle(np.exp(1j * turn)) / 0.02,
        "laplacian": partial(x, y, 2, 0) + partial(x, y, 0, 2),
        "shape_index": 2 / np.pi * np.arctan2(high + low, high - low),
        "curvedness": np.sqrt((low**2 + high**2) / 2),
        "horizontal_deflection": deflections[0],
        "vertical_deflection": deflections[1],
    }


def relative_error(found, truth):
    """The RMS error as a share of the truth's RMS."""
    return np.sqrt(np.mean((found - truth) ** 2) / np.mean(truth**2))
