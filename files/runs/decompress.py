"""A raster from a .oro file."""

from __future__ import annotations

import os
from pathlib import PureWindowsPath

from ...core.codec.decoder import Archive
from ...core.codec.promises import few_threads
from ...core.errors import InputError, arg
from ...declarations.decompress import DECLARATION
from .. import legends
from ..protocols import Extent, File, Host, Progress, RasterOut, Results
from ..rasters import longitudes, oro
from ..reports.compression import recorded
from .common.arguments import documented
from .common.run import running


@documented(DECLARATION)
def decompress(
    input: File,
    output: RasterOut,
    *,
    extent: Extent | None = None,
    creation_options: str | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Write the raster that a .oro file holds, as `orometry.core.decompress` decodes it.

    >>> from orometry import files
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     packed = files.compress(files.sample_dem(), f"{folder}/a.oro", target="lossless")
    ...     back = files.decompress(packed.output, "/vsimem/back.tif")
    >>> files.compare(back.output, reference=files.sample_dem()).max_error
    0.0
    """
    with running(DECLARATION, locals()) as run:
        if not os.path.isfile(path := run["INPUT"]):
            raise InputError(f"There is no file {path}. Choose a .oro file as {arg.INPUT}.")
        run.staging.protect(path)
        with open(path, "rb") as file:
            archive = Archive(file)
            header, grid = archive.header, oro.grid_of(archive.header)
            period = longitudes.period_of(grid)
            region = oro.region_of(grid, run.extent(grid.crs, grid.bounds), period)
            about, run.subject = header.description, PureWindowsPath(path).stem
            run.metadata |= oro.notes(header.target, header.value, about.unit, header.measured)
            sizes = " of ".join(f"{rows:,} × {cols:,}" for rows, cols in (region.shape, grid.shape))
            run.info(f"Decoding {sizes} cells.")
            layout = oro.layout_of(about, header.dtype, grid, region)
            sink = run.raster("OUTPUT", layout, legends.relief)
            archive.paint(
                region, sink, few_threads(run.runner), masked=layout.masked, period=period
            )
        return run.finish(recorded(header))
