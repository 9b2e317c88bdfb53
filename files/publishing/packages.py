"""Puts layers into a GeoPackage that is already there, in one transaction.

The file is changed in place, so it may be large, and open in QGIS. The rows are copied in SQL:
GDAL adds a raster outside any transaction, and goes on writing after SQLite has rolled one back.
"""

from __future__ import annotations

import re
import sqlite3
import struct
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Callable

from ...core.errors import InputError

CONTENTS = "gpkg_contents"
#: The tables that hold no user's layer.
_OWN = re.compile(r"sqlite_|(geometry_columns|spatial_ref_sys|layer_styles)$")
_SRS, _NOTES, _NOTED = "gpkg_spatial_ref_sys", "gpkg_metadata", "gpkg_metadata_reference"
#: The columns by which a GeoPackage's own tables name a layer.
_NAMING = {"table_name", "tile_matrix_set_name", "tpudt_name"}
_WAIT_SECONDS, _WAITS = 0.5, 40


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, _WAIT_SECONDS, isolation_level=None)


def _patiently(database: sqlite3.Connection, statement: str, tick: Callable[[], object]) -> Any:
    for _ in range(_WAITS):
        try:
            return database.execute(statement)
        except sqlite3.OperationalError as error:
            if "locked" not in str(error):
                raise
        tick()
    return database.execute(statement)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        mend = "Check the free disk space, and that the file is sound and may be changed"
        if "locked" in str(error):
            mend = "Another program is using it: stop editing it there"
        raise InputError(f"Cannot write in {path}: {error}. {mend}, or choose another.") from error


def layers_in(path: Path, tick: Callable[[], object]) -> dict[str, str]:
    """Give the kind of all that an SQLite file names, by its name in lower case."""
    if not path.is_file():
        return {}
    with _explained(path), closing(_connect(path)) as database:
        try:
            listed = _patiently(database, "SELECT name, type FROM sqlite_master", tick).fetchall()
        except sqlite3.DatabaseError as error:
            if "not a database" in str(error):
                return {}
            raise
        kinds = {name.lower(): "other" if _OWN.match(name) else kind for name, kind in listed}
        if CONTENTS in kinds:
            kinds = dict.fromkeys(kinds, "other")
            for name, kind in database.execute(f"SELECT table_name, data_type FROM {CONTENTS}"):
                raster = "tiles" in kind or "gridded" in kind
                kinds[name.lower()] = (
                    "raster" if raster else "other" if _OWN.match(name) else "table"
                )
    return kinds


def copy_database(origin: Path, place: Path) -> None:
    """Copy an SQLite file with what its log still holds."""
    with _explained(origin), closing(_connect(origin)) as old, closing(_connect(place)) as new:
        old.backup(new)


def _require_size(size: int) -> None:
    """Past a limit on the size of files, not even the rollback could be written."""
    if sys.platform != "win32":
        import resource

        if 0 <= resource.getrlimit(resource.RLIMIT_FSIZE)[0] < size:
            raise sqlite3.OperationalError("it is over the limit on the size of files")


class Merge:
    """Copies all layers of `staged` over their namesakes. Nothing shows before `commit`."""

    def __init__(self, target: Path, staged: Path) -> None:
        self._target, self._staged = target, staged
        with _explained(target):
            self._database = _connect(target)
        self._sql = self._database.execute

    def prepare(self, tick: Callable[[], object]) -> None:
        stopped: list[BaseException] = []

        def advance() -> int:
            try:
                tick()
            except BaseException as error:  # noqa: BLE001
                stopped.append(error)
            return len(stopped)

        with _explained(self._target):
            _require_size(self._target.stat().st_size)
            _patiently(self._database, "PRAGMA main.secure_delete = OFF", tick)
            _patiently(self._database, "SELECT count(*) FROM sqlite_master", tick).fetchall()
            self._sql("ATTACH ? AS part", [str(self._staged)])
            _patiently(self._database, "BEGIN EXCLUSIVE", tick)
            self._database.set_progress_handler(advance, 20_000)
            try:
                self._copy()
            except sqlite3.Error:
                if stopped:
                    raise stopped[0] from None
                raise
            finally:
                self._database.set_progress_handler(None, 0)

    def commit(self) -> None:
        with _explained(self._target):
            self._sql("COMMIT")

    def close(self) -> None:
        """Undo what was not committed."""
        self._database.close()

    def _tables(self, schema: str, like: str = "%") -> list[str]:
        query = f"SELECT name FROM {schema}.sqlite_master WHERE type = 'table' AND name LIKE ?"
        return [name for (name,) in self._sql(query, [like])]

    def _columns(self, schema: str, table: str) -> list[str]:
        return [row[1] for row in self._sql(f"PRAGMA {schema}.table_info({_quoted(table)})")]

    def _rows(self, table: str, where: str = "1", *values: Any) -> list[dict[str, Any]]:
        found = self._sql(f"SELECT * FROM part.{table} WHERE {where}", values)
        return [dict(zip((each[0] for each in found.description), row)) for row in found]

    def _insert(self, table: str, row: Mapping[str, Any]) -> Any:
        kept = {name: row[name] for name in self._columns("main", table) if name in row}
        marks = ", ".join("?" * len(kept))
        statement = f"INSERT INTO main.{table} ({', '.join(map(_quoted, kept))}) VALUES ({marks})"
        return self._sql(statement, [*kept.values()]).lastrowid

    def _create(self, table: str, tables: bool) -> None:
        """Make a table as the staged file has it, or else its triggers and indices."""
        query = "SELECT sql FROM part.sqlite_master WHERE tbl_name = ? AND (type = 'table') = ?"
        for (statement,) in self._sql(query, [table, tables]).fetchall():
            if statement:
                self._sql(statement)

    def _copy(self) -> None:
        for table in set(self._tables("part", "gpkg%")) - set(self._tables("main")):
            self._create(table, True)
            self._create(table, False)
        numbers = self._systems()
        for row in self._rows(CONTENTS):
            self._drop(row["table_name"])
            self._layer(row["table_name"], row["srs_id"], numbers.get(row["srs_id"]))
        if "gpkg_extensions" in self._tables("part"):
            key = "table_name", "column_name", "extension_name"
            known = set(self._sql(f"SELECT {', '.join(key)} FROM main.gpkg_extensions"))
            for row in self._rows("gpkg_extensions", "coalesce(table_name, 'gpkg') LIKE 'gpkg%'"):
                if tuple(map(row.get, key)) not in known:
                    self._insert("gpkg_extensions", row)

    def _systems(self) -> dict[int, int]:
        """Find or add each CRS. Returns its number in the target, by that in the staged file."""
        theirs = self._columns("main", _SRS)
        more = {"definition_12_063": "TEXT NOT NULL DEFAULT 'undefined'", "epoch": "DOUBLE"}
        for column in (c for c in self._columns("part", _SRS) if c in more and c not in theirs):
            self._sql(f"ALTER TABLE main.{_SRS} ADD COLUMN {column} {more[column]}")
        numbers, theirs = {}, self._columns("main", _SRS)
        for staged in self._rows(_SRS):
            row = {"definition_12_063": "undefined", "epoch": None, **staged}
            same = ["definition"] if row["definition"] != "undefined" else ["srs_id", *more]
            if row["organization"].upper() == "EPSG":
                same = ["organization", "organization_coordsys_id"]
            same = [column for column in (*same, "epoch") if column in theirs]
            where = " AND ".join(f"{column} IS ? COLLATE NOCASE" for column in same)
            query = f"SELECT srs_id FROM main.{_SRS} WHERE {where}"
            found = self._sql(query, [*map(row.get, same)]).fetchall()
            if not found:
                taken = {number for (number,) in self._sql(f"SELECT srs_id FROM main.{_SRS}")}
                if row["srs_id"] in taken:
                    row["srs_id"] = max(*taken, 99_999) + 1
                if row["organization"].upper() == "NONE":
                    row["organization_coordsys_id"] = row["srs_id"]
                found = [(self._insert(_SRS, row),)]
            numbers[staged["srs_id"]] = found[0][0]
        return numbers

    def _registers(self, schema: str) -> Iterator[tuple[str, str]]:
        """Yield the GeoPackage's own tables that describe layers, and their naming columns."""
        for table in self._tables(schema, "gpkg%"):
            for column in _NAMING.intersection(self._columns(schema, table)):
                yield table, column

    def _geometry(self, schema: str, layer: str) -> list[str]:
        if not self._tables(schema, "gpkg_geometry_columns"):
            return []
        query = f"SELECT column_name FROM {schema}.gpkg_geometry_columns WHERE table_name = ?"
        return [name for (name,) in self._sql(f"{query} COLLATE NOCASE", [layer])]

    def _drop(self, layer: str) -> None:
        for table in (*(f"rtree_{layer}_{c}" for c in self._geometry("main", layer)), layer):
            self._sql(f"DROP TABLE IF EXISTS main.{_quoted(table)}")
        if self._tables("main", _NOTED):
            noted = f"SELECT md_file_id FROM main.{_NOTED} WHERE table_name IS"
            self._sql(
                f"DELETE FROM main.{_NOTES} WHERE id IN "
                f"({noted} ? COLLATE NOCASE EXCEPT {noted} NOT ? COLLATE NOCASE)",
                [layer, layer],
            )
        for table, column in self._registers("main"):
            self._sql(f"DELETE FROM main.{table} WHERE {column} = ? COLLATE NOCASE", [layer])

    def _layer(self, layer: str, staged_crs: int | None, crs: int | None) -> None:
        shapes, name = self._geometry("part", layer), _quoted(layer)
        values = ", ".join(
            f"renumbered({_quoted(c)})" if c in shapes and crs != staged_crs else _quoted(c)
            for c in self._columns("part", layer)
        )

        def renumbered(blob: bytes | None) -> bytes | None:
            """Each geometry starts with its CRS's number, in the byte order that a flag gives."""
            return blob and blob[:4] + struct.pack("><"[blob[3] & 1] + "i", crs) + blob[8:]

        self._database.create_function("renumbered", 1, renumbered)
        self._create(layer, True)
        self._sql(f"INSERT INTO main.{name} SELECT {values} FROM part.{name}")
        for index in {f"rtree_{layer}_{c}" for c in shapes}.intersection(self._tables("part")):
            self._create(index, True)
            self._sql(f"INSERT INTO main.{_quoted(index)} SELECT * FROM part.{_quoted(index)}")
        self._create(layer, False)
        for table, column in self._registers("part"):
            for row in self._rows(table, f"{column} = ?", layer):
                if table == _NOTED:
                    (note,) = self._rows(_NOTES, "id = ?", row["md_file_id"])
                    row["md_file_id"] = self._insert(_NOTES, {**note, "id": None})
                self._insert(table, {**row, "id": None, "srs_id": crs})
