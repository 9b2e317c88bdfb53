"""Terrain types: tiles clustered by the coefficients of their trend surfaces."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from numbers import Integral

import numpy as np

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.source import Source, upright
from .bases import Basis, Polynomial, make_basis
from .clusters import MAX_LEAVES, group
from .distances import TileDistances, check_nearest, most_similar, others_listed
from .naming import describe
from .options import check_order
from .rotation import Disc
from .tiles import LEAST_VALID, TileModel, fit_tiles

TILE_SIZE = 20
MAX_TILE_SIZE = 2000
MAX_CLUSTERS = 100
#: Each term is a field of the output, and a GeoPackage has at most 2000.
MAX_TERMS = 1000
#: Tiles times terms, all of which are held in memory.
MAX_COEFFICIENTS = 25_000_000
_PICTURE, _AVERAGED = 96, 2000


@dataclass(frozen=True, eq=False)
class TerrainType:
    """One cluster. Heights are in the DEM's unit, and measured from each tile's own mean."""

    number: int
    #: Such as "ridge running north–south".
    name: str
    tiles: int
    #: The RMS height of its tiles' surfaces.
    relief: float
    #: The median over its tiles.
    fit_percent: float
    #: The mean surface, north up. With orientation ignored, of tiles turned to match, on a disc.
    shape: NDArray = field(repr=False)


@dataclass(frozen=True, eq=False)
class TerrainTypes:
    """The tiles that were fitted, row by row, and their clusters."""

    tile_size: int
    #: (tiles, 2): the row and column of each, counted in tiles from the north-west corner.
    positions: NDArray = field(repr=False)
    #: From 1, in order of rising relief.
    cluster: NDArray = field(repr=False)
    fit_percent: NDArray = field(repr=False)
    #: (tiles, terms), without the constant; u and v run from −1 to 1 across a tile.
    coefficients: NDArray = field(repr=False)
    #: The name of each column of `coefficients`, as in `Term`.
    terms: tuple[str, ...] = field(repr=False)
    types: tuple[TerrainType, ...]
    #: `cluster` as a map with a pixel for each tile, and 0 where none was fitted.
    map: NDArray = field(repr=False)
    #: The mean silhouette for each number of clusters that was tried.
    silhouettes: dict[int, float] = field(repr=False)
    #: scipy's linkage matrix, and the tile at each of its leaves.
    linkage: NDArray = field(repr=False)
    leaves: NDArray = field(repr=False)
    #: From each tile to the others; None unless they were asked for.
    distances: TileDistances | None = field(default=None, repr=False)

    @property
    def clusters_used(self) -> int:
        return len(self.types)


def checked_basis(
    shape: tuple[int, int], size: int, name: str, order: int, clusters: int | None
) -> Basis:
    """Refuse settings that do not suit each other, or a grid of that shape."""
    basis = make_basis(name, order)
    check_order(arg.ORDER, order, basis)
    if not (isinstance(size, Integral) and 3 <= size <= MAX_TILE_SIZE):
        raise InputError(f"{arg.TILE_SIZE} must be from 3 to {MAX_TILE_SIZE} cells, not {size}.")
    if clusters is not None and not (
        isinstance(clusters, Integral) and 1 <= clusters <= MAX_CLUSTERS
    ):
        raise InputError(f"{arg.CLUSTERS} must be from 1 to {MAX_CLUSTERS}, not {clusters}.")
    if min(shape) > 1 and size > min(shape):
        raise InputError(
            f"The DEM is too small: it has {shape[0]}×{shape[1]} cells, and a tile "
            f"has {size}×{size}. Choose a smaller {arg.TILE_SIZE}."
        )
    # A tile's side must hold the functions of an axis, which for waves include the tilt.
    possible = size - 1 if isinstance(basis, Polynomial) else size // 2 - 1
    if basis.order > possible:
        raise InputError(
            f"A tile of {size}×{size} cells has too few for order {basis.order}: the highest order "
            f"possible is {possible}. Choose a lower {arg.ORDER} or a larger {arg.TILE_SIZE}."
        )
    terms, tiles = basis.terms.shape[1], (shape[0] // size) * (shape[1] // size)
    if terms > MAX_TERMS:
        raise InputError(
            f"Order {basis.order} has {terms:,} coefficients, and the limit is {MAX_TERMS:,} a "
            f"tile. Choose a lower {arg.ORDER}."
        )
    if tiles * terms > MAX_COEFFICIENTS:
        raise InputError(
            f"{tiles:,} tiles of {terms} coefficients pass the limit of {MAX_COEFFICIENTS:,} "
            f"coefficients. Choose a larger {arg.TILE_SIZE} or a lower {arg.ORDER}."
        )
    return basis


def _mean_shape(
    source: Source, model: TileModel, disc: Disc | None, scores: NDArray
) -> tuple[str, NDArray]:
    """Return the name and the picture of a cluster, over the centres of a tile's cells."""
    steps = np.linspace(-1, 1, _PICTURE) * (1 - 1 / model.size)
    u, v = (grid.ravel() for grid in np.meshgrid(steps, -steps))
    if disc is None:
        z = model.heights(scores.mean(axis=0), u, v)
    else:
        z = disc.mean_shape(scores[:: -(-len(scores) // _AVERAGED)], u, v)
    dx, dy = source.spacing.typical
    inside = ~np.isnan(z)
    east, north = u[inside] * dx, v[inside] * dy
    if (frame := source.spacing.frame) is not None:
        # The frame turns gradients. Positions turn by its inverse transpose.
        east, north = np.linalg.inv(frame.nodes.mean(axis=(2, 3))).T @ [east, north]
    name = describe(east, north, z[inside], disc is None)
    relief = np.sqrt((scores**2).sum(axis=1).mean())
    if z[inside].std() < 0.3 * relief:
        name = "mixed shapes"
    return name, z.reshape(_PICTURE, _PICTURE)


def classify(
    source: Source,
    runner: Runner,
    *,
    tile_size: int = TILE_SIZE,
    basis: str = "polynomial",
    order: int = 5,
    clusters: int | None = None,
    ignore_orientation: bool = False,
    distances: bool = False,
    nearest: int | None = None,
) -> TerrainTypes:
    family = checked_basis(source.shape, tile_size, basis, order, clusters)
    check_nearest(nearest)
    if nearest and not distances:
        runner.warn(f"{arg.NEAREST} is ignored, since {arg.DISTANCES} was not asked for.")
    source.require()
    source = upright(source)
    fitted, compared = (0.1, 0.5) if distances else (0.2, 0.2)
    model = runner.stage(0, 0).call(partial(TileModel.of, family, tile_size))
    positions, scores, fit = fit_tiles(source, model, runner.stage(0, fitted))
    tiles, layout = len(fit), tuple(side // tile_size for side in source.shape)
    if clusters is not None and clusters > tiles:
        raise InputError(
            f"There are only {tiles} tile(s), too few for {clusters} clusters. Choose fewer "
            f"{arg.CLUSTERS} or a smaller {arg.TILE_SIZE}."
        )
    south, east = (side % tile_size for side in source.shape)
    runner.info(
        f"Fitted a {family.label(order)} to {tiles:,} tiles of {tile_size}×{tile_size} cells. "
        f"Left out: {layout[0] * layout[1] - tiles:,} tile(s) that are under {LEAST_VALID:.0%} "
        f"valid, {south} row(s) in the south and {east} column(s) in the east."
    )

    disc = Disc.of(model, *source.spacing.typical) if ignore_orientation else None
    features = scores if disc is None else disc.features(scores)
    similar = None
    if distances:
        count = others_listed(tiles, nearest, runner)
        similar = most_similar(features, count, runner.stage(fitted, compared))
    rounding = max(float(np.finfo(source.dtype).eps), 1e-11) * max(map(abs, source.summary[1:]))
    found = group(features, clusters, rounding, runner.stage(compared, 0.95))
    del features
    squares = np.einsum("ts,ts->t", scores, scores)
    reliefs = np.sqrt(np.bincount(found.labels, squares) / np.bincount(found.labels))
    numbers = 1 + np.argsort(np.argsort(reliefs, kind="stable"))[found.labels]
    types = []
    for number, relief in enumerate(np.sort(reliefs).tolist(), 1):
        runner.tick(0.95 + 0.05 * number / len(reliefs))
        mine = numbers == number
        name, shape = _mean_shape(source, model, disc, scores[mine])
        median = float(np.median(fit[mine]))
        types.append(TerrainType(number, name, int(mine.sum()), relief, median, shape))

    if len(types) < (clusters or 2):
        runner.warn(
            f"The {tiles:,} tile(s) have only {len(types)} different shape(s), so that is the "
            "number of clusters."
        )
    how = "as given" if clusters else "chosen by their silhouette"
    runner.info(f"{len(types)} cluster(s), {how}.")
    if tiles > MAX_LEAVES:
        runner.info(
            f"The tree is built on {MAX_LEAVES:,} tiles drawn at random; each of the rest "
            "takes the type of the most similar of those."
        )
    classes = np.zeros(layout, np.int32)
    classes[tuple(positions.T)] = numbers
    shown, published = family.published(np.arange(len(model.shapes)), model.shapes[:, 1:])
    return TerrainTypes(
        tile_size=tile_size,
        positions=positions,
        cluster=numbers,
        fit_percent=fit,
        coefficients=scores @ published[1:].T,
        terms=tuple(map(family.field, shown[1:])),
        types=tuple(types),
        map=classes,
        silhouettes=found.silhouettes,
        linkage=found.tree,
        leaves=found.leaves,
        distances=similar,
    )
