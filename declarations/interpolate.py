"""A DEM from contours and points."""

from .common import dems, papers
from .common.kinds import (
    TABLE,
    Declaration,
    features,
    field,
    number,
    raster_output,
)

# fmt: off
DECLARATION = Declaration(
    "interpolate", "DEM from contours or points (topo to raster)", "interpolation",
    "interpolation,contours,points,spot heights,gridding,dem,odetlap,spline,thin plate,minimum "
    "curvature,topo to raster,anudem,contours to dem",
    "odetlap",
    [
        "Makes a smooth DEM from contours, from points, or from both. Slopes run on across the "
        "contours, so there are no terraces, and hilltops rise above the last one. Contours may be "
        "broken, and lines may be 3-D. Heights keep their unit.",
        "Choose the layer; the rest can stay unset, if its fields have plain names. For noisy "
        "points, raise the smoothness. The log names any feature that disagrees grossly with its "
        "neighbours, which is how a mislabelled contour shows. Every cell gets a height: far from "
        "the data it is a guess that levels off.",
    ],
    [
        features("INPUT", "Contours or points",
            "Lines are used along their whole length, and polygons along their outlines. Filled "
            "contours will do, and so will a table of points: CSV, XYZ or a spreadsheet.",
            shapes=[TABLE]),
        field("FIELD", "Height field",
            "The heights, as numbers or text. If unset, the geometry's Z is used, or else a field "
            "named like a height.", of="INPUT"),
        features("SPOTS", "Spot heights",
            "More data in the same unit, in any CRS: summits, pits or 3-D lines, or a table.",
            shapes=[TABLE], optional=True),
        field("SPOTS_FIELD", "Height field of the spot heights",
            "The heights, as numbers or text. If unset, the geometry's Z is used, or else a field "
            "named like a height.", of="SPOTS"),
        *dems.TABLE_OF_POINTS,
        number("CELL_SIZE", "Cell size (units of the layer's CRS)",
            "The side of the output's square cells. If unset, it follows the spacing of the data.",
            minimum=0),
        dems.GRID_EXTENT, *dems.EQUATIONS,
        number("SLOPE_WEIGHT", "Weight of known slopes (RS)",
            "The weight of the slope equations against the heights, up to 100. If unset, 0.5. It "
            "applies where a gradient field is chosen.", minimum=0, advanced=True),
        field("DX_FIELD", "Field of the eastward gradient (height units per metre)",
            "A known slope at each feature of the first layer. Nulls are passed over.", of="INPUT",
            advanced=True),
        field("DY_FIELD", "Field of the northward gradient (height units per metre)",
            "A known slope at each feature of the first layer. Nulls are passed over.", of="INPUT",
            advanced=True),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "DEM", "The surface, in the first layer's CRS.",
            layer="interpolated DEM"),
    ],
    {"RMS_MISFIT": "RMS difference between the surface and the data"},
    paper=papers.ODETLAP,
)
