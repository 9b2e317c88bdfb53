"""Grids in text that GDAL would misread: with `nan` in them, or with what is no number."""

from __future__ import annotations

import re
import uuid
from collections.abc import Sequence
from html import escape
from typing import Any

from osgeo import gdal

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ..gdal_calls import file_chunks, file_size, file_start, open_raster

_HEADER = re.compile(rb"""(?:[ \t]*(?:(?!nan|inf|null)[a-z#/"'][^\r\n]*)?[\r\n])*""", re.I)
#: A row of x, y and z that looks like a header only because its x is no number.
_ROW_ABOVE = re.compile(rb"^(?!# |/)[^\s,;]+([ \t,;]+-?[\d.]+){2}", re.M)
_NUMERIC = b"0123456789+-.,;eEdD \t\r\n\v\f\x1a\0"
#: The words that GDAL reads as voids.
_VOID = re.compile(rb"nan(\(ind\))?|inf(inity)?|null|#(qnan|snan|ind|inf)", re.I)
_LATE_MINUS = re.compile(rb"-(?<=[\d.]-)")


def _misread(text: bytes) -> bool:
    if text.translate(None, _NUMERIC) and _VOID.sub(b"", text).translate(None, _NUMERIC):
        return True
    return bool(_LATE_MINUS.search(text))


def _fields(row: bytes) -> list[bytes]:
    """Split a row at the first separator that gives it three fields or more."""
    splits = (row.split(separator) for separator in (b";", b"\t", b",", None))
    return next((fields for fields in splits if len(fields) > 2), [row])


def check_numbers(path: str, runner: Runner, table: bool) -> None:
    """Refuse a grid in text with a value that GDAL would silently take for another.

    In a `table` of x, y and z, further columns may hold text.
    """
    packed = file_start(path, 2) == b"\x1f\x8b"
    lines, labels = 0, set()
    for index, text in enumerate(file_chunks(f"/vsigzip/{path}" if packed else path)):
        runner.tick(0.0)
        if not index and (header := _HEADER.match(text)):
            row_above = _ROW_ABOVE.search(header[0]) if table else None
            start = row_above.start() if row_above else header.end()
            lines, text = text[:start].count(b"\n"), text[start:]
            first = _fields(re.split(rb"[\r\n]", text, maxsplit=1)[0]) if table else []
            labels = {at for at, word in enumerate(first) if len(first) > 3 and _misread(word)}
        for line, row in enumerate(text.splitlines() if _misread(text) else (), lines + 1):
            words = _fields(row) if labels else re.split(rb"[\s;,]", row)
            for word in filter(_misread, (w for at, w in enumerate(words) if at not in labels)):
                raise InputError(
                    f"Line {line:,} of {path} has “{word.decode(errors='replace'):.30}”, which "
                    "would be misread. Write plain numbers, with a leading - for negative ones, "
                    "and the nodata value for voids."
                )
        lines += text.count(b"\n")


def open_text_grid(path: str, options: Sequence[str]) -> Any:
    """Open an ASCII grid, whatever GDAL makes of its `nan`.

    GDAL 3.6 takes the grid for integers if no number in it has a decimal point, and takes a
    first row that starts with `nan` for one more line of the header. A space before that row
    mends it, and GDAL's sparse files can show one without touching the file.
    """
    start = file_start(path, 1024)
    if not re.search(rb"\snan\s", start, re.IGNORECASE):
        return open_raster(path, options)
    as_guessed = open_raster(path, options)
    if as_guessed.GetRasterBand(1).DataType == gdal.GDT_Int32:
        options = [*options, "DATATYPE=Float32"]
    first_row = re.match(rb"(?:(?!nan\s)[a-z][^\n]*\n)+(?=nan\s)", start, re.IGNORECASE)
    if first_row is None:
        return open_raster(path, options)
    split, size = first_row.end(), file_size(path)
    parts = "".join(
        f"<SubfileRegion><Filename>{escape(path)}</Filename><SourceOffset>{origin}</SourceOffset>"
        f"<DestinationOffset>{place}</DestinationOffset><RegionLength>{length}</RegionLength>"
        "</SubfileRegion>"
        for origin, place, length in ((0, 0, split), (split, split + 1, size - split))
    )
    recipe = f"/vsimem/{uuid.uuid4().hex}.xml"
    gdal.FileFromMemBuffer(
        recipe,
        f"<VSISparseFile><Length>{size + 1}</Length>{parts}<ConstantRegion><Value>32</Value>"
        f"<DestinationOffset>{split}</DestinationOffset><RegionLength>1</RegionLength>"
        "</ConstantRegion></VSISparseFile>".encode(),
    )
    try:
        return open_raster(f"/vsisparse/{recipe}", options)
    finally:
        gdal.Unlink(recipe)
