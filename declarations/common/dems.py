"""The parameters of a DEM that is read, written or made."""

from . import papers
from .kinds import (
    POLYGONS,
    Parameter,
    choice,
    crs,
    extent,
    features,
    field,
    integer,
    number,
    raster,
    text,
)

# fmt: off
DEM = (
    raster("INPUT", "DEM",
        "Heights in any CRS, with or without voids. Cells are measured on the ground."),
    Parameter("band", "BAND", "Band", "The band that holds the heights: the first, if not set.", 1,
        optional=True, of="INPUT", advanced=True),
    number("NODATA", "Another value to treat as missing",
        "A value that marks voids, besides those that the file and the layer declare.",
        advanced=True),
)
Z_UNIT = choice("Z_UNIT", "Unit of the heights",
    "Automatic takes the band's unit, else the vertical CRS's, else the CRS's.", "auto",
    choices={"auto": "Automatic", "metres": "Metres", "feet": "Feet", "us_feet": "US survey feet"},
    advanced=True)
#: A saved model is invalid if it lacks a parameter that is not optional, even one with a default.
ADDED_Z_UNIT = Z_UNIT._replace(optional=True)
REFERENCE_Z_UNIT = ADDED_Z_UNIT._replace(name="REFERENCE_Z_UNIT",
    label="Unit of the reference's heights",
    help="Automatic takes the unit that its band or its vertical CRS declares, else the DEM's.")
CREATION_OPTIONS = text("CREATION_OPTIONS", "Creation options",
    "GDAL's options for the rasters written, such as COMPRESS=DEFLATE|PREDICTOR=3.", advanced=True)
COEFFICIENTS = integer("COEFFICIENTS", "Number of Chebyshev coefficients",
    "The paper's l, up to 10,000. More keeps more detail. It overrides the scale.", minimum=1,
    advanced=True)
STRICT_SERIES = papers.strict("The Chebyshev methods then take out no plane, resample linearly, "
    "and use one number of coefficients for both axes. The other methods ignore it.")
EQUATIONS = (
    choice("METHOD", "Method",
        "Natural edges lets slopes run on to the border, keeps each datum where it lies, and "
        "follows ridges and valleys. The published equations flatten the border, and move each "
        "datum to the centre of its cell.", "natural", choices={"natural": "Natural edges",
        "published": "As published"}, advanced=True),
    number("SMOOTHNESS", "Smoothness (R)",
        "The weight of smoothness against the data, from 0.0001 to 10000. If unset, the surface "
        "all but passes through them: 0.3, or as published 0.01 for points and 2 for lines. Try 2 "
        "to 50 for noisy points.", minimum=0, advanced=True),
)
TABLE_OF_POINTS = (
    field("X_FIELD", "Field of x (for a table)",
        "The eastings or longitudes, in a table with no geometry. If unset, they are found by "
        "their usual names. Columns with no header are field_1, field_2 and so on.", of="INPUT"),
    field("Y_FIELD", "Field of y (for a table)", "The northings or latitudes, likewise.",
        of="INPUT"),
    crs("CRS (for a table)",
        "The CRS of a table's coordinates, or of a layer that has none. It may have a vertical "
        "part, as EPSG:26915+6360 does."),
)
GRID_EXTENT = extent("The area that the output covers, in any CRS. If unset, that of the data.")
BOUNDARY = features("BOUNDARY", "Boundary",
    "Polygons, in any CRS. Cells whose centres lie outside them are void. Data outside them still "
    "count, and the extent stays as it is.", optional=True, shapes=[POLYGONS])
