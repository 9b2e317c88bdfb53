"""The table in which QGIS looks for the styles of a GeoPackage's or an SQLite file's layers."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping

_NAME, _ABOUT = "Orometry", "Written with the layer, and replaced with it."
_TABLE = """CREATE TABLE main.layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256),
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""
_REGISTER = """INSERT INTO main.gpkg_contents (table_name, data_type, identifier)
    VALUES ('layer_styles', 'attributes', 'layer_styles')"""
#: GDAL lists tables as they are registered, and a bare path opens the first.
_LAST = """UPDATE main.gpkg_contents SET rowid = (SELECT max(rowid) + 1 FROM main.gpkg_contents)
    WHERE table_name = 'layer_styles'"""
_ADD = """INSERT INTO main.layer_styles (
    f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, styleSLD,
    useAsDefault, description, owner) VALUES ('', '', ?, ?, ?, ?, '', 1, ?, '')"""
#: QGIS adds SLD to a style that a user saves, whatever its name.
_DROP = """DELETE FROM main.layer_styles
    WHERE f_table_name = ? COLLATE NOCASE AND styleName = ? AND description = ? AND styleSLD = ''"""
_DEMOTE = """UPDATE main.layer_styles SET useAsDefault = 0
    WHERE f_table_name = ? COLLATE NOCASE AND useAsDefault"""
_SPELLING = "SELECT name FROM main.sqlite_master WHERE name = ? COLLATE NOCASE"
_SHAPES = {
    "gpkg_geometry_columns": """SELECT column_name FROM main.gpkg_geometry_columns
        WHERE table_name = ? COLLATE NOCASE""",
    "geometry_columns": """SELECT f_geometry_column FROM main.geometry_columns
        WHERE f_table_name = ? COLLATE NOCASE""",
}


def store_styles(database: sqlite3.Connection, styles: Mapping[str, str]) -> list[str]:
    """Make each .qml its layer's default, or with "" take ours away.

    What users have saved stays. Returns the layers where that is the default no longer.
    """
    tables = {name.lower() for (name,) in database.execute("SELECT name FROM main.sqlite_master")}
    if "layer_styles" not in tables:
        if not any(styles.values()):
            return []
        database.execute(_TABLE)
        if "gpkg_contents" in tables:
            database.execute(_REGISTER)
    elif "gpkg_contents" in tables:
        database.execute(_LAST)
    lookup = next((query for table, query in _SHAPES.items() if table in tables), None)
    demoted = []
    for layer, style in styles.items():
        database.execute(_DROP, [layer, _NAME, _ABOUT])
        if style:
            shapes = database.execute(lookup, [layer]).fetchall() if lookup else []
            named = database.execute(_SPELLING, [layer]).fetchall()
            if database.execute(_DEMOTE, [layer]).rowcount:
                demoted.append(layer)
            database.execute(
                _ADD, [*named[0], shapes[0][0] if shapes else "", _NAME, style, _ABOUT]
            )
    return demoted
