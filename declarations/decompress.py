"""A raster from a .oro file."""

from .common import dems, papers
from .common.kinds import Declaration, extent, file, raster_output

# fmt: off
DECLARATION = Declaration(
    "decompress", "Decompress DEM", "interpolation",
    "decompress,oro,open,extract,unpack,decode,archive,odetlap",
    "compression",
    [
        "Turns a .oro file from Compress DEM back into a raster, with its voids, CRS, position, "
        "nodata value, scale, offset and unit. With an extent, only the tiles that it touches are "
        "read, so a small part of a large file opens quickly.",
        "Lossless and maximum-error files give the DEM's own data type, and the others floating "
        "point. The log and the band's metadata say how far compression moved the heights. A "
        "damaged file is refused.",
        "To look at a .oro file, double-click it in the Browser, or drop it on the map.",
    ],
    [
        file("INPUT", "Compressed DEM", "A .oro file that Compress DEM wrote.",
            of="Orometry files (*.oro);;All files (*.*)"),
        extent("The area to decode, in any CRS, grown to whole cells. If unset, all."),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "DEM", "The heights, on the original grid.", layer="decompressed"),
    ],
    paper=papers.ODETLAP,
)
