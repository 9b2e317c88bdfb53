"""The input of an interpolation, written again with its cross-validated errors."""

from __future__ import annotations

import numpy as np

from ....core.odetlap.gridding.trust import Residuals
from ... import legends
from ...protocols import FeatureSource
from ...vectors import wkb
from ...vectors.annotated import line_rows, vertex_rows
from ...vectors.shapes import Shapes
from .run import Run


class Annotator:
    """Claims RESIDUALS for a layer, whose `shapes` are the first that were gridded."""

    def __init__(self, run: Run, layer: FeatureSource, shapes: Shapes) -> None:
        self._layer, self._shapes, self._lined = layer, shapes, len(shapes.xyz) > len(shapes.owners)
        self._placed = np.isfinite(shapes.xyz[:, 0] + shapes.xyz[:, 1])
        shape = (wkb.LINES if self._lined else wkb.POINT) + wkb.Z * layer.has_z
        x, y, _ = shapes.xyz[self._placed.argmax()].tolist()
        self._table = run.table("RESIDUALS", shape, layer.crs, (x, y))
        run.expect_rows("RESIDUALS", len(shapes.ids) if self._lined else int(self._placed.sum()))

    def fill(self, found: Residuals, sense: int) -> None:
        """A feature that was not tested, as one off the grid, gets nulls."""
        shapes, own = self._shapes, found.owners < len(self._shapes.owners)
        owners, count = found.owners[own], len(shapes.ids if self._lined else shapes.owners)
        owners = shapes.owners[owners] if self._lined else owners
        weights = np.bincount(owners, found.weights[own], count)
        error, square, score = (
            np.bincount(owners, (found.weights * each)[own], count)
            / np.where(weights, weights, np.nan)
            for each in (found.mean, found.rms**2, found.scores)
        )
        if self._lined:
            added = {"error": error, "rms_error": np.sqrt(square), "score": score}
            rows = line_rows(self._layer, shapes, added)
        else:
            added = {"error": error[self._placed], "score": score[self._placed]}
            rows = vertex_rows(self._layer, shapes, self._placed, added)
        if self._table:
            self._table(*rows, legends.errors_at_points("error", np.append(error, 0), sense))
