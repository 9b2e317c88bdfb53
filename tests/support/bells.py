"""Forms of known size."""

import numpy as np


def bell(east, north, width, height=20.0, length=1.0, bearing=0.0):
    """A Gaussian at the origin, `width` across at half height and `length` times that along."""
    turn = np.radians(bearing)
    across = east * np.cos(turn) - north * np.sin(turn)
    along = (east * np.sin(turn) + north * np.cos(turn)) / length
    return height * 0.5 ** (4 * (across**2 + along**2) / width**2)


def on_a_slope(forms, side=256):
    """Each form is (row, col, the arguments of `bell`), in cells."""
    row, col = np.indices((side, side))
    added = sum(bell(col - c, r - row, *rest) for r, c, *rest in forms)
    return 500 + 0.3 * col - 0.2 * row + added


def mesa(radius, edge, side=256):
    """A level top 20 high, in the middle of a slope."""
    beyond = np.hypot(*(np.indices((side, side)) - side // 2)) - radius
    return on_a_slope([], side) + 10 * (1 - np.tanh(beyond / edge))
