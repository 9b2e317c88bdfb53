"""ASCII grids with `nan` in them, which older GDAL misreads."""

from __future__ import annotations

import re
import uuid
from collections.abc import Sequence
from html import escape
from typing import Any

from osgeo import gdal

from .calls import file_size, file_start, open_raster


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
