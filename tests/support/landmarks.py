"""Ground with a cliff, a crest or a lake, whose every height is known. Needs numpy alone.

x is the column of a square grid, and y is minus its row.
"""

import numpy as np


def places(side):
    return np.meshgrid(np.arange(side, dtype=float), -np.arange(side, dtype=float))


def scatter(side, count, seed=0):
    return np.random.default_rng(seed).uniform(0, side - 1, (2, count)) * [[1], [-1]]


def rolling(x, y):
    return 100 + 0.05 * x - 0.03 * y + 3 * np.sin(x / 23) * np.cos(y / 31)


def course(y, side, bend=0.0, lean=0.2):
    """The x of a line that runs from north to south."""
    return 0.41 * side - lean * y + bend * np.sin(y / 17)


def drawn(side, bend=0.0, lean=0.2, ground=None):
    """That line, with the heights of the `ground` if it is given."""
    y = np.linspace(0.5, 0.5 - side, 2 * side)
    x = course(y, side, bend, lean)
    return np.column_stack([x, y, *([] if ground is None else [ground(x, y)])])


def cliff(side, bend=0.0, lean=0.2):
    return lambda x, y: rolling(x, y) + 30 * (x > course(y, side, bend, lean))


def crest(side, bend=0.0, lean=0.2, waves=0.0):
    def ground(x, y):
        off = abs(x - course(y, side, bend, lean))
        return 100 - 0.5 * off - 0.04 * y + waves * np.sin(y / 4) * np.exp(-off / 8)

    return ground


def ring(centre, radius, corners=120):
    turn = np.linspace(0, 2 * np.pi, corners + 1)
    return np.column_stack([centre[0] + radius * np.cos(turn), centre[1] + radius * np.sin(turn)])


def basin(centre, radius, level=50.0):
    """A lake, from whose shore the land rises, more steeply on one side."""

    def ground(x, y):
        out = np.maximum(np.hypot(x - centre[0], y - centre[1]) - radius, 0)
        return level + out * (0.3 + 0.1 * np.sin(np.arctan2(y - centre[1], x - centre[0])))

    return ground


def distance(line, x, y):
    """From each place to the nearest vertex of a line."""
    return np.abs((x + 1j * y)[..., None] - (line[:, 0] + 1j * line[:, 1])).min(axis=-1)


def estate(side):
    """Return ground with one of each feature, and those as the keywords of `interpolate`.

    A crest and a valley run south. A cliff crosses both, and a lake lies in the valley.
    """
    centre, radius = (0.72 * side, -0.68 * side), 0.11 * side

    def middle(y):
        return centre[0] + 0.02 * side * np.sin((y - centre[1]) / 25)

    def edge(x):
        return -0.3 * side + 0.04 * side * np.sin(x / 30)

    def land(x, y):
        ridge = -0.2 * abs(x - course(y, side, 5, 0) + 0.1 * side)
        return ridge + 0.3 * np.hypot(x - middle(y), 2) + 0.05 * y + np.sin(x / 19 + y / 45)

    def ground(x, y):
        out = np.maximum(np.hypot(x - centre[0], y - centre[1]) - radius, 0)
        level = land(*centre)
        return 500 + level + (land(x, y) - level) * np.tanh(out / 25) + 30 * (y > edge(x))

    along = np.linspace(-0.5, side - 0.5, side)
    return ground, {
        "breaklines": [np.column_stack([course(-along, side, 5, 0) - 0.1 * side, -along])],
        "cliffs": [np.column_stack([along, edge(along)])],
        "streams": [np.column_stack([middle(-along), -along])[: int(0.6 * side)][::-1]],
        "lakes": [ring(centre, radius)],
    }
