"""Florinsky and Pankratov's equations 22 to 26, matrix for matrix. Needs numpy alone."""

import numpy as np
from numpy.polynomial import chebyshev


def _polynomials(x, count):
    """The paper's T, a row for each degree, with T₀ = 1/√2."""
    values = chebyshev.chebvander(x, count - 1).T
    values[0] /= np.sqrt(2)
    return values


def _linear(cells, nodes):
    """The paper's L, which interpolates from the cells to the nodes."""
    grid = np.linspace(-1, 1, cells)
    return np.column_stack([np.interp(nodes, grid, unit) for unit in np.eye(cells)])


def coefficients(heights, count, fejer):
    """Equations 22 and 23. The first index is the degree in x, and y runs down the rows."""
    k = max(8 * max(heights.shape), count)
    nodes = np.cos(np.pi * (np.arange(1, k + 1) - 0.5) / k)
    damping = np.diag((count - np.arange(count)) / count if fejer else np.ones(count))
    transform = 2 / k * damping @ _polynomials(nodes, count)
    in_y = transform @ _linear(heights.shape[0], nodes) @ heights
    return transform @ _linear(heights.shape[1], nodes) @ in_y.T


def differentiation(count, width):
    """The paper's D, for an axis of that width (equation 15), by numpy's own recurrence."""
    operator = np.zeros((count, count))
    operator[: count - 1] = chebyshev.chebder(np.eye(count))[: count - 1]
    operator[0] *= np.sqrt(2)
    return 2 / width * operator


def summed(series, x, y):
    """Equations 24 and 26, with a row for each y."""
    return _polynomials(y, len(series)).T @ series.T @ _polynomials(x, len(series))


def at_cells(series, shape):
    return summed(series, np.linspace(-1, 1, shape[1]), np.linspace(-1, 1, shape[0]))


def partial_derivatives(heights, dx, dy, count, fejer):
    """Equations 25 and 26: p, q, r, s and t, with y to the north."""
    c = coefficients(heights, count, fejer)
    east = differentiation(count, dx * (heights.shape[1] - 1))
    north = -differentiation(count, dy * (heights.shape[0] - 1))
    p, q = east @ c, c @ north.T
    return [at_cells(each, heights.shape) for each in (p, q, east @ p, p @ north.T, q @ north.T)]


def curvatures(p, q, r, s, t):
    """Equations 3 and 4: kh and kv."""
    w = p * p + q * q
    kh = -(q * q * r - 2 * p * q * s + p * p * t) / (w * np.sqrt(1 + w))
    return kh, -(p * p * r + 2 * p * q * s + q * q * t) / (w * np.sqrt((1 + w) ** 3))
