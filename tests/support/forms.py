"""How a map of landforms is judged. Needs numpy and scipy alone."""

import numpy as np
from scipy import ndimage

FLAT, SLOPE, RIDGE, VALLEY, PEAK, PIT, PASS = range(1, 8)
#: A stream drains at least so many cells.
STREAM_CELLS = 500


def patches(classes, number):
    """Count a class's patches, whose cells are joined by their sides."""
    return ndimage.label(classes == number)[1]


def judged(classes, streams):
    """Return four figures, each the better for being low."""
    low = np.isin(classes, (VALLEY, PIT, PASS))
    return {
        "streams outside low ground": 1 - low[streams].mean(),
        "low ground's share of the map, over its share of streams": low.mean()
        / low[streams].mean(),
        "streams on ridges or peaks": np.isin(classes[streams], (RIDGE, PEAK)).mean(),
        "patches per cell": sum(patches(classes, n) for n in np.unique(classes)) / classes.size,
    }
