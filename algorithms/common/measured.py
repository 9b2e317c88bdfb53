"""INPUT and SPOTS of an interpolation, read into one set of measurements."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.odetlap.gridding.measurements import Measurements
from ...core.tiles.runner import Runner
from . import tr
from .vectors import Shapes, read_shapes

if TYPE_CHECKING:
    from ...core.odetlap.gridding.suspects import Suspect
    from ...files.rasters.grid import Grid
    from .call import Call


def _gradient(shapes: Shapes, field: str) -> NDArray:
    if not field:
        return np.full(len(shapes.xyz), np.nan)
    values = shapes.numbers(field)
    if np.isnan(values).all():
        raise InputError(
            tr("The field {0} of {1} holds no gradient that can be read. Choose another.").format(
                field, shapes.name
            )
        )
    return values[shapes.vertex_owners]


class Measured:
    """`data` are in `crs`, which is INPUT's. Each part of a feature is an owner of its own."""

    def __init__(self, call: Call, runner: Runner) -> None:
        self.crs = call.vector("INPUT").source.sourceCrs()
        slopes = [call.text("DX_FIELD"), call.text("DY_FIELD")]
        if call.number("SLOPE_WEIGHT") and not any(slopes):
            call.warn(tr("SLOPE_WEIGHT is ignored, because DX_FIELD and DY_FIELD are unset."))
        layers = [("INPUT", call.text("FIELD"), slopes)]
        if call.given("SPOTS"):
            layers.append(("SPOTS", call.text("SPOTS_FIELD"), ["", ""]))
        #: Each layer's name, and the feature id of each of its parts.
        self._parts: list[tuple[str, NDArray]] = []
        tables, sizes = [], []
        for index, (name, field, gradients) in enumerate(layers):
            stage = runner.stage(index / len(layers), (index + 1) / len(layers))
            shapes = read_shapes(
                call.vector(name), [field, *gradients], call.context, stage, self.crs
            )
            columns = [*shapes.xyz[:, :2].T, shapes.heights(field, runner)]
            if any(slopes):
                columns += [_gradient(shapes, each) for each in gradients]
            tables.append(np.stack(columns))
            sizes.append(np.diff(shapes.starts))
            self._parts.append((shapes.name, shapes.ids[shapes.owners]))
        table, counts = np.concatenate(tables, axis=1), np.concatenate(sizes)
        owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        joined = np.diff(owners, append=-1) == 0
        self.data = Measurements.of(table[:3], joined, owners, table[3:] if any(slopes) else None)

    def name(self, grid: Grid, suspect: Suspect) -> str:
        """Tell the user which feature a suspect is, and where to look."""
        part = suspect.feature
        layer, ids = self._parts[0]
        if part >= len(ids):
            part -= len(ids)
            layer, ids = self._parts[1]
        x, y = (float(at) for at in grid.xy(suspect.row, suspect.col))
        return tr("feature {0} of {1}, at ({2:.8g}, {3:.8g}),").format(ids[part], layer, x, y)
