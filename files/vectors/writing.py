"""A vector output's file: tried before the work, and read back after it."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ..gdal_calls import as_clause, checked, collected, decoded
from ..protocols import Column, Point, Rows
from ..publishing.slots import Slot
from ..rasters import ground, vertical
from . import sheets, wkb
from .formats import TEXT, TableFormat

_COLUMNS, _VALUES = [Column("tried", "str"), Column("value")], ["a b", 1234.5625]
#: What the formats that state no CRS are in.
_WORLD = "EPSG:4326"
_PLACE = "its place and CRS"
#: Below the header, in Excel and LibreOffice.
SHEET_ROWS = 2**20 - 1


def _sample(shape: int, crs: str, near: Point) -> Rows:
    """Make a row whose first vertex is `near`."""
    system = ground.reference(ground.earthly(crs))
    step = 0.001 if system is None or system.IsGeographic() else 100
    ring = np.add(near, step * np.array([[0, 0], [0, -1], [-1, -1], [0, 0]]))
    height = [5.0] * (shape > wkb.Z)
    ring = np.hstack([ring, np.tile(height, (len(ring), 1))])
    area = wkb.polygon(ring)
    kinds = {
        0: b"",
        wkb.POLYGON: area,
        wkb.POLYGONS: wkb.polygons([area]),
        wkb.LINES: wkb.lines([ring]),
    }
    made = kinds.get(shape % wkb.Z, wkb.point(*near, *height))
    return Rows(_COLUMNS, [(made, _VALUES)], shape, crs)


def _crs_of(feature: Any) -> str:
    return ground.earthly(ground.text_of(feature.GetGeomFieldDefnRef(0).GetSpatialRef()))


def _lost(feature: Any, rows: Rows, near: Point) -> str:
    """Name what the sample has lost on its way through a file."""
    if [str(feature.items().get(column.name)) for column in _COLUMNS] != [*map(str, _VALUES)]:
        return "its fields"
    if not rows.shape:
        return ""
    if (shape := feature.GetGeometryRef()) is None:
        return "its geometry"
    crs, own = _crs_of(feature), ground.earthly(rows.crs)
    x, y = np.frombuffer(wkb.parts_of(bytes(shape.ExportToIsoWkb()))[0]).reshape(-1, 3).T[:2]
    if own:
        if not crs:
            return _PLACE
        x, y = ground.carried(crs, own, x, y)
    across, degrees = x - near[0], bool(own) and ground.reference(own).IsGeographic()
    missed = np.hypot((across + 180) % 360 - 180 if degrees else across, y - near[1]).min()
    # MapInfo rounds to a billionth of its CRS's range.
    return "" if missed < (1e-5 if degrees else 1) else _PLACE


class FileSink:
    """Writes rows of one `shape` and `crs`. The file appears when the staging is committed."""

    def __init__(self, slot: Slot, shape: int, crs: str, near: Point, runner: Runner) -> None:
        self._slot, self._format, self._near = slot, TableFormat(slot), near
        self._problem = f"Cannot write {slot.target.path}. Check the free disk space."
        self._waiting = partial(runner.tick, 0.0)
        self._keep_other_layers()
        #: The CRS that the last trial was read back in, if it had geometry.
        self._found = crs
        sample = _sample(shape, crs, near)
        lost = self._try(sample)
        for other in (ground.horizontal(crs), _WORLD) if ground.earthly(crs) else ():
            if lost == _PLACE and not ground.same_crs(crs, other):
                self._format = TableFormat(slot, other)
                if not self._try(sample):
                    lost, name = "", ground.crs_name(other)
                    runner.warn(f"{slot.target.path} cannot state this CRS, so it is in {name}.")
        if lost:
            mend = "Name the layer otherwise" if slot.file.has_layers else "End the name in .gpkg"
            raise InputError(
                f"The format of {slot.target.path} cannot hold this output: it would not keep "
                f"{slot.in_own_words(lost)}. {mend}."
            )
        if not self._format.crs and (
            dropped := vertical.lost_from(ground.earthly(crs), self._found)
        ):
            runner.warn(f"{slot.target.path} cannot state the {dropped}. A .gpkg would keep it.")

    def _keep_other_layers(self) -> None:
        slot, names = self._slot, set()
        if slot.target.layer and slot.target.driver in ("XLSX", "ODS", "OpenFileGDB", "LIBKML"):
            with collected(listen=False):
                dataset = gdal.OpenEx(str(slot.file.place), gdal.OF_VECTOR)
                layers = map(dataset.GetLayer, range(dataset.GetLayerCount())) if dataset else ()
                names = {decoded(layer.GetName()) for layer in layers}
        if others := names - {slot.layer}:
            raise InputError(
                f"{slot.target.path} is written whole, and would lose {min(others)}. Choose "
                "another file, or a GeoPackage."
            )

    def _try(self, rows: Rows) -> str:
        """Write a row and read it back. Returns what was lost."""
        slot, lost = self._slot, "its rows"
        path = slot.workspace("trial") / slot.file.path.name
        if slot.target.driver == TEXT:
            self._write_text(path, rows)
            lost = ""
        else:
            with collected() as failures:
                self._format.write(str(path), rows)
                kept = rows._replace(shape=0) if self._format.flat else rows
                for feature in self._format.read(str(path)):
                    lost = _lost(feature, kept, self._near)
                    if kept.shape and not lost:
                        self._found = _crs_of(feature)
            if failures:
                placing = re.search("transform|latitude|coordinate|projection", failures[0], re.I)
                lost = _PLACE if placing else f"its rows. {as_clause(failures[0])}"
        slot.file.require_room(path.parent, failed=bool(lost))
        if not lost:
            slot.rehearse(path.parent)
        return lost

    def _write_text(self, path: Path, rows: Rows) -> None:
        try:
            sheets.write_text(path, rows)
        except OSError as error:
            raise InputError(f"{self._problem} The system says: {error.strerror}.") from error

    @property
    def reads_back(self) -> bool:
        return self._slot.target.driver != TEXT

    def write(self, rows: Rows, runner: Runner) -> None:
        """`runner` gets the progress of reading back. That of writing is the rows' to report."""
        slot, said, found = self._slot, list[str](), [0, 0]
        if slot.target.driver == TEXT:
            self._write_text(slot.file.path, rows)
            return
        slot.file.seed(self._waiting)
        if slot.target.driver == "MapInfo File":
            rows = rows._replace(rows=list(rows.rows))
            numbers = [at for at, column in enumerate(rows.columns) if column.kind == "float"]
            if any(values[at] is None for _, values in rows.rows for at in numbers):
                runner.warn(
                    f"{slot.target.path} cannot hold an unknown number, and has 0 in its place. A "
                    ".gpkg would keep them apart."
                )
        with checked(self._problem, warnings=said):
            written = self._format.write(slot.path, rows)
        slot.file.require_room(slot.file.path.parent)
        with checked(self._problem):
            for feature in self._format.read(slot.path) if written[0] else ():
                if not found[0] % 1000:
                    runner.tick(found[0] / written[0])
                found[0] += 1
                found[1] += feature.GetGeometryRef() is not None
        if tuple(found) != written:
            raise InputError(
                f"{self._problem} Of {written[0]:,} rows with {written[1]:,} geometries, "
                f"{found[0]:,} with {found[1]:,} were read back. If there is room, use .gpkg."
            )
        if slot.target.driver in ("XLSX", "ODS") and written[0] > SHEET_ROWS:
            runner.warn(
                f"{slot.target.path} has {written[0]:,} rows, and a spreadsheet shows only the "
                f"first {SHEET_ROWS:,}. A .gpkg would show them all."
            )
        slot.pass_on(said, runner.warn)
