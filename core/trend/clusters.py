"""Groups tiles by Ward's method, and chooses how many groups there are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..tiles.runner import Runner

#: The tree needs every distance between its leaves. Further tiles go with the nearest leaf.
MAX_LEAVES = 4000
_MOST_CHOSEN = 12
#: Kaufman and Rousseeuw's least mean silhouette for a real structure.
DISTINCT = 0.5
#: Halving an even spread of shapes along a line scores 0.63. A cluster above this stands alone.
_APART = 0.75
_CHUNK = 1000
#: To find the nearest leaves of so many tiles takes about as long as to build and judge the tree.
_AS_THE_TREE = 100_000


@dataclass(frozen=True, eq=False)
class Clusters:
    #: By tile, from 0.
    labels: NDArray
    #: scipy's linkage matrix, and the tile at each of its leaves.
    tree: NDArray
    leaves: NDArray
    #: The mean silhouette by number of clusters.
    silhouettes: dict[int, float]


def silhouette(distances: NDArray, labels: NDArray) -> NDArray:
    """Return Rousseeuw's silhouettes: near 1 in well-separated clusters, and 0 between two."""
    members = labels[:, None] == np.unique(labels)
    sizes, sums = members.sum(axis=0), matmul(distances, members)
    peers = members @ sizes - 1
    within = sums[members] / np.maximum(peers, 1)
    nearest = np.where(members, np.inf, sums / sizes).min(axis=1)
    scale = np.maximum(within, nearest)
    return (peers > 0) * (nearest - within) / np.where(scale > 0, scale, 1)


def _cut(tree: NDArray, count: int) -> NDArray:
    """Undo the last merges. scipy's "maxclust" gives too few at ties, and with one leaf each."""
    ranked = tree.copy()
    ranked[:, 2] = 1 + np.arange(len(tree))
    return hierarchy.fcluster(ranked, len(tree) + 1.5 - count, "distance") - 1


def _choose(silhouettes: dict[int, float], weakest: dict[int, float]) -> int:
    """Take the best mean silhouette, or more clusters if even the weakest of them stands apart.

    Any continuum scores best when halved, so two must earn it.
    """
    fair = {n: s for n, s in silhouettes.items() if n > 2 or s >= DISTINCT} or silhouettes
    best = max(fair, key=fair.__getitem__, default=1)
    return max([best, *(n for n, score in weakest.items() if score >= _APART)])


def _nearest(features: NDArray, leaves: NDArray, runner: Runner) -> NDArray:
    """Find the leaf that is nearest to each row."""
    centre = features[leaves].mean(axis=0)
    known = features[leaves] - centre
    halves = np.einsum("ij,ij->i", known, known) / 2

    def nearest(start: int) -> NDArray:
        closeness = matmul(features[start : start + _CHUNK] - centre, known.T)
        closeness -= halves
        return closeness.argmax(axis=1)

    # The products use all processors as it is.
    return np.concatenate([*runner.alone().map(nearest, range(0, len(features), _CHUNK))])


def group(features: NDArray, count: int | None, rounding: float, runner: Runner) -> Clusters:
    """Cluster the rows. Those that differ by no more than `rounding` are never parted."""
    tiles = len(features)
    leaves = np.sort(np.random.default_rng(0).permutation(tiles)[:MAX_LEAVES])
    if tiles == 1:
        return Clusters(np.zeros(1, int), np.empty((0, 4)), leaves, {})
    building = runner.stage(0, share := _AS_THE_TREE / (_AS_THE_TREE + tiles))
    condensed = building.stage(0, 0.15).call(partial(pdist, features[leaves]))
    tree = building.stage(0.15, 0.55).call(partial(hierarchy.linkage, condensed, "ward"))
    # Ward's height is the distance of two means times √(2ab / (a + b)), for a and b members.
    sizes = np.concatenate([np.ones(len(leaves)), tree[:, 3]])[tree[:, :2].astype(int)]
    apart = np.flatnonzero(tree[:, 2] > rounding * np.sqrt(2 * sizes.prod(1) / sizes.sum(1)))
    most = len(leaves) - int(apart[0]) if apart.size else 1
    distances, silhouettes, weakest = squareform(condensed), {}, {}
    del condensed
    for n in sorted({*range(2, _MOST_CHOSEN + 1), count or 2}):
        building.tick(0.55 + 0.45 * n / _MOST_CHOSEN)
        if 2 <= n <= most:
            cut = _cut(tree, n)
            scores = silhouette(distances, cut)
            silhouettes[n] = float(scores.mean())
            weakest[n] = float((np.bincount(cut, scores) / np.bincount(cut)).min())
    del distances
    own = _cut(tree, min(count or _choose(silhouettes, weakest), most))
    rest = runner.stage(share, 1)
    labels = own[_nearest(features, leaves, rest)] if len(leaves) < tiles else own.copy()
    labels[leaves] = own
    return Clusters(labels, tree, leaves, silhouettes)
