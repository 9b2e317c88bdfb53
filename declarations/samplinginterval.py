"""The sampling interval, from a DEM."""

from .common import dems, intervals, papers
from .common.kinds import LINES, Declaration, features, raster_output

# fmt: off
DECLARATION = Declaration(
    "samplinginterval", "Sampling interval from a DEM", "statistics",
    "resolution,cell size,spacing,density,survey,accuracy,profile,variogram,fritsch",
    "sampling",
    [
        "Finds the widest spacing of samples that keeps the error of interpolation at the figure "
        "that you accept. Use it to plan a survey from a dense pilot DEM, or to choose a cell "
        "size.",
        "The interval is for samples along survey lines. A grid needs the finer grid interval, "
        "which is measured by thinning the DEM. The map shows where the ground needs denser "
        "samples.",
        "The DEM's cells should be well under half of the answer. If they are not, the log says "
        "so.",
    ],
    [
        *dems.DEM, intervals.ACCURACY,
        features("LINES", "Lines to profile along",
            "If not set, evenly spread rows and columns are used. The grid interval and the map "
            "are always those of the whole DEM.", shapes=[LINES], optional=True),
        *intervals.METHOD, intervals.OUTPUT, intervals.REPORT, dems.CREATION_OPTIONS,
        raster_output("INTERVAL_MAP", "Local grid interval (cell size needed)",
            "The grid spacing in metres that the ground around each cell needs.", optional=True,
            usual=True),
        intervals.SMOOTHED,
    ],
    {**intervals.NUMBERS, "GRID_INTERVAL": "Recommended spacing of a grid (metres)",
        "GRID_CELL_SIZE": "Recommended cell size (CRS units)"},
    paper=papers.SAMPLING,
)
