"""Points, lines and tables, read into arrays."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ..protocols import FeatureSource
from ..rasters import ground
from ..tables.fields import find
from ..tables.numerals import read_numbers
from . import wkb
from .tabular import PointTable

MAX_FEATURES = 100_000_000


@dataclass(frozen=True)
class Shapes:
    """A layer's vertices and some of its fields. Features are numbered from 0, as they were read.

    A part is one point, one line or one ring. A feature with no geometry has no parts.
    """

    name: str
    #: (vertices, 3); z is NaN where there is none.
    xyz: NDArray[np.float64]
    #: Part i has the vertices starts[i]:starts[i + 1].
    starts: NDArray[np.int64]
    #: The feature of each part.
    owners: NDArray[np.int64]
    #: The id of each feature.
    ids: NDArray[np.int64]
    columns: dict[str, Any]

    @property
    def vertex_owners(self) -> NDArray[np.int64]:
        return np.repeat(self.owners, np.diff(self.starts))

    def heights(self, field: str, runner: Runner) -> NDArray[np.float64]:
        """Return each vertex's height, from a field or else from Z; NaN where it has none.

        Features left with no height or no geometry are counted in a warning.
        """
        owners = self.vertex_owners
        z = read_numbers(self.columns[field], runner.warn)[owners] if field else self.xyz[:, 2]
        z = np.where(np.isfinite(z), z, np.nan)
        total, placed = len(self.ids), len(np.unique(self.owners))
        usable = len(np.unique(owners[~np.isnan(z)]))
        if not placed:
            raise InputError(f"{self.name} has no features with a geometry, or a place.")
        if not usable:
            raise InputError(
                f"The field {field} of {self.name} holds no number that can be read. Choose "
                "another field."
                if field
                else f"{self.name} has no Z values. Choose the field that holds the heights."
            )
        if usable < total:
            runner.warn(
                f"Skipped {total - usable} of {total} features in {self.name}: {total - placed} "
                f"with no geometry, and {placed - usable} whose height is null or cannot be read."
            )
        return z


def names_of(layer: FeatureSource) -> list[str]:
    return layer.table.names if isinstance(layer, PointTable) else [c.name for c in layer.columns]


def first_kind(layer: FeatureSource) -> int:
    """Return the type of the first geometry, as one of `wkb`'s; 0 if there is none."""
    shapes = (shape for _, shape, _ in layer.features([])) if layer.has_geometry else ()
    return next((wkb.kind_of(shape) for shape in shapes if shape), 0)


def has_features(layer: FeatureSource) -> bool:
    return any(True for _ in layer.features([]))


def has_polygons(layer: FeatureSource) -> bool:
    return not isinstance(layer, PointTable) and first_kind(layer) in (wkb.POLYGON, wkb.POLYGONS)


def _of_table(layer: PointTable, fields: dict[str, str], runner: Runner, crs: str) -> Shapes:
    ids, (x, y, *columns) = layer.points([*fields.values()], runner)
    if crs:
        x, y = runner.stage(1, 1).call(lambda: ground.transform(layer.crs, crs, x, y))
    (owners,) = np.nonzero(np.isfinite(x + y))
    xyz = np.column_stack([x[owners], y[owners], np.full(len(owners), np.nan)])
    starts = np.arange(len(owners) + 1)
    return Shapes(layer.name, xyz, starts, owners, ids, dict(zip(fields, columns)))


def target_crs(layer: FeatureSource, crs: str, runner: Runner) -> str:
    """Return the CRS if the layer must be transformed to it, else "". Either way, say so."""
    if not ground.same_crs(crs, layer.crs):
        runner.info(f"{layer.name} is transformed to {ground.crs_name(crs)}.")
        return crs
    if crs and not layer.crs and layer.has_geometry:
        runner.warn(f"{layer.name} has no CRS, and is taken to be in {ground.crs_name(crs)}.")
    return ""


def read_shapes(
    layer: FeatureSource, fields: Sequence[str], runner: Runner, crs: str = ""
) -> Shapes:
    """Read the geometry, in `crs` if that is given, and the fields whose names are not empty."""
    names = names_of(layer)
    columns: dict[str, list[Any]] = {name: [] for name in fields if name}
    indices = [names.index(find(name, names, layer.name)) for name in columns]
    onto = target_crs(layer, crs, runner)
    if layer.count > MAX_FEATURES:
        raise InputError(
            f"{layer.name} has about {layer.count:,} features, and the limit is {MAX_FEATURES:,}, "
            "since they are held in memory. Thin them, or run it region by region."
        )
    if isinstance(layer, PointTable):
        found = {name: names[index] for name, index in zip(columns, indices)}
        return _of_table(layer, found, runner, onto)
    xyz, starts, owners, ids = array("d"), array("q", [0]), array("q"), array("q")
    for number, (id, shape, values) in enumerate(layer.features(indices, onto)):
        if not number % 64:
            runner.tick(number / max(layer.count, 1))
        ids.append(id)
        for column, value in zip(columns.values(), values):
            column.append(value)
        for part in wkb.parts_of(shape):
            xyz.frombytes(part)
            starts.append(len(xyz) // 3)
            owners.append(number)
    if not ids:
        raise InputError(f"{layer.name} has no features. Check its filter and its selection.")
    vertices = np.array(xyz).reshape(-1, 3)
    return Shapes(layer.name, vertices, np.array(starts), np.array(owners), np.array(ids), columns)
