"""Layers of known heights, read into one set of measurements."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.odetlap.gridding.measurements import Measurements
from ...core.odetlap.gridding.suspects import Suspect
from ...core.tiles.runner import Runner
from ..protocols import FeatureSource
from ..rasters.grid import Grid
from .numerals import read_numbers
from .shapes import Shapes, read_shapes


def _gradient(shapes: Shapes, field: str) -> NDArray:
    if not field:
        return np.full(len(shapes.xyz), np.nan)
    values = read_numbers(shapes.columns[field])
    if np.isnan(values).all():
        raise InputError(
            f"The field {field} of {shapes.name} holds no gradient that can be read. Choose "
            "another."
        )
    return values[shapes.vertex_owners]


class KnownHeights:
    """Each layer comes with its fields of height, and of gradient east and north, or "" for each.

    `data` are in the first layer's CRS. Each part of a feature is an owner of its own.
    """

    def __init__(
        self, layers: Sequence[tuple[FeatureSource, Sequence[str]]], runner: Runner
    ) -> None:
        self.crs, sloped = layers[0][0].crs, any(layers[0][1][1:])
        #: Each layer's name, and the feature id of each of its parts.
        self._parts: list[tuple[str, NDArray]] = []
        tables, sizes = [], []
        for index, (layer, fields) in enumerate(layers):
            stage = runner.stage(index / len(layers), (index + 1) / len(layers))
            shapes = read_shapes(layer, fields, stage, self.crs)
            columns = [*shapes.xyz[:, :2].T, shapes.heights(fields[0], runner)]
            tables.append(np.stack(columns + [_gradient(shapes, f) for f in fields[1:] if sloped]))
            sizes.append(np.diff(shapes.starts))
            self._parts.append((shapes.name, shapes.ids[shapes.owners]))
        table, counts = np.concatenate(tables, axis=1), np.concatenate(sizes)
        owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        joined = np.diff(owners, append=-1) == 0
        self.data = Measurements.of(table[:3], joined, owners, table[3:] if sloped else None)

    def name(self, grid: Grid, suspect: Suspect) -> str:
        """Tell the user which feature a suspect is, and where to look."""
        part, (layer, ids) = suspect.feature, self._parts[0]
        if part >= len(ids):
            part, (layer, ids) = part - len(ids), self._parts[1]
        x, y = (float(at) for at in grid.xy(suspect.row, suspect.col))
        return f"feature {ids[part]} of {layer}, at ({x:.8g}, {y:.8g}),"
