"""Breaklines, cliffs, streams and lakes, laid on the grid of an interpolation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Callable

import numpy as np

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.odetlap.features.site import Drawn
from ...core.screening.scattered import without_markers
from ...core.tiles.runner import Runner
from ..protocols import FeatureSource
from ..rasters import ground, longitudes
from ..rasters.grid import Grid
from .heights import KnownHeights
from .naming import FeatureNames
from .polygons import PolygonLayer
from .shapes import has_features, read_shapes

LAYERS = tuple(name.upper() for name in Drawn._fields)


class Landmarks:
    """Takes layers by their parameters' names. `drawn` has heights as the `known` ones are."""

    def __init__(
        self, layers: Mapping[str, FeatureSource], known: KnownHeights, grid: Grid, runner: Runner
    ) -> None:
        self._known, self._grid, self._runner = known, grid, runner
        self._names: dict[str, tuple[FeatureNames, NDArray]] = {}
        found: dict[str, Any] = {}
        for name, layer in layers.items():
            if has_features(layer):
                found[name.lower()] = (self._lakes if name == "LAKES" else self._lines)(name, layer)
            else:
                runner.info(f"{getattr(arg, name)} ({layer.name}) has no features, and no effect.")
        self.drawn = Drawn(**found)

    def name(self, layer: str, number: int) -> str:
        if layer == "INPUT":
            return self._known.part_name(number)
        names, owners = self._names[layer]
        return names(owners[number])

    def _near_grid(self, name: str, layer: FeatureSource, parts: list[NDArray]) -> None:
        limits = np.array(self._grid.shape)
        if not any(((p[:2].max(axis=1) > -1) & (p[:2].min(axis=1) < limits)).all() for p in parts):
            self._runner.warn(
                f"{getattr(arg, name)} ({layer.name}) lies off the grid. Check its CRS."
            )

    def _heights(
        self, layer: FeatureSource, parts: list[NDArray], name: Callable[[int], str]
    ) -> None:
        """Screen and convert Z, in place. Many formats store 0 where there is none."""
        ground_z, zero = self._known.xyz[2], [not np.nan_to_num(part[2]).any() for part in parts]
        at_sea_level = np.nanmin(ground_z) <= 0 <= np.nanmax(ground_z) and not all(zero)
        padded = [part for part, empty in zip(parts, zero) if empty and not at_sea_level]
        if any((part[2] == 0).any() for part in padded):
            self._runner.info(f"Where the Z of {layer.name} is 0 throughout, it counts as none.")
        for part in padded:
            part[2] = np.nan
        z, counts = np.concatenate([part[2] for part in parts]), [len(part.T) for part in parts]
        if np.isnan(z).all():
            return
        self._runner.info(f"The Z of {layer.name} is used as heights.")
        owners = np.repeat(np.arange(len(parts)), counts)
        z = self._known.alike(z, layer, "", self._runner)
        # They are judged among the other heights, being too few to show a marker themselves.
        joined, first = np.append(np.diff(owners, append=-1) == 0, 0 * ground_z > 0), len(z)
        z = without_markers(
            np.append(z, np.where(ground_z == 0, np.nan, ground_z)),
            self._runner.warn,
            lambda at: name(owners[at]) if at < first else self._known.vertex_name(at - first),
            joined,
            self._known.metres,
        )[:first]
        for part, own in zip(parts, np.split(z, np.cumsum(counts)[:-1])):
            part[2] = own

    def _lines(self, name: str, layer: FeatureSource) -> list[NDArray]:
        grid, called = self._grid, f"{getattr(arg, name)} ({layer.name})"
        shapes = read_shapes(layer, [], self._runner, grid.crs) if layer.has_geometry else None
        if shapes is None or (len(shapes.xyz) and len(shapes.xyz) == len(shapes.owners)):
            raise InputError(f"{called} holds no line. Choose a layer of lines.")
        if not np.abs(shapes.xyz[:, :2]).max(initial=0) < ground.FARTHEST:
            raise InputError(f"{called} has vertices that lie nowhere. Check its CRS.")
        (long,), turn = np.nonzero(np.diff(shapes.starts) > 1), longitudes.width_of_world(grid.crs)
        if blank := len(shapes.ids) - len(np.unique(shapes.owners[long])):
            self._runner.warn(
                f"Skipped {blank} of {len(shapes.ids)} features in {layer.name}: no line."
            )
        self._names[name] = FeatureNames(layer, shapes.ids, self._runner), shapes.owners[long]
        lines = []
        for part in long:
            self._runner.tick(1)
            x, y, z = shapes.xyz[shapes.starts[part] : shapes.starts[part + 1]].T
            x = longitudes.followed(x, grid.centre[0], turn)
            lines.append(np.stack([*grid.index(x, y), z if name == "BREAKLINES" else z * np.nan]))
        if not lines:
            return lines
        self._near_grid(name, layer, lines)
        if name == "BREAKLINES":
            self._heights(layer, lines, lambda number: self.name(name, number))
        elif np.nan_to_num(shapes.xyz[:, 2]).any():
            self._runner.info(
                f"The Z of {called} is not used. Lines with heights go in {arg.BREAKLINES}."
            )
        return lines

    def _lakes(self, name: str, layer: FeatureSource) -> list[list[NDArray]]:
        found = PolygonLayer(layer, self._grid, self._runner)
        owners, polygons = zip(*found.parts())
        self._names[name] = found.names, np.array(owners)
        lakes = [[ring.T - [[0.5], [0.5], [0]] for ring in rings] for rings in polygons]
        rings = [ring for lake in lakes for ring in lake]
        numbers = np.repeat(np.arange(len(lakes)), [len(lake) for lake in lakes])
        self._near_grid(name, layer, rings)
        self._heights(layer, rings, lambda ring: self.name(name, numbers[ring]))
        return lakes
