"""What a folder and a GeoPackage hold, and a disk that fills up."""

import resource
import signal
import sqlite3
from contextlib import closing, contextmanager


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def query(path, statement):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(statement).fetchall()


def layers(path):
    """Give a sound GeoPackage's layers, with the kind of each. The table of styles is none."""
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    assert query(path, "PRAGMA foreign_key_check") == []
    listed = query(path, "SELECT table_name, data_type FROM gpkg_contents")
    return {name: kind for name, kind in listed if name != "layer_styles"}


@contextmanager
def room_for(size):
    """A limit on the size of files stands in for the disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
