"""Puts layers into a GeoPackage that is already there, in one transaction.

The file is changed in place, so it may be large, and open in QGIS. The rows are copied in SQL:
GDAL adds a raster outside any transaction, and goes on writing after SQLite has rolled one back.
"""

from __future__ import annotations

import re
import sqlite3
import struct
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Callable

from ...core.errors import InputError
from .layerstyles import store_styles

Row = dict[str, Any]
CONTENTS = "gpkg_contents"
#: The tables that hold no user's layer.
_OWN = re.compile(r"sqlite_|(geometry_columns|spatial_ref_sys|layer_styles)$")
_SRS, _NOTES, _NOTED = "gpkg_spatial_ref_sys", "gpkg_metadata", "gpkg_metadata_reference"
_SHAPES, _EXTENSIONS = "gpkg_geometry_columns", "gpkg_extensions"
#: What a newer CRS adds to the table of them.
_MORE_COLUMNS = {
    "definition_12_063": "ALTER TABLE main.{} ADD COLUMN {} TEXT NOT NULL DEFAULT 'undefined'",
    "epoch": "ALTER TABLE main.{} ADD COLUMN {} DOUBLE",
}
#: The columns by which a GeoPackage's own tables name a layer.
_NAMING = {"table_name", "tile_matrix_set_name", "tpudt_name"}
_WAIT_SECONDS, _WAITS = 0.5, 40


def layer_name(stem: str) -> str:
    """Make a file's name into one that GDAL takes for a layer, and can open it by."""
    name = re.sub('[:"|]', "_", stem)
    return f"layer_{name}" if re.match(r"gpkg|sqlite_|[^\w ]", name, re.I) else name


def _quoted(name: str | Sequence[str]) -> str:
    """Make an identifier of any name, or a list of them."""
    if isinstance(name, str):
        return '"' + name.replace('"', '""') + '"'
    return ", ".join(map(_quoted, name))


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
def _explained(path: Path | str) -> Iterator[None]:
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
            for name, kind in database.execute("SELECT table_name, data_type FROM gpkg_contents"):
                raster = "tiles" in kind or "gridded" in kind
                kinds[name.lower()] = (
                    "raster" if raster else "other" if _OWN.match(name) else "table"
                )
    return kinds


def copy_database(origin: Path, place: Path) -> None:
    """Copy an SQLite file with what its log still holds."""
    with _explained(origin), closing(_connect(origin)) as old, closing(_connect(place)) as new:
        old.backup(new)


def add_styles(path: Path, styles: Mapping[str, str], name: str) -> list[str]:
    """Run `store_styles` on a file by itself, which messages call `name`."""
    with _explained(name), closing(_connect(path)) as database:
        database.execute("BEGIN")
        demoted = store_styles(database, styles)
        database.execute("COMMIT")
    return demoted


def _require_size(size: int) -> None:
    """Past a limit on the size of files, not even the rollback could be written."""
    if sys.platform != "win32":
        import resource

        if 0 <= resource.getrlimit(resource.RLIMIT_FSIZE)[0] < size:
            raise sqlite3.OperationalError("it is over the limit on the size of files")


def _renumbered(blob: bytes | None, crs: int) -> bytes | None:
    """Each geometry starts with its CRS's number, in the byte order that a flag gives."""
    return blob and blob[:4] + struct.pack("><"[blob[3] & 1] + "i", crs) + blob[8:]


class Merge:
    """Copies all layers of `staged` over their namesakes. Nothing shows before `commit`."""

    def __init__(self, target: Path, staged: Path) -> None:
        self._target, self._staged = target, staged
        with _explained(target):
            self._database = _connect(target)
        self._database.create_function("renumbered", 2, _renumbered)

    def prepare(self, styles: Mapping[str, str], tick: Callable[[], object]) -> list[str]:
        """Returns what `store_styles` does."""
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
            self._sql("ATTACH ? AS part", values=[str(self._staged)])
            _patiently(self._database, "BEGIN EXCLUSIVE", tick)
            self._database.set_progress_handler(advance, 20_000)
            try:
                self._copy()
                return store_styles(self._database, styles)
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

    def _sql(self, statement: str, *names: Any, values: Sequence[Any] = ()) -> sqlite3.Cursor:
        """Run a statement with the `names` quoted in its braces, and the `values` for its marks."""
        return self._database.execute(statement.format(*map(_quoted, names)), values)

    def _tables(self, schema: str, like: str = "%") -> list[str]:
        query = "SELECT name FROM {}.sqlite_master WHERE type = 'table' AND name LIKE ?"
        return [name for (name,) in self._sql(query, schema, values=[like])]

    def _columns(self, schema: str, table: str) -> list[str]:
        return [row[1] for row in self._sql("PRAGMA {}.table_info({})", schema, table)]

    def _rows(self, schema: str, table: str, **wanted: Any) -> list[Row]:
        where = " AND ".join(["1", *["{} IS ? COLLATE NOCASE"] * len(wanted)])
        query = " ".join(["SELECT * FROM {}.{} WHERE", where])
        found = self._sql(query, schema, table, *wanted, values=[*wanted.values()])
        return [dict(zip((each[0] for each in found.description), row)) for row in found]

    def _insert(self, table: str, row: Row) -> Any:
        kept = {name: row[name] for name in self._columns("main", table) if name in row}
        marks = ", ".join("?" * len(kept))
        statement = "".join(["INSERT INTO main.{} ({}) VALUES (", marks, ")"])
        return self._sql(statement, table, [*kept], values=[*kept.values()]).lastrowid

    def _create(self, table: str, tables: bool) -> None:
        """Make a table as the staged file has it, or else its triggers and indices."""
        for row in self._rows("part", "sqlite_master", tbl_name=table):
            if row["sql"] and (row["type"] == "table") == tables:
                self._database.execute(row["sql"])

    def _copy(self) -> None:
        for table in set(self._tables("part", "gpkg%")) - set(self._tables("main")):
            self._create(table, True)
            self._create(table, False)
        numbers = {row["srs_id"]: self._system(row) for row in self._rows("part", _SRS)}
        for row in self._rows("part", CONTENTS):
            self._drop(row["table_name"])
            self._layer(row["table_name"], row["srs_id"], numbers.get(row["srs_id"]))
        for row in self._rows("part", _EXTENSIONS) if self._tables("part", _EXTENSIONS) else ():
            key = {name: row[name] for name in ("table_name", "column_name", "extension_name")}
            if not self._rows("main", _EXTENSIONS, **key):
                self._insert(_EXTENSIONS, row)

    def _system(self, staged: Row) -> int:
        """Find or add a CRS. Returns its number in the target."""
        for column, statement in _MORE_COLUMNS.items():
            if column in staged and column not in self._columns("main", _SRS):
                self._sql(statement, _SRS, column)
        row = {"definition_12_063": "undefined", "epoch": None, **staged}
        same = ["definition"] if row["definition"] != "undefined" else ["srs_id", *_MORE_COLUMNS]
        if row["organization"].upper() == "EPSG":
            same = ["organization", "organization_coordsys_id"]
        columns = {*same, "epoch"}.intersection(self._columns("main", _SRS))
        if found := self._rows("main", _SRS, **{column: row[column] for column in columns}):
            return found[0]["srs_id"]
        taken = {other["srs_id"] for other in self._rows("main", _SRS)}
        if row["srs_id"] in taken:
            row["srs_id"] = max(*taken, 99_999) + 1
        if row["organization"].upper() == "NONE":
            row["organization_coordsys_id"] = row["srs_id"]
        self._insert(_SRS, row)
        return row["srs_id"]

    def _registers(self, schema: str) -> Iterator[tuple[str, str]]:
        """Yield the GeoPackage's own tables that describe layers, and their naming columns."""
        for table in self._tables(schema, "gpkg%"):
            for column in _NAMING.intersection(self._columns(schema, table)):
                yield table, column

    def _geometry(self, schema: str, layer: str) -> list[str]:
        rows = (
            self._rows(schema, _SHAPES, table_name=layer) if self._tables(schema, _SHAPES) else ()
        )
        return [row["column_name"] for row in rows]

    def _drop(self, layer: str) -> None:
        for table in (*(f"rtree_{layer}_{c}" for c in self._geometry("main", layer)), layer):
            self._sql("DROP TABLE IF EXISTS main.{}", table)
        noted = self._rows("main", _NOTED, table_name=layer) if self._tables("main", _NOTED) else ()
        for table, column in self._registers("main"):
            self._sql(
                "DELETE FROM main.{} WHERE {} = ? COLLATE NOCASE", table, column, values=[layer]
            )
        for number in (row["md_file_id"] for row in noted):
            if not self._rows("main", _NOTED, md_file_id=number):
                self._sql("DELETE FROM main.{} WHERE id = ?", _NOTES, values=[number])

    def _layer(self, layer: str, staged_crs: int | None, crs: int | None) -> None:
        shapes = self._geometry("part", layer)
        indices = {f"rtree_{layer}_{c}" for c in shapes}.intersection(self._tables("part"))
        for table in (layer, *indices):
            self._create(table, True)
            self._sql("INSERT INTO main.{0} SELECT * FROM part.{0}", table)
        for column in shapes if crs != staged_crs else ():
            self._sql("UPDATE main.{0} SET {1} = renumbered({1}, ?)", layer, column, values=[crs])
        self._create(layer, False)
        for table, column in self._registers("part"):
            for row in self._rows("part", table, **{column: layer}):
                if table == _NOTED:
                    (note,) = self._rows("part", _NOTES, id=row["md_file_id"])
                    row["md_file_id"] = self._insert(_NOTES, {**note, "id": None})
                self._insert(table, {**row, "id": None, "srs_id": crs})
