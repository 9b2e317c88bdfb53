"""Vector outputs, which like all others appear whole or not at all."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProperty,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ...files.staging import Staging
from . import tr
from .arguments import Arguments

_QT_TYPES = {float: ("Double", "Double"), int: ("LongLong", "LongLong"), str: ("QString", "String")}


@dataclass(frozen=True)
class Rows:
    """The content of a vector output.

    Each of `fields` is a QgsField, or (name, float | int | str). Each of `rows` is
    (QgsGeometry or None, values); they may come from a generator, and NaN is written as null.
    """

    fields: Sequence[Any]
    rows: Iterable[tuple[Any, Sequence[Any]]]
    geometry: Any = QgsWkbTypes.Type.NoGeometry
    crs: Any = None


def _field(field: Any) -> QgsField:
    if isinstance(field, QgsField):
        return field
    name, kind = field
    new, old = _QT_TYPES[kind]
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QtCore.QMetaType.Type, new))
    return QgsField(name, getattr(QtCore.QVariant, old))


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and math.isnan(value) else value


class TableOutput:
    """A file is staged. A memory layer or a database table is made only when the run ends."""

    def __init__(self, arguments: Arguments, name: str, staging: Staging) -> None:
        self._arguments, self._name = arguments, name
        self._rows: Rows | None = None
        self._target = self._path = ""
        if self._is_file():
            parameters, context = arguments.parameters, arguments.context
            self._target = arguments.algorithm.parameterAsOutputLayer(parameters, name, context)
            self._path = staging.stage(self._target)

    def _is_file(self) -> bool:
        value = self._arguments.parameters[self._name]
        if hasattr(value, "sink"):
            if value.useRemapping():
                return False
            value = value.sink
        if isinstance(value, QgsProperty):
            value, _ = value.valueAsString(self._arguments.context.expressionContext())
        provider, colon, _ = str(value).partition(":")
        uri = bool(colon) and len(provider) > 1 and provider.isalnum()
        return not (uri or value == "TEMPORARY_OUTPUT" or "|" in str(value))

    def fill(self, rows: Rows) -> None:
        self._rows = rows

    def _open(self, rows: Rows, fields: QgsFields) -> tuple[Any, str]:
        algorithm, context = self._arguments.algorithm, self._arguments.context
        crs = rows.crs or QgsCoordinateReferenceSystem()
        if not self._path:
            flags = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
            parameters = self._arguments.parameters
            return algorithm.parameterAsSink(
                parameters, self._name, context, fields, rows.geometry, crs, flags
            )
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(Path(self._path).suffix)
        if not options.driverName:
            raise InputError(
                tr("No vector format is named like {0}. End the name in .gpkg.").format(
                    self._target
                )
            )
        options.fileEncoding = "UTF-8"
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        flags = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        writer = QgsVectorFileWriter.create(
            self._path, fields, rows.geometry, crs, context.transformContext(), options, flags
        )
        if writer.hasError():
            raise InputError(
                tr("Cannot write {0}: {1}").format(self._target, writer.errorMessage())
            )
        return writer, self._target

    def finish(self, runner: Runner) -> str:
        """Write the rows. Returns the path or the layer's id."""
        if self._rows is None:
            raise RuntimeError(f"{self._name} was asked for and never filled")
        fields = QgsFields()
        for field in self._rows.fields:
            fields.append(_field(field))
        sink, destination = self._open(self._rows, fields)
        try:
            written = sink is not None
            for done, (geometry, values) in enumerate(self._rows.rows):
                if not done % 1000:
                    runner.tick(0.0)
                feature = QgsFeature(fields)
                if geometry is not None:
                    feature.setGeometry(geometry)
                feature.setAttributes([_plain(value) for value in values])
                written = written and sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert)
            if not (written and sink.flushBuffer()):
                cause = "" if sink is None else sink.lastError()
                raise InputError(
                    tr("Cannot write {0}. Check the free disk space. {1}").format(
                        destination, cause
                    )
                )
        finally:
            del sink
        return destination
