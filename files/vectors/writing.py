"""A vector output's file: tried before the work, and read back after it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ..gdal_calls import checked, collected, decoded
from ..protocols import Column, Rows
from ..publishing.slots import Slot
from ..rasters import ground
from . import sheets, wkb
from .formats import TEXT, TableFormat

_COLUMNS, _VALUES = [Column("tried", "str"), Column("value")], ["a b", 1234.5625]
#: What the formats that state no CRS are in.
_WORLD = "EPSG:4326"


def _sample(shape: int, crs: str) -> tuple[Rows, Any]:
    """Make a row near the origin of its CRS. Also returns its first vertex."""
    system, first, step = ground.reference(ground.earthly(crs)), np.array([12.345, 34.567]), 0.01
    if system is not None and system.IsProjected():
        first, step = (
            np.add(first, [system.GetProjParm(f"false_{n}ing") for n in ("east", "north")]),
            100,
        )
    ring = first + step * np.array([[0, 0], [0, 1], [1, 1], [0, 0]])
    point = wkb.point(*first, *[5.0] * (shape > wkb.Z))
    made = {0: b"", wkb.POLYGON: wkb.polygon(ring), wkb.LINES: wkb.lines([ring])}.get(shape, point)
    return Rows(_COLUMNS, [(made, _VALUES)], shape, crs), first


def _lost(feature: Any, rows: Rows, first: Any) -> str:
    """Name what the sample has lost on its way through a file."""
    if [str(feature.items().get(column.name)) for column in _COLUMNS] != [*map(str, _VALUES)]:
        return "its fields"
    if not rows.shape:
        return ""
    if (shape := feature.GetGeometryRef()) is None:
        return "its geometry"
    system, own = shape.GetSpatialReference(), ground.earthly(rows.crs)
    crs = ground.earthly(decoded(system.ExportToWkt())) if system else ""
    x, y = np.frombuffer(wkb.parts_of(bytes(shape.ExportToIsoWkb()))[0]).reshape(-1, 3).T[:2]
    if own and crs and not ground.same_crs(own, crs):
        x, y = ground.transform(crs, own, x, y)
    near = 1e-5 if own and ground.reference(own).IsGeographic() else 0.2
    placed = np.hypot(x - first[0], y - first[1]).min() < near
    return "" if placed and (crs or not own) else "its place"


class FileSink:
    """Writes rows of one `shape` and `crs`. The file appears when the staging is committed."""

    def __init__(self, slot: Slot, shape: int, crs: str, runner: Runner) -> None:
        self._slot, self._format = slot, TableFormat(slot)
        self._problem = f"Cannot write {slot.target.path}. Check the free disk space."
        self._keep_other_layers()
        if (lost := self._try(shape, crs)) == "its place" and ground.earthly(crs):
            self._format = TableFormat(slot, _WORLD)
            if not (lost := self._try(shape, crs)):
                runner.warn(f"{slot.target.path} cannot state this CRS, so it is in {_WORLD}.")
        if lost:
            raise InputError(
                f"The format of {slot.target.path} cannot hold this output: it would not keep "
                f"{lost}. End the name in .gpkg."
            )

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

    def _try(self, shape: int, crs: str) -> str:
        """Write a row and read it back. Returns what was lost."""
        slot, (rows, first), lost = self._slot, _sample(shape, crs), "its rows"
        path = slot.workspace("trial") / slot.file.path.name
        if slot.target.driver == TEXT:
            self._write_text(path, rows)
            lost = ""
        else:
            with collected() as failures:
                self._format.write(str(path), rows)
                kept = rows._replace(shape=0) if self._format.flat else rows
                for feature in self._format.read(str(path)):
                    lost = _lost(feature, kept, first)
            if failures and not self._format.crs and "transform" in failures[0].lower():
                lost = "its place"
        slot.file.require_room(path.parent, failed=bool(lost))
        if not lost:
            slot.rehearse(path.parent)
        return lost

    def _write_text(self, path: Path, rows: Rows) -> None:
        try:
            sheets.write_text(path, rows)
        except OSError as error:
            raise InputError(f"{self._problem} The system says: {error.strerror}.") from error

    def write(self, rows: Rows, runner: Runner) -> None:
        slot, said, found = self._slot, list[str](), [0, 0]
        if slot.target.driver == TEXT:
            self._write_text(slot.file.path, rows)
            return
        with checked(self._problem, warnings=said):
            written = self._format.write(slot.path, rows)
        slot.file.require_room(slot.file.path.parent)
        with checked(self._problem):
            for feature in self._format.read(slot.path) if written[0] else ():
                if not found[0] % 1000:
                    runner.tick(1.0)
                found[0] += 1
                found[1] += feature.GetGeometryRef() is not None
        if tuple(found) != written:
            raise InputError(
                f"{self._problem} Of {written[0]:,} rows with {written[1]:,} geometries, "
                f"{found[0]:,} with {found[1]:,} were read back. If there is room, use .gpkg."
            )
        slot.pass_on(said, runner.warn)
