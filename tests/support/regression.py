"""Least squares as the textbooks do it, on a whole design matrix. Needs numpy alone."""

import numpy as np
from numpy.polynomial.legendre import legvander


def polynomial_design(x, y, degree):
    u, v = (legvander(2 * (t - t.min()) / np.ptp(t) - 1, degree) for t in (x * 1.0, y * 1.0))
    return np.column_stack([u[:, k - j] * v[:, j] for k in range(degree + 1) for j in range(k + 1)])


def fourier_design(x, y, harmonics, periods, level):
    """`harmonics` is one number, or those of x and of y."""
    waves = [
        [np.ones(len(t))]
        + [f(2 * np.pi * n * t / period) for n in range(1, most + 1) for f in (np.cos, np.sin)]
        for t, period, most in zip((x, y), periods, np.broadcast_to(harmonics, 2))
    ]
    plane = [(t - t.mean()) / np.ptp(t) for t in (x, y)] if level else []
    return np.column_stack([a * b for a in waves[0] for b in waves[1]] + plane)


def least_squares(design, z):
    """Return the fitted values, the residual sum of squares and the leverages."""
    q = np.linalg.qr(design)[0]
    fitted = z.mean() + q @ ((z - z.mean()) @ q)
    return fitted, float(((z - fitted) ** 2).sum()), (q**2).sum(axis=1)


def evaluate(equation, x, y):
    """Work out a QGIS expression of sums, products, powers and waves."""
    names = {"x": x, "y": y, "cos": np.cos, "sin": np.sin, "__builtins__": {}}
    return eval(equation.replace("^", "**"), names)
