"""Rows for a spreadsheet: geometry goes into columns, and no text becomes a formula."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from osgeo import ogr

from ..protocols import Column, Rows, free_ending
from ..rasters.ground import reference
from . import wkb

#: What a spreadsheet would work out. A signed number is harmless.
_FORMULA = re.compile(r"[\t\r]|\s*[=@]|\s*[-+](?![\d.,]+([eE][-+]?\d+)?\s*\Z)")
#: The types of a .csvt, which tells GDAL and QGIS what each column holds.
_TYPES = {
    "float": "Real", "int": "Integer64", "int32": "Integer", "bool": "Integer(Boolean)",
    "date": "Date", "time": "Time", "datetime": "DateTime",
}  # fmt: skip


def _place_columns(rows: Rows) -> list[Column]:
    """Name the columns of the geometry. A column z is taken to hold the points' heights."""
    taken = {column.name.lower() for column in rows.columns}
    if rows.shape % wkb.Z != wkb.POINT:
        names, kind = ["WKT"], "str"
    else:
        names, kind = ["X", "Y", "Z"][: 2 + (rows.shape > wkb.Z and "z" not in taken)], "float"
    end = free_ending(names, rows.columns)
    return [Column(name + end, kind) for name in names]


def flattened(rows: Rows) -> Rows:
    """Put each geometry after its row's values: a point as X, Y and Z, and any other as WKT."""
    if not rows.shape:
        return rows
    added = _place_columns(rows)

    def flat() -> Iterator[tuple[bytes, list[Any]]]:
        for shape, values in rows.rows:
            place: list[Any] = [None] * len(added)
            if shape and len(added) == 1:
                place = [ogr.CreateGeometryFromWkb(shape).ExportToIsoWkt()]
            elif parts := wkb.parts_of(shape):
                xyz = memoryview(parts[0]).cast("d")[: len(added)]
                place = [value if value == value else None for value in xyz]
            yield b"", [*values, *place]

    return Rows([*rows.columns, *added], flat())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        value = value.replace("\0", "")
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bytes):
        return value.hex().upper()
    return int(value) if isinstance(value, bool) else value


def write_text(path: Path, rows: Rows) -> None:
    """Write a .csv, or with any other extension a table with tabs."""
    flat, commas = flattened(rows), path.suffix.lower() == ".csv"
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, "excel" if commas else "excel-tab")
        writer.writerow(_cell(column.name) for column in flat.columns)
        writer.writerows(map(_cell, values) for _, values in flat.rows)
    if commas and rows.shape:
        types = [_TYPES.get(column.kind, "String") for column in flat.columns]
        place = ["CoordX", "CoordY", "Real"] if rows.shape % wkb.Z == wkb.POINT else ["WKT"]
        types[len(rows.columns) :] = place[: len(types) - len(rows.columns)]
        path.with_suffix(".csvt").write_text(",".join(types) + "\n", "ascii")
        if rows.crs:
            path.with_suffix(".prj").write_text(reference(rows.crs).ExportToWkt(), "utf-8")
