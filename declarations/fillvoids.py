"""Fills the voids of a DEM."""

from .common import dems, papers
from .common.kinds import POLYGONS, Declaration, features, flag, integer, raster, raster_output

# fmt: off
DECLARATION = Declaration(
    "fillvoids", "Fill voids (inpaint)", "interpolation",
    "fill nodata,voids,holes,close gaps,missing,inpainting,srtm,interpolation,odetlap,"
    "delta surface,patch,merge,mask,remove",
    "filling-voids",
    [
        "Fills each void of a DEM with a smooth surface that carries on the heights and slopes "
        "around it, so ridges and valleys run through. A wide void gets no false pit, and a void "
        "at a coast does not sink below the water.",
        "Valid cells come back bit for bit, and the data type, scale and offset are kept. Voids "
        "that touch the border are the outside of the survey, and stay unless you ask. Set a "
        "largest void to keep lakes, or gaps too wide to guess. The DEM may be larger than memory.",
        "A second DEM, even a coarse one, gives a far better fill of a wide void. Its shape is "
        "bent to meet the rim, so its offset and its tilt do not matter. Draw a mask over clouds, "
        "blunders or buildings to have them replaced too.",
    ],
    [
        *dems.DEM,
        integer("MAX_CELLS", "Largest void to fill (cells)",
            "Larger ones are left. Cells that meet at a corner are one void. Unset: any size.",
            minimum=1),
        flag("OUTSIDE", "Also fill voids that touch the border",
            "Extends the DEM over the outside of a ragged outline, where slopes level off.", False),
        raster("SECOND", "Second DEM",
            "Its first band gives the fill its shape. It may have any grid, CRS and datum, and "
            "should reach past the rims. What it lacks is interpolated.", optional=True),
        features("MASK", "Areas to cut out and fill",
            "Cells whose centres lie in these polygons count as voids. Any that are not filled "
            "are left void.", optional=True, shapes=[POLYGONS]),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Filled DEM", "On the input's grid, and of its type.",
            layer="voids filled"),
        raster_output("FILLED", "Source of each cell",
            "0 kept, 1 interpolated, 2 from the second DEM; void where the output is.",
            optional=True),
    ],
    {"FILLED_COUNT": "Number of cells filled"},
    paper=papers.ODETLAP,
)
