"""A layer's polygons, as areas of a grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from osgeo import ogr

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.tiles.areas import Outline
from ...core.tiles.runner import Runner
from ..gdal_calls import checked
from ..protocols import FeatureSource, Point
from ..rasters import ground, longitudes
from ..rasters.grid import Grid
from . import wkb
from .naming import FeatureNames
from .shapes import target_crs

#: The outer ring, and then the holes.
Rings = list[NDArray]


def _members(shape: Any) -> Iterator[bytes]:
    if ogr.GT_Flatten(shape.GetGeometryType()) in (ogr.wkbPolygon, ogr.wkbTriangle):
        yield bytes(shape.ExportToIsoWkb())
    else:
        for index in range(shape.GetGeometryCount()):
            yield from _members(shape.GetGeometryRef(index))


def _polygons(shape: bytes) -> list[Rings]:
    """Return the polygons of any geometry. Their rings are closed, and (n, 3)."""
    plain = not shape or wkb.kind_of(shape) == wkb.POLYGON
    found = []
    for member in [shape] if plain else _members(ogr.CreateGeometryFromWkb(shape)):
        rings = (np.frombuffer(part).reshape(-1, 3) for part in wkb.parts_of(member))
        closed = [r if (r[0, :2] == r[-1, :2]).all() else np.vstack([r, r[:1]]) for r in rings]
        if closed and len(closed[0]) > 3:
            found.append([ring for ring in closed if len(ring) > 3])
    return found


def _merged(polygons: Sequence[Rings], name: str, period: int = 0) -> list[Rings]:
    """Mend polygons that cross themselves, join those that overlap, and cut them to one turn."""
    with checked(f"The polygons of {name} cannot be joined. Repair their geometry.", listen=False):
        parts: list[bytes] = []
        for rings in polygons:
            shape = ogr.CreateGeometryFromWkb(wkb.polygon(*rings))
            shape = shape if shape.IsValid() else shape.MakeValid()
            if period:
                turn = np.array([[-1, 0], [-1, 1], [1, 1], [1, 0], [-1, 0]]) * [period, period]
                shape = shape.Intersection(ogr.CreateGeometryFromWkb(wkb.polygon(turn)))
            parts += _members(shape)
        if len(parts) > 1:
            union = ogr.CreateGeometryFromWkb(wkb.polygons(parts)).UnionCascaded()
            parts = [*_members(union)]
    return [[ring[:, :2] for ring in rings] for part in parts for rings in _polygons(part)]


def _with_heights(polygons: Sequence[Rings], corners: NDArray) -> list[Rings]:
    """Give each vertex the Z of the corner there, or else one between its neighbours' in the ring.

    GEOS would keep Z itself, but its versions differ in what they make of a missing one.
    """
    places = corners[:, 0] + 1j * corners[:, 1]
    order = np.lexsort((np.isnan(corners[:, 2]), corners[:, 1], corners[:, 0]))
    places, heights = np.append(places[order], np.inf), np.append(corners[order, 2], np.nan)

    def raised(ring: NDArray) -> NDArray:
        place = ring[:, 0] + 1j * ring[:, 1]
        index = np.searchsorted(places, place)
        given = places[index] == place
        z = np.where(given, heights[index], np.nan)
        if given.any() and not given.all():
            way = np.abs(np.diff(place, prepend=place[0])).cumsum()
            z[~given] = np.interp(way[~given], way[given], z[given], period=way[-1])
        return np.column_stack([ring, z])

    return [[*map(raised, rings)] for rings in polygons]


class PolygonLayer:
    """Features may overlap, cross themselves, and have several parts, or none.

    `period` is the number of columns after which the grid repeats, if it goes round the planet.
    """

    def __init__(self, layer: FeatureSource, grid: Grid, runner: Runner, period: int = 0) -> None:
        self.layer, self._runner = layer, runner.stage(1, 1)
        self._grid, self._period, self._corners = grid, period, list[NDArray]()
        self._turn, self._several = longitudes.width_of_world(grid.crs), False
        self._features: list[list[Rings]] = []
        ids, crs = list[int](), target_crs(layer, grid.crs, runner)
        for id, shape, _ in layer.features([], crs) if layer.has_geometry else ():
            if not len(ids) % 64:
                runner.tick(len(ids) / max(layer.count, 1))
            ids.append(id)
            self._several |= bool(shape) and wkb.kind_of(shape) != wkb.POLYGON
            laid = [each for rings in _polygons(shape) for each in self._laid(rings)]
            raised = (ring for rings in laid for ring in rings if layer.has_z)
            self._corners.append(np.vstack([np.empty((0, 3)), *raised]))
            flat = [[ring[:, :2] for ring in rings] for rings in laid]
            self._features.append(_merged(flat, layer.name, period))
        self.count, self.names = len(ids), FeatureNames(layer, np.array(ids), runner)
        if (ids or not layer.has_geometry) and not any(self._features):
            raise InputError(f"{layer.name} holds no polygon. Choose a layer of polygons.")
        if blank := sum(not each for each in self._features):
            runner.warn(f"{blank} of the {len(ids)} features of {layer.name} have no area.")

    def _laid(self, rings: Rings) -> Iterator[Rings]:
        """Yield a polygon in rows, columns and Z. Round a planet, it may show at both ends."""
        grid, period = self._grid, self._period
        if not all(np.abs(ring[:, :2]).max() < ground.FARTHEST for ring in rings):
            raise InputError(f"{self.layer.name} has corners that lie nowhere. Check its CRS.")
        middle, laid = grid.centre[0], list[NDArray]()
        for ring in rings:
            x = longitudes.followed(ring[:, 0], middle, self._turn)
            middle = middle if laid else (x.min() + x.max()) / 2
            row, col = grid.index(x, ring[:, 1])
            laid.append(np.column_stack([row + 0.5, col + 0.5, ring[:, 2]]))
        for turn in (0, -period, period) if period else (0,):
            yield [ring + np.array([0, turn, 0]) for ring in laid]

    @cached_property
    def each(self) -> list[Outline]:
        return self._runner.call(lambda: [*map(Outline, self._features)])

    @cached_property
    def together(self) -> Outline:
        every = [rings for feature in self._features for rings in feature]
        return Outline(self._runner.call(partial(_merged, every, self.layer.name)))

    @cached_property
    def everywhere(self) -> Outline:
        """Is `together`, and also lies on any last columns of the grid that repeat the first."""
        if not 0 < self._period < self._grid.shape[1]:
            return self.together
        once, turn = self.together.polygons, np.array([0, self._period])
        return Outline([*once, *([ring + turn for ring in rings] for rings in once)])

    def parts(self) -> Iterator[tuple[int, Rings]]:
        """Yield each polygon after its feature's position. Rings have a third column: Z, or NaN."""
        for position, (feature, corners) in enumerate(zip(self._features, self._corners)):
            self._runner.tick(1)
            for rings in _with_heights(feature, corners):
                yield position, rings

    @property
    def shape(self) -> int:
        """The type of geometry that holds every feature."""
        return (wkb.POLYGONS if self._several else wkb.POLYGON) + wkb.Z * self.layer.has_z

    @property
    def near(self) -> Point:
        """A corner, in the layer's own CRS."""
        shapes = (shape for _, shape, _ in self.layer.features([]))
        x, y, _ = next(rings for shape in shapes for rings in _polygons(shape))[0][0].tolist()
        return x, y

    def rows(self) -> Iterator[tuple[bytes, list[Any]]]:
        """Yield each feature as it was given, in the type `shape`."""
        size = 2 + self.layer.has_z
        for _, shape, values in self.layer.features(range(len(self.layer.columns))):
            parts = [
                wkb.polygon(*(np.nan_to_num(r[:, :size]) for r in rings))
                for rings in _polygons(shape)
            ]
            yield wkb.polygons(parts) if parts and self._several else b"".join(parts), values
