"""The true scatter of slope, kh and kv, from many noisy copies of one ground."""

import numpy as np

BANDS = ["slope", "horizontal", "vertical"]


def root(cells, length):
    """Return columns whose outer products sum to a correlation that halves in `length` cells."""
    if not length:
        return np.eye(cells)
    places = np.arange(cells) / length
    sizes, shapes = np.linalg.eigh(2.0 ** -(np.subtract.outer(places, places) ** 2))
    kept = sizes > 1e-10 * sizes.max()
    return shapes[:, kept] * np.sqrt(sizes[kept])


def noises(shape, count, lengths=(0, 0), seed=0):
    """Yield fields of variance 1. The lengths are in cells: down, and across."""
    random, (down, across) = np.random.default_rng(seed), map(root, shape, lengths)
    for _ in range(count):
        yield down @ random.normal(size=(down.shape[1], across.shape[1])) @ across.T


def scatter(maps, ground, fields):
    """Return the standard deviation of `maps(ground + field)`, cell by cell."""
    plain, count, sums, squares = np.array(maps(ground), float), 0, 0, 0
    for field in fields:
        change = maps(ground + field) - plain
        count, sums, squares = count + 1, sums + change, squares + change**2
    return np.sqrt(np.maximum(squares - sums**2 / count, 0) / (count - 1))


def ratios(found, truth, where):
    """Return, by band, the root mean square of found over true standard deviations."""
    return np.sqrt(np.nanmean((found / truth)[:, where] ** 2, axis=1))
