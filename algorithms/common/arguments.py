"""The values that a run was given."""

from __future__ import annotations

import math
from pathlib import PurePath
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty, QgsRasterFileWriter

from ...core.errors import InputError
from . import tr
from .layers import is_set


class Arguments:
    """Reads parameters. An optional one that is unset gives None."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context

    def declares(self, name: str) -> bool:
        return self.algorithm.parameterDefinition(name) is not None

    def given(self, name: str) -> bool:
        """Tell whether the caller set a parameter, or asked for an output."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            # Batch mode wraps even the outputs that were left empty.
            value = value.sink
        if isinstance(value, QgsProperty):
            value, _ = value.value(self.context.expressionContext())
        return is_set(value)

    def _has_value(self, name: str) -> bool:
        return self.given(name) or is_set(self.algorithm.parameterDefinition(name).defaultValue())

    def number(self, name: str) -> Any:
        """Return a float, or None."""
        if not self._has_value(name):
            return None
        value = self.algorithm.parameterAsDouble(self.parameters, name, self.context)
        if not math.isfinite(value) and name != "NODATA":
            raise InputError(tr("{0} must be a finite number, not {1}.").format(name, value))
        return value

    def integer(self, name: str) -> Any:
        """Return an int, or None."""
        if not self._has_value(name):
            return None
        return self.algorithm.parameterAsInt(self.parameters, name, self.context)

    def choice(self, name: str) -> int:
        return self.algorithm.parameterAsEnum(self.parameters, name, self.context)

    def flag(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def text(self, name: str) -> str:
        """Return a string, a field's name or an input file's path; "" if unset."""
        return self.algorithm.parameterAsString(self.parameters, name, self.context) or ""

    def raster_format(self, name: str, target: str) -> str:
        """Return the format chosen for a raster output, which QGIS 4 keeps apart; else ""."""
        if not hasattr(self.algorithm, "parameterAsOutputRasterFormat"):
            return ""
        value = self.parameters[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            # Or QGIS would name a second temporary file, and load that too.
            value = QgsProcessingOutputLayerDefinition(value)
            value.destinationProject = None
        chosen = self.algorithm.parameterAsOutputRasterFormat({name: value}, name, self.context)
        # With no choice it answers from the last extension alone, which would undo .cog.tif.
        guessed = QgsRasterFileWriter.driverForExtension(PurePath(target).suffix)
        return "" if chosen == guessed else chosen or ""

    def extent(self, crs: Any) -> tuple[float, float, float, float] | None:
        """Return EXTENT in a QGIS CRS, as west, south, east, north."""
        if not self.given("EXTENT"):
            return None
        box = self.algorithm.parameterAsExtent(self.parameters, "EXTENT", self.context, crs)
        if box.isEmpty() or not box.isFinite():
            raise InputError(
                tr("EXTENT has no area. Give xmin, xmax, ymin, ymax, or leave it unset.")
            )
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
