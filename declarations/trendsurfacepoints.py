"""The trend surface of scattered points."""

from .common import dems, papers, trends
from .common.kinds import (
    POINTS,
    TABLE,
    Declaration,
    features,
    features_output,
    field,
    number,
    raster_output,
)

# fmt: off
DECLARATION = Declaration(
    "trendsurfacepoints", "Trend surface of points", "statistics",
    "trend,detrend,regional,residual,polynomial,fourier,plane,anova,regression,boreholes,wells,"
    "interpolation,dip,strike",
    "trend-surfaces",
    [
        "Fits a smooth regional trend to spot heights, boreholes or any measured points by least "
        "squares, and tests how complex a trend they support. Points with no height are skipped, "
        "and points at one place count as repeated measurements. The raster also covers ground "
        "with no points, where a high order can swing wildly: the half-width shows where.",
        *trends.HOW_TO_CHOOSE,
    ],
    [
        features("INPUT", "Points",
            "Best spread evenly over the area. A table will do: CSV, XYZ or a spreadsheet.",
            shapes=[TABLE]),
        field("FIELD", "Height field",
            "The values to fit, as numbers or text. If unset, the points' Z is used, or else a "
            "field named like a height.", of="INPUT"),
        *dems.TABLE_OF_POINTS,
        dems.ADDED_Z_UNIT._replace(help="For the dip. Automatic takes a unit in the field's name, "
            "else the vertical CRS's, else the CRS's."),
        trends.BASIS, *trends.OPTIONS,
        number("CELL_SIZE", "Cell size (units of the layer's CRS)",
            "The side of the output's square cells. If unset, 250 to 500 cells span the longer "
            "side.", minimum=0),
        dems.GRID_EXTENT,
        dems.BOUNDARY._replace(help="Polygons, in any CRS, outside which the rasters are void. "
            "The fit is unchanged: it still uses the points outside them."),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Trend", "The fitted surface, in the points' CRS."),
        features_output("RESIDUAL", "Residuals",
            "The points, with the fields trend and residual (observed minus trend).",
            shapes=[POINTS], optional=True, usual=True),
        *trends.OUTPUTS,
    ],
    trends.NUMBERS,
    paper=papers.TREND,
    texts=trends.TEXTS,
)
