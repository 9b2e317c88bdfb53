"""What a run takes and gives besides paths and numbers. This loads neither numpy nor GDAL.

What only QGIS can read or write reaches a run in these forms.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Callable, NamedTuple, Protocol, Union

#: West, south, east, north.
Bounds = tuple[float, float, float, float]
Point = tuple[float, float]
PICTURE = (
    "The raster is a picture, not a DEM: its cells are colours, not heights. "
    "Choose a layer with one band of heights."
)
TEXT_TABLES = (".csv", ".tsv", ".txt", ".psv", ".dat", ".xyz")
SHEETS = (".xlsx", ".xlsm", ".xls", ".ods")


class Host(NamedTuple):
    """Where a run's work and its messages go."""

    #: The most threads to use; all processors if None.
    threads: int | None = None
    #: A Dask scheduler's address, or "" for this computer. If None, OROMETRY_SCHEDULER decides.
    scheduler: str | None = None
    #: If None, the log goes to the logger "orometry", and warnings are issued as `InputWarning`.
    info: Callable[[str], object] | None = None
    warn: Callable[[str], object] | None = None
    #: Turns a parameter's Processing name into the caller's spelling, for messages.
    spell: Callable[[str], str] = str.lower


class Results(SimpleNamespace):
    """A run's numbers, and the paths of its outputs, with None for those skipped."""

    __slots__ = ("finding", "legends", "titles", "warnings")
    #: The answer in a few sentences, with its caveat. It ends the log, and opens the report.
    finding: str
    warnings: list[str]
    #: By an output's Processing name, how to show it (see `legends`), and what to call its layer.
    legends: dict[str, Any]
    titles: dict[str, str]


class Blocks(NamedTuple):
    """A band that GDAL cannot open. `read` takes bounds, columns and rows, and gives NaN voids."""

    shape: tuple[int, int]
    bounds: Bounds
    dtype: Any
    read: Callable[[Bounds, int, int], Any]


class RasterLayer(NamedTuple):
    """A raster, with what the user knows better than its file."""

    #: What GDAL opens; "" if `blocks` serves the bands instead, by their numbers.
    path: str
    name: str = ""
    open_options: tuple[str, ...] = ()
    #: WKT that overrides the file's.
    crs: str | None = None
    #: By band: whether the file's nodata holds, and closed ranges of heights that are voids too.
    nodata: Mapping[int, tuple[bool, tuple[tuple[float, float], ...]]] = {}
    blocks: Callable[[int], Blocks] | None = None
    #: Whether it opens only with credentials that this process holds.
    private: bool = False
    #: The rasters that `blocks` reads, as GDAL names them.
    sources: tuple[str, ...] = ()


class Target(NamedTuple):
    """Where an output goes."""

    path: str
    #: A format of GDAL's, in place of the one that the extension suggests.
    driver: str = ""
    #: In a file that can hold several.
    layer: str = ""
    #: The name of a table's column of geometry.
    geometry: str = ""


class Column(NamedTuple):
    """A field. Dates and times are ISO 8601 texts, and lists and maps are JSON texts."""

    name: str
    #: "float", "int", "int32", "bool", "str", "date", "time", "datetime" or "bytes".
    kind: str = "float"
    width: int = 0
    precision: int = 0
    #: If it is the key of the table that it is written to, whether its values are kept as that.
    lasting: bool = False


def free_ending(names: Sequence[str], columns: Iterable[Column]) -> str:
    """Return the first of "", "_1", "_2"… with which none of the names is a column's."""
    taken = {column.name.lower() for column in columns}
    endings = ("", *(f"_{n + 1}" for n in range(len(taken))))
    return next(end for end in endings if not any(n.lower() + end in taken for n in names))


class FeatureSource(Protocol):
    name: str
    #: The file that holds the features, or "".
    file: str
    #: Its layer, or "" if that is not known. With no file, a name for a database's table.
    layer: str
    #: Whether they are just the file's: all of them, unedited, and with no fields added.
    as_saved: bool
    #: WKT, or "".
    crs: str
    count: int
    has_geometry: bool
    has_z: bool

    @property
    def columns(self) -> Sequence[Column]: ...

    def features(self, columns: Sequence[int], crs: str = "") -> Iterator[tuple[int, bytes, list]]:
        """Yield each feature's id, its WKB with no curves (or b""), and those columns' values.

        With a `crs`, the geometry is transformed to it. Null is None.
        """


class Rows(NamedTuple):
    """The content of a vector output. Each row is its WKB (or b""), and its values."""

    columns: Sequence[Column]
    rows: Iterable[tuple[bytes, Sequence[Any]]]
    #: The ISO code of the geometry's type; 0 for none.
    shape: int = 0
    crs: str = ""


class FeatureSink(Protocol):
    #: The file and the layer that a write changes for good, as in `FeatureSource`. Else "".
    file: str
    layer: str
    #: Whether the rows are added to those that the file has.
    appends: bool

    def write(self, rows: Rows) -> str:
        """Store the rows, whose values are plain and None for null. Returns where they are."""


def with_epoch(wkt: str, epoch: float) -> str:
    """Join a CRS and the decimal year of its coordinates, in WKT's form for that. 0 is none."""
    return f"COORDINATEMETADATA[{wkt},EPOCH[{epoch!r}]]" if wkt and epoch > 0 else wkt


def split_epoch(crs: str) -> tuple[str, float]:
    """Undo `with_epoch`. Only recent PROJ reads that form, so it never goes to a library."""
    found = re.fullmatch(r"COORDINATEMETADATA\[(.*),\s*EPOCH\[(\d+\.?\d*)]]", crs, re.DOTALL)
    return (found[1], float(found[2])) if found else (crs, 0.0)


def stated_crs(wkt: str) -> str:
    """A GeoPackage's stand-in for no CRS would pass for degrees."""
    return "" if "undefined geographic srs" in wkt.lower() else wkt


File = Union[str, os.PathLike]
Raster = Union[File, RasterLayer]
RasterOut = Union[File, Target]
Features = Union[File, FeatureSource]
FeaturesOut = Union[File, Target, FeatureSink]
Choice = Union[str, int]
#: "xmin,xmax,ymin,ymax [CRS]", those four numbers, or a function from a CRS to the bounds in it.
Extent = Union[str, Sequence[float], Callable[[str], Bounds]]
Progress = Callable[[float], object]
