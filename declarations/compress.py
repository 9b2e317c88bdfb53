"""Compression of a DEM to a .oro file, or to a GeoTIFF."""

from .common import dems, papers
from .common.kinds import Declaration, choice, file_output, number, report

# fmt: off
DECLARATION = Declaration(
    "compress", "Compress DEM", "interpolation",
    "compress,oro,archive,shrink,size,lossy,lossless,slope,odetlap,jpeg 2000,lerc,shoreline,"
    "geotiff,share",
    "compression",
    [
        "Writes the smallest .oro file that keeps the error you accept, in height or in slope, or "
        "the file of a given size that keeps slope best. The file is decoded and measured before "
        "the run succeeds. Decompress DEM opens it.",
        "For someone who has no Orometry, end the name in .tif, and choose a maximum height error "
        "or lossless. That gives a GeoTIFF that any GIS opens, checked likewise, but larger.",
        "Choose a slope error or a ratio for hillshades, slope and drainage; a maximum height "
        "error where every cell must meet a tolerance; and lossless to archive a survey. Voids, "
        "georeferencing and exact flats, such as the sea, are always kept.",
        "Coarse to fine gives smaller files, faster, and takes a DEM of any size. Greedy points is "
        "the published method, for a ratio or an RMS error.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        choice("TARGET", "Target",
            "What the file promises. An error is never exceeded, and a ratio never missed.",
            "ratio", choices={"rmse": "RMS height error (unit of the heights)",
            "slope_rmse": "RMS slope error (degrees)", "ratio": "Compression ratio (10 for 1:10)",
            "max_error": "Maximum height error (unit of the heights)", "lossless": "Lossless"}),
        number("VALUE", "Value of the target (in its unit)",
            "If unset: a ratio of 1:10, a slope error of 1°, or a height error well under the "
            "DEM's roughness. A ratio is to the band's uncompressed size.", minimum=0),
        choice("METHOD", "Method",
            "Greedy points make larger files, and take DEMs of up to 1.5 million cells.",
            "coarse_to_fine", choices={"coarse_to_fine": "Coarse to fine",
            "greedy": "Greedy points, as published"}, advanced=True),
        number("SHORELINE", "Shoreline (a height that no cell may cross)",
            "Cells above this height stay above it, those below stay below, those on it stay."),
        papers.strict("Greedy points then add 10% a round at the cells of greatest error, stop "
            "after a whole round, store heights unrounded, and always use slope pairs for a ratio "
            "or a slope target. The file is larger, or less accurate."),
        file_output("OUTPUT", "Compressed DEM",
            "A .oro file, which holds the georeferencing too. Or a .tif, for a maximum error or "
            "lossless.", of="Orometry files (*.oro);;GeoTIFF files (*.tif *.tiff)"),
        report("Report on the compression",
            "The errors as maps, and size against error beside JPEG 2000 and LERC. For "
            "greedy points, also each round's size and errors, which takes longer."),
    ],
    {"BYTES": "Size of the file (bytes)", "RATIO": "Compression ratio", "RMSE": "RMS height error",
        "MAX_ERROR": "Maximum height error", "SLOPE_RMSE": "RMS slope error (degrees)"},
    paper=papers.ODETLAP,
)
#: What holds where the name of OUTPUT asks for a GeoTIFF.
AS_GEOTIFF = DECLARATION._replace(parameters=[
    each._replace(kind="raster output") if each.name == "OUTPUT" else each
    for each in DECLARATION.parameters
])
