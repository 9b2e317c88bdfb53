"""QGIS's side of `FeatureSource` and `FeatureSink`."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any, Callable

from qgis import core as qgis
from qgis.PyQt import QtCore

from ...core.errors import InputError
from ...files.protocols import Column, Rows, split_epoch, stated_crs, with_epoch
from . import tr

#: Qt's number for each kind of column, which is the same in QVariant and in QMetaType.
_TYPES = {
    "bool": 1, "int32": 2, "int": 4, "float": 6, "str": 10, "bytes": 12, "date": 14, "time": 15,
    "datetime": 16,
}  # fmt: skip
_KINDS = {3: "int", 5: "int", **{number: kind for kind, number in _TYPES.items()}}


def wkt(crs: Any) -> str:
    variant = qgis.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
    return (
        with_epoch(stated_crs(crs.toWkt(variant)), crs.coordinateEpoch()) if crs.isValid() else ""
    )


def qgis_crs(text: str) -> Any:
    system, (text, epoch) = qgis.QgsCoordinateReferenceSystem, split_epoch(text)
    made = system.fromWkt(text) if text else system()
    if epoch:
        made.setCoordinateEpoch(epoch)
    return made


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, (float, int, str)):
        return value
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    if hasattr(value, "isNull") and value.isNull():
        return None
    if isinstance(value, (QtCore.QDate, QtCore.QTime, QtCore.QDateTime)):
        return value.toString(QtCore.Qt.DateFormat.ISODateWithMs).replace(".000", "")
    return bytes(value) if isinstance(value, QtCore.QByteArray) else str(value)


def table_of(provider: str, source: str) -> tuple[str, str]:
    """Return the file and the layer of a database's table, as `FeatureSource` has them."""
    uri = qgis.QgsDataSourceUri(source)
    if provider == "spatialite":
        return uri.database(), uri.table()
    where = provider, uri.service(), uri.host(), uri.database(), uri.schema() or "public"
    return "", uri.table() and "/".join([*where, uri.table()])


class LayerFeatures:
    """A QgsProcessingFeatureSource, which any one thread may read."""

    def __init__(
        self, source: Any, name: str, home: tuple[str, str], as_saved: bool, transforms: Any
    ) -> None:
        self._source, self._transforms = source, transforms
        self.name, (self.file, self.layer), self.as_saved = name, home, as_saved
        self.crs, self.count = wkt(source.sourceCrs()), source.featureCount()
        self.has_geometry = source.wkbType() != qgis.QgsWkbTypes.Type.NoGeometry
        self.has_z = qgis.QgsWkbTypes.hasZ(source.wkbType())
        self.columns: Sequence[Column] = [
            Column(
                f.name(),
                _KINDS.get(_number(f.type()), "str"),
                max(f.length(), 0),
                max(f.precision(), 0),
            )
            for f in source.fields()
        ]

    def field_named(self, name: str) -> str:
        """A field may be given by its alias."""
        index = self._source.fields().lookupField(name)
        return self.columns[index].name if index >= 0 else name

    def features(self, columns: Sequence[int], crs: str = "") -> Iterator[tuple[int, bytes, list]]:
        onto = qgis_crs(crs)
        moving = qgis.QgsCoordinateTransform(self._source.sourceCrs(), onto, self._transforms)
        request = qgis.QgsFeatureRequest().setSubsetOfAttributes(list(columns))
        # A check of validity would stop at a contour of one vertex.
        unchecked = qgis.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        # A call into QGIS is dear beside the rest, so points are spared what they do not need.
        points = qgis.QgsWkbTypes.flatType(self._source.wkbType()) == qgis.QgsWkbTypes.Type.Point
        for feature in self._source.getFeatures(request, unchecked):
            shape = feature.geometry()
            if not points:
                shape.convertToStraightSegment()
            try:
                if crs and not shape.isNull():
                    shape.transform(moving)
            except qgis.QgsCsException as error:
                problem = tr("{0} cannot be transformed to {1}. Check its CRS.")
                raise InputError(problem.format(self.name, onto.description())) from error
            yield feature.id(), shape.asWkb().data(), [_plain(feature[at]) for at in columns]


def _number(kind: Any) -> int:
    return int(getattr(kind, "value", kind))


class LayerSink:
    """A memory layer or a database table, made by `parameterAsSink` only when the run ends."""

    def __init__(
        self,
        make: Callable[..., tuple[Any, str]],
        file: str = "",
        layer: str = "",
        appends: bool = False,
    ) -> None:
        self._make, self.file, self.layer, self.appends = make, file, layer, appends

    def write(self, rows: Rows) -> str:
        types = QtCore.QMetaType if qgis.Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant
        fields = qgis.QgsFields()
        for name, kind, width, precision, _ in rows.columns:
            fields.append(qgis.QgsField(name, types.Type(_TYPES[kind]), "", width, precision))
        shape = (
            qgis.QgsWkbTypes.Type(rows.shape) if rows.shape else qgis.QgsWkbTypes.Type.NoGeometry
        )
        keyed = qgis.QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        quick = qgis.QgsFeatureSink.Flag.FastInsert
        sink, destination = self._make(fields, shape, qgis_crs(rows.crs), keyed)
        try:
            written, features = sink is not None, []
            for wkb, values in rows.rows:
                feature, geometry = qgis.QgsFeature(fields), qgis.QgsGeometry()
                if wkb:
                    geometry.fromWkb(wkb)
                    feature.setGeometry(geometry)
                feature.setAttributes([_typed(*each) for each in zip(values, rows.columns)])
                features.append(feature)
                # A table that lasts takes them all in one transaction.
                if len(features) == 1000 and not (self.file or self.layer):
                    written, features = written and sink.addFeatures(features, quick), []
            if not (written and sink.addFeatures(features, quick) and sink.flushBuffer()):
                problem = tr("Cannot write {0}. Check the free disk space. {1}")
                raise InputError(
                    problem.format(destination, "" if sink is None else sink.lastError())
                )
        finally:
            del sink
        return destination


def _typed(value: Any, column: Column) -> Any:
    kind = {"date": QtCore.QDate, "time": QtCore.QTime, "datetime": QtCore.QDateTime}.get(
        column.kind
    )
    if kind is not None and value is not None:
        return kind.fromString(value, QtCore.Qt.DateFormat.ISODate)
    return QtCore.QByteArray(value) if isinstance(value, bytes) else value
