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
from .fields import find
from .numerals import read_numbers
from .wkb import parts_of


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
    columns: dict[str, list[Any]]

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
            raise InputError(f"{self.name} has no features with a geometry.")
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
    return [column.name for column in layer.columns]


def read_shapes(
    layer: FeatureSource, fields: Sequence[str], runner: Runner, crs: str = ""
) -> Shapes:
    """Read the geometry, in `crs` if that is given, and the fields whose names are not empty."""
    names = names_of(layer)
    columns: dict[str, list[Any]] = {name: [] for name in fields if name}
    indices = [names.index(find(name, names, layer.name)) for name in columns]
    if moved := not ground.same_crs(crs, layer.crs):
        runner.info(f"{layer.name} is transformed to {ground.crs_name(crs)}.")
    elif crs and not layer.crs and layer.has_geometry:
        runner.warn(f"{layer.name} has no CRS, and is taken to be in {ground.crs_name(crs)}.")
    xyz, starts, owners, ids = array("d"), array("q", [0]), array("q"), array("q")
    for number, (id, wkb, values) in enumerate(layer.features(indices, crs if moved else "")):
        if not number % 64:
            runner.tick(number / max(layer.count, 1))
        ids.append(id)
        for column, value in zip(columns.values(), values):
            column.append(value)
        for part in parts_of(wkb):
            xyz.frombytes(part)
            starts.append(len(xyz) // 3)
            owners.append(number)
    if not ids:
        raise InputError(f"{layer.name} has no features. Check its filter and its selection.")
    vertices = np.array(xyz).reshape(-1, 3)
    return Shapes(layer.name, vertices, np.array(starts), np.array(owners), np.array(ids), columns)
