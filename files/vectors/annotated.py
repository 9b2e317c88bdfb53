"""An input's features, written again with what a run found at them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.numerics.arrays import NDArray
from ..protocols import Column, FeatureSource, free_ending
from . import wkb
from .shapes import Shapes


def with_columns(own: Sequence[Column], added: Sequence[str], once: bool) -> list[Column]:
    """Add columns of numbers. A namesake among the others is kept, under a name such as area_1.

    Features that are each written `once` keep their keys, so that a join finds them.
    """
    kept = (
        column._replace(name=name + free_ending([name], own))
        if (name := column.name.lower()) in added
        else column._replace(lasting=once)
        for column in own
    )
    return [*kept, *map(Column, added)]


def vertex_rows(
    layer: FeatureSource, shapes: Shapes, used: NDArray, added: Mapping[str, NDArray]
) -> tuple[list[Column], Iterator[tuple[bytes, list[Any]]]]:
    """Give the columns, and a point for each `used` vertex with its feature's attributes."""
    ids, size = shapes.ids[shapes.vertex_owners[used]], 2 + layer.has_z
    # A GeoJSON may give several features one id. Then only their order tells them apart.
    if counted := len(np.unique(shapes.ids)) < len(shapes.ids):
        ids = shapes.vertex_owners[used]
    by_id = ids.argsort(kind="stable")
    table = np.column_stack([shapes.xyz[used, :size], *added.values()])[by_id]
    ordered = memoryview(ids[by_id])

    def rows() -> Iterator[tuple[bytes, list[Any]]]:
        for number, (id, _, values) in enumerate(layer.features(range(len(layer.columns)))):
            id = number if counted else id
            for row in table[bisect_left(ordered, id) : bisect_right(ordered, id)].tolist():
                yield wkb.point(*row[:size]), values + row[size:]

    return with_columns(layer.columns, [*added], len(np.unique(ids)) == len(ids)), rows()


def line_rows(
    layer: FeatureSource, shapes: Shapes, added: Mapping[str, NDArray]
) -> tuple[list[Column], Iterator[tuple[bytes, list[Any]]]]:
    """Give the columns, and each feature as lines with its attributes. `added` is by feature."""
    positions = {id: position for position, id in enumerate(shapes.ids.tolist())}
    counted, table = len(positions) < len(shapes.ids), np.column_stack([*added.values()])

    def rows() -> Iterator[tuple[bytes, list[Any]]]:
        for number, (id, shape, values) in enumerate(layer.features(range(len(layer.columns)))):
            parts = (np.frombuffer(part).reshape(-1, 3) for part in wkb.parts_of(shape))
            # A point among the lines becomes a line of no length.
            paths = [np.nan_to_num(at.repeat(1 + (len(at) == 1), 0)) for at in parts]
            paths = [path[:, : 2 + layer.has_z] for path in paths]
            yield wkb.lines(paths), values + table[number if counted else positions[id]].tolist()

    return with_columns(layer.columns, [*added], not counted), rows()
