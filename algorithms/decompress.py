"""A raster from a .oro file."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterFile

from ..core.errors import InputError
from ..declarations import papers
from .common import styles, tr
from .common.base import Algorithm
from .common.form import Form
from .common.layers import qgis_crs

if TYPE_CHECKING:
    from .common.call import Call


class DecompressAlgorithm(Algorithm):
    ID = "decompress"
    GROUP = "interpolation"
    PAPER = papers.ODETLAP

    def displayName(self) -> str:
        return tr("Decompress DEM")

    def tags(self) -> list[str]:
        return tr("decompress,oro,open,extract,unpack,decode,archive,odetlap").split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Turns a .oro file from Compress DEM back into a raster, with its voids, CRS, "
                "position, nodata value, scale, offset and unit. With an extent, only the tiles "
                "that it touches are read, so a small part of a large file opens quickly."
            ),
            tr(
                "Lossless and maximum-error files give the DEM's own data type, and the others "
                "floating point. A damaged file is refused."
            ),
        ]

    def declare(self, form: Form) -> None:
        kinds = tr("Orometry files (*.oro)") + ";;" + tr("All files (*.*)")
        form.add(
            QgsProcessingParameterFile("INPUT", tr("Compressed DEM"), fileFilter=kinds),
            tr("A .oro file that Compress DEM wrote."),
        )
        form.extent(tr("The area to decode, in any CRS, grown to whole cells. If unset, all."))
        form.raster_output("OUTPUT", tr("DEM"), tr("The heights, on the original grid."))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.codec.decoder import Archive
        from ..core.codec.promises import few_threads
        from ..core.codec.targets import promise
        from ..files.rasters import oro

        path = call.text("INPUT")
        if not os.path.isfile(path):
            raise InputError(tr("There is no file {0}. Choose a .oro file as INPUT.").format(path))
        call.staging.protect([path])
        with open(path, "rb") as file:
            archive = Archive(file)
            header = archive.header
            grid = oro.grid_of(header)
            region = oro.region_of(grid, call.extent(qgis_crs(grid.crs)))
            promised = promise(header.target, header.value, header.description.unit)
            call.metadata["COMPRESSION_TARGET"] = promised
            call.info(
                tr("Decoding {0:,} × {1:,} of {2:,} × {3:,} cells. The target was: {4}.").format(
                    *region.shape, *header.shape, promised
                )
            )
            layout = oro.layout_of(header, grid, region)
            output = call.raster("OUTPUT", layout, styles.elevation)
            if output:
                archive.paint(region, output, few_threads(call.runner), masked=layout.masked)
        return {}
