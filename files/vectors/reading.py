"""The features of a file, through OGR."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import PureWindowsPath
from typing import Any

from osgeo import gdal, ogr

from ...core.errors import InputError
from ..gdal_calls import checked, decoded, open_dataset
from ..protocols import Column, FeatureSource, stated_crs
from ..rasters import ground, vertical
from ..tables.text import opening_text

#: OGR's type and subtype, by the kind of column.
TYPES = {
    "float": (ogr.OFTReal, 0), "int": (ogr.OFTInteger64, 0), "int32": (ogr.OFTInteger, 0),
    "bool": (ogr.OFTInteger, ogr.OFSTBoolean), "str": (ogr.OFTString, 0), "date": (ogr.OFTDate, 0),
    "time": (ogr.OFTTime, 0), "datetime": (ogr.OFTDateTime, 0), "bytes": (ogr.OFTBinary, 0),
}  # fmt: skip
_KINDS = {types: kind for kind, types in TYPES.items()}


def _column(field: Any) -> Column:
    kind = _KINDS.get(
        (field.GetType(), field.GetSubType()), _KINDS.get((field.GetType(), 0), "str")
    )
    return Column(decoded(field.GetName()), kind, field.GetWidth(), field.GetPrecision())


def _value(feature: Any, index: int, kind: str) -> Any:
    if index < 0:
        return feature.GetFID()
    if not feature.IsFieldSetAndNotNull(index):
        return None
    if kind == "bytes":
        return bytes(feature.GetFieldAsBinary(index))
    value = feature.GetField(index)
    if kind in ("date", "datetime"):
        return value.replace("/", "-").replace(" ", "T")
    if kind == "str":
        return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else decoded(value)
    return bool(value) if kind == "bool" else value


class FileFeatures:
    """A `FeatureSource` for a path, which as in QGIS may go on with |layername= and |subset=.

    A table in text that OGR cannot open has no features here: `TextTable` reads it.
    """

    def __init__(self, source: str, warn: Any = lambda _: None) -> None:
        self.file, *parts = source.split("|")
        self._options = {key.lower(): value for key, _, value in (p.partition("=") for p in parts)}
        if unknown := set(self._options) - {"layername", "subset"}:
            raise InputError(
                f"After {self.file}, give |layername= or |subset=, not {min(unknown)}."
            )
        path = PureWindowsPath(self.file)
        self.name, self.as_saved = (
            self._options.get("layername", path.stem),
            "subset" not in self._options,
        )
        self.crs, self.count, self.has_geometry, self.has_z = "", 0, False, False
        self.columns: Sequence[Column] = []
        self.layer, self._opens = "", True
        try:
            dataset, layer = self._open()
        except InputError:
            if parts or not opening_text(self.file):
                raise
            self._opens = False
            return
        with checked(f"{self.file} cannot be read.", listen=False):
            names = [decoded(dataset.GetLayer(n).GetName()) for n in range(dataset.GetLayerCount())]
            self.layer = decoded(layer.GetName())
            self.has_geometry = layer.GetGeomType() != ogr.wkbNone
            # Counting the rows of a text would take as long as reading them.
            counted = self.has_geometry or not (self.as_saved and opening_text(self.file))
            system, self.count = layer.GetSpatialRef(), layer.GetFeatureCount() if counted else 0
            self.crs = stated_crs(ground.text_of(system))
        if len(set(names) - {"layer_styles"}) > 1 and "layername" not in self._options:
            warn(
                f"{self.file} has several layers, and the first is taken: {', '.join(names[:9])}. "
                "For another, add |layername= and its name to the path."
            )
        self.has_z = bool(ogr.GT_HasZ(layer.GetGeomType()))
        fields = [_column(field) for field in layer.schema]
        # As in QGIS, a table's key is its first field.
        key = {decoded(layer.GetFIDColumn())} - {"", *(field.name for field in fields)}
        self.columns, self._first = [*(Column(name, "int") for name in key), *fields], len(key)

    def _open(self) -> tuple[Any, Any]:
        dataset, options = open_dataset(self.file, gdal.OF_VECTOR), self._options
        with checked(f"{self.file} has no such layer, or no such subset.", listen=False):
            layer = dataset.GetLayer(options.get("layername") or 0)
            if layer is None or layer.SetAttributeFilter(options.get("subset")):
                raise RuntimeError(decoded(gdal.GetLastErrorMsg()) or "nothing")
        return dataset, layer

    def features(self, columns: Sequence[int], crs: str = "") -> Iterator[tuple[int, bytes, list]]:
        if not self._opens:
            return
        _dataset, layer = self._open()
        moving = ground.transformation(self.crs, crs) if crs else None
        wanted = [(index - self._first, self.columns[index].kind) for index in columns]

        def row(feature: Any) -> tuple[int, bytes, list]:
            shape = feature.GetGeometryRef()
            if shape is not None and shape.HasCurveGeometry():
                # A vertex for each degree, as in QGIS.
                shape = shape.GetLinearGeometry(1)
            if shape is not None and moving is not None:
                shape.Transform(moving)
            wkb = b"" if shape is None else bytes(shape.ExportToIsoWkb())
            return feature.GetFID(), wkb, [_value(feature, *each) for each in wanted]

        verb = (
            f"transformed to {ground.crs_name(crs)}. Check its CRS." if crs else "read to its end."
        )
        rows = map(row, iter(layer.GetNextFeature, None))
        while True:
            with checked(f"{self.name} cannot be {verb}"):
                batch = list(islice(rows, 256))
            if not batch:
                return
            yield from batch


def whole_crs(layer: FeatureSource) -> str:
    """Return a layer's CRS, with the vertical part and the epoch that only its file shows.

    Older QGIS hides both. A CRS that the user set over the file's is kept.
    """
    if not (layer.crs and layer.file):
        return layer.crs
    try:
        own = FileFeatures(layer.file + f"|layername={layer.layer}" * bool(layer.layer)).crs
    except InputError:
        return layer.crs
    fuller = own and vertical.lost_from(own, layer.crs) and not vertical.lost_from(layer.crs, own)
    same = fuller and ground.same_crs(ground.horizontal(own), ground.horizontal(layer.crs))
    return own if same else layer.crs
