"""The files and layers that a run reads, however indirectly."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from html import unescape
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal

from ..gdal_calls import collected, decoded, file_chunks, file_start
from ..protocols import RasterLayer
from .targets import DATABASES, RASTER_TABLE

_REFERENCE = re.compile(
    rb"<(SourceFilename|SourceDataset|SrcDataSource)\b([^>]*)>(?:<!\[CDATA\[)?([^<]+?)(?:]]>)?</",
    re.I,
)
_ARCHIVE = re.compile(r"(/vsi(zip|gzip|tar|7z|rar)/+?\{?)+")
#: As in NETCDF:"dem.nc":z, and GTIFF_DIR:2:dem.tif.
_PART = re.compile(r'[A-Za-z][\w]+:(?:[^"]*"(.+)".*|\d+:(.+)|((?:[A-Za-z]:)?[^:]+):.*)')


def same_file(first: str | Path, second: str | Path) -> bool:
    """Tell whether two paths are one file, which need not exist yet."""
    paths = [os.path.realpath(path) for path in (first, second)]
    try:
        one, other = map(os.stat, paths)
    except OSError:
        # Windows and macOS take names in either case for the same.
        fold = str.casefold if sys.platform == "darwin" else os.path.normcase
        return fold(paths[0]) == fold(paths[1])
    if paths[0] == paths[1]:
        return True
    # Some network and cloud drives give all files one inode, usually 0.
    facts = "st_dev", "st_ino", "st_size", "st_mtime_ns"
    if any(getattr(one, fact) != getattr(other, fact) for fact in facts):
        return False
    return bool(one.st_ino) or paths[0].casefold() == paths[1].casefold()


class Read(NamedTuple):
    path: str
    #: "raster", "table" or "file".
    kind: str
    #: In a file of several. With none, any layer of that kind may be the one.
    layer: str = ""


def file_of(source: str) -> tuple[str, str]:
    """Find the file, and perhaps the layer, in one of GDAL's longer names."""
    if table := RASTER_TABLE.fullmatch(source):
        return table[1], table[2]
    if source.startswith("vrt://"):
        return file_of(source[6:].partition("?")[0])
    if not os.path.exists(source) and (part := _PART.fullmatch(source)):
        source = next(filter(None, part.groups()))
    if archive := _ARCHIVE.match(source):
        inside = Path(source[archive.end() :].replace("}", ""))
        return str(next(filter(os.path.isfile, (inside, *inside.parents)), source)), ""
    return source, ""


def same_source(first: RasterLayer, second: RasterLayer) -> bool:
    """Tell whether two layers are one raster in one place, however its path is spelled."""
    if not (first.path and second.path):
        return first._replace(blocks=None) == second._replace(blocks=None)
    alike = (first.crs, first.open_options) == (second.crs, second.open_options)
    return alike and (first.path == second.path or same_file(first.path, second.path))


def _references(path: str) -> Iterator[tuple[str, str]]:
    """Yield the sources of a VRT, with their kinds. GDAL's own list of them has gaps."""
    inline = path.lstrip().startswith("<")
    if inline or re.search(rb"<(VRTDataset|OGRVRTDataSource)", file_start(path, 1024)):
        text = path.encode(errors="replace") if inline else b"".join(file_chunks(path))
        for tag, attributes, name in _REFERENCE.findall(text):
            source = unescape(decoded(name)).strip()
            kind = "table" if tag.lower() == b"srcdatasource" else "raster"
            if re.search(rb"""relativeToVRT=["'](1|true|yes)""", attributes, re.I):
                file = file_of(source)[0]
                source = source.replace(file, os.path.join(os.path.dirname(path), file), 1)
            yield source, kind


def own_files(source: str, kind: str) -> list[str]:
    with collected(listen=False):
        dataset = gdal.OpenEx(source, gdal.OF_RASTER if kind == "raster" else gdal.OF_VECTOR)
        return list((dataset and (dataset.GetFileList() or ())) or ())
    return []


def behind(given: Read) -> list[Read]:
    """List all that reading a source may read: a VRT's sources, at any depth."""
    found: dict[Read, None] = {}
    waiting, seen = [given], set()
    while waiting:
        source, kind, layer = waiting.pop()
        path, named = file_of(source)
        if (key := (os.path.normpath(source), kind)) in seen:
            continue
        seen.add(key)
        found[Read(path, kind, named or layer)] = None
        # A remote tile refers to no file of ours, and closing a database would drop its locks.
        remote = path.startswith("/vsi") and not path.startswith("/vsimem/")
        if kind != "file" and not remote and not path.lower().endswith(DATABASES):
            waiting += [Read(*each) for each in _references(source)]
    return list(found)


def is_part(path: str | Path, read: Read) -> bool:
    """Tell whether a file is one of those that an input is made of, such as its world file."""
    own, other = Path(read.path), Path(path)
    near = other.name.lower().startswith(own.stem.lower()) and same_file(own.parent, other.parent)
    # Opening a grid in text takes as long as reading it.
    if not near or read.kind == "file" or own.suffix.lower() in (".xyz", *DATABASES):
        return False
    return any(same_file(path, each) for each in own_files(read.path, read.kind))
