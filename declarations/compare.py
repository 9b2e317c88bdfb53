"""Measure a DEM against a reference."""

from .common import dems
from .common.kinds import Declaration, raster, raster_output, report

# fmt: off
DECLARATION = Declaration(
    "compare", "Compare DEMs (DEM of difference)", "statistics",
    "dem of difference,dod,difference,subtract,accuracy,error,rmse,nmad,bias,validate,reference,"
    "change,erosion,dem",
    "comparing",
    [
        "Measures a DEM against a reference: to judge its accuracy, to see what a filter did, or "
        "to map change between two surveys. Differences are DEM minus reference, in the DEM's "
        "unit, over the cells that both have.",
        "The bias is their mean, and RMSE their root mean square. NMAD is a standard deviation "
        "that blunders do not inflate: 1.4826 times the median absolute deviation. Quote it where "
        "the report shows heavy tails. The slope error is in degrees, by Zevenbergen and Thorne's "
        "formula.",
        "A reference on another grid or CRS is resampled to the DEM's: interpolated if it is "
        "coarser, and averaged if it is finer. Declared units and depths are converted, and so are "
        "declared vertical datums where PROJ has the geoid's grid. Otherwise a warning tells if "
        "the differences look like feet against metres, or like a geoid's height.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        raster("REFERENCE", "Reference DEM",
            "The heights taken for true, in band 1. Any grid and CRS that overlaps the DEM."),
        dems.REFERENCE_Z_UNIT,
        dems.CREATION_OPTIONS,
        raster_output("DIFFERENCE", "Difference (DEM of difference)",
            "DEM minus reference, on the DEM's grid: positive where the DEM is higher, or for "
            "depths deeper. Lowering is drawn red, and gain blue.",
            optional=True, usual=True),
        report("Report on the comparison",
            "The difference map, its histogram and Q–Q plot, and the error by slope."),
    ],
    {"BIAS": "Mean difference", "RMSE": "Root mean square difference",
        "NMAD": "Normalized median absolute deviation", "MAX_ERROR": "Largest absolute difference",
        "SLOPE_RMSE": "Root mean square difference of slope (degrees)"},
)
