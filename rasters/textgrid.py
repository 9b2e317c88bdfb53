"""Grids in text that GDAL would misread: with `nan` in them, or with what is no number."""

from __future__ import annotations

import re
import uuid
from collections.abc import Sequence
from html import escape
from typing import Any

from osgeo import gdal

from ..core.errors import InputError
from ..core.runner import Runner
from .calls import file_chunks, file_size, file_start, open_raster

_HEADER = re.compile(rb"""(?:[ \t]*(?:(?!nan|inf|null)[a-z#/"'][^\r\n]*)?[\r\n])*""", re.I)
_NUMERIC = b"0123456789+-.,;eEdD \t\r\n\v\f\x1a\0"
#: The words that GDAL reads as voids.
_VOID = re.compile(rb"nan(\(ind\))?|inf(inity)?|null|#(qnan|snan|ind|inf)", re.I)
_LATE_MINUS = re.compile(rb"-(?<=[\d.]-)")


def _misread(text: bytes) -> bool:
    if text.translate(None, _NUMERIC) and _VOID.sub(b"", text).translate(None, _NUMERIC):
        return True
    return bool(_LATE_MINUS.search(text))


def check_numbers(path: str, runner: Runner) -> None:
    """Refuse an ASCII or XYZ grid with a value that GDAL would silently take for another."""
    packed = file_start(path, 2) == b"\x1f\x8b"
    lines = 0
    for index, text in enumerate(file_chunks(f"/vsigzip/{path}" if packed else path)):
        runner.tick(0.0)
        header = None if index else _HEADER.match(text)
        start = header.end() if header else 0
        if _misread(text[start:]):
            lines += text[:start].count(b"\n")
            line, value = next(
                (number, word.decode(errors="replace"))
                for number, row in enumerate(text[start:].splitlines(), lines + 1)
                for word in re.split(rb"[\s;,]", row)
                if _misread(word)
            )
            raise InputError(
                f"Line {line:,} of {path} has “{value:.30}”, which would be misread. Write plain "
                "numbers, with a leading - for negative ones, and the nodata value for voids."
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
    if open_raster(path, options).GetRasterBand(1).DataType == gdal.GDT_Int32:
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
