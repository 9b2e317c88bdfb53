"""A DEM from contours and points."""

from .common import dems, papers
from .common.kinds import (
    LINES,
    POLYGONS,
    SHAPED,
    TABLE,
    Declaration,
    features,
    features_output,
    field,
    flag,
    number,
    raster_output,
    report,
)

# fmt: off
DECLARATION = Declaration(
    "interpolate", "DEM from contours or points (topo to raster)", "interpolation",
    "interpolation,contours,points,spot heights,gridding,dem,odetlap,spline,thin plate,minimum "
    "curvature,topo to raster,anudem,contours to dem,breaklines,cliffs,faults,streams,lakes,"
    "hydrologically correct,drainage,sinks,uncertainty,cross-validation",
    "interpolation",
    [
        "Makes a smooth DEM from contours, from points, or from both. Slopes run on across the "
        "contours, so there are no terraces, and hilltops rise above the last one. Contours may be "
        "broken, and lines may be 3-D. Heights keep their unit.",
        "Choose the layer; the rest can stay unset, if its fields have plain names. For noisy "
        "points, raise the smoothness. The log names any feature that disagrees grossly with its "
        "neighbours, which is how a mislabelled contour shows. Far from the data a height is a "
        "guess that levels off, so give a boundary.",
        "Add what else the map shows: breaklines, cliffs, streams and lakes, in any CRS. Where two "
        "conflict, the log says which won. For the likely error and any blunders, ask for the "
        "report, the uncertainty or the residuals. With any of them, a run takes up to three "
        "times as long.",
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
        features("BREAKLINES", "Breaklines",
            "Lines where the slope may break: crests, banks, kerbs. Their Z, if any, is data.",
            shapes=[LINES, POLYGONS], optional=True),
        features("CLIFFS", "Cliffs",
            "Lines where the height may jump: cliffs, walls, faults. Contours within a cell of "
            "one are left out.", shapes=[LINES, POLYGONS], optional=True),
        features("STREAMS", "Streams",
            "Lines, drawn either way, that must run downhill. They also shape their valleys.",
            shapes=[LINES], optional=True),
        features("LAKES", "Lakes",
            "Polygons that must be level, at the height of their shore, or at their Z.",
            shapes=[POLYGONS], optional=True),
        dems.BOUNDARY,
        flag("DRAIN", "Drain the hollows that the data do not show",
            "For hydrology. A hollow is kept if a datum in it lies an interval below its rim, "
            "and so is a lake.", False, optional=True),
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
        raster_output("UNCERTAINTY", "Uncertainty",
            "The standard deviation of each height, from cross-validation.", optional=True),
        features_output("RESIDUALS", "Residuals",
            "The first layer's features, with the field error: the surface made without each, "
            "minus its height. A score beyond ±8 suggests a blunder.", shapes=[SHAPED],
            optional=True),
        report("Report on the interpolation",
            "The expected error and its map, the hollows, and the data that stand out."),
    ],
    {
        "RMS_MISFIT": "RMS difference between the surface and the data",
        "CV_RMSE": "Cross-validated RMS error (with the uncertainty, residuals or report)",
        "SINK_COUNT": "Number of closed hollows",
    },
    paper=papers.ODETLAP,
)
