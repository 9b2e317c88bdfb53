"""Fills the voids of a DEM."""

from .common import dems, papers
from .common.kinds import Declaration, flag, integer, raster_output

# fmt: off
DECLARATION = Declaration(
    "fillvoids", "Fill voids (inpaint)", "interpolation",
    "fill nodata,voids,holes,close gaps,missing,inpainting,srtm,interpolation,odetlap",
    "filling-voids",
    [
        "Fills each void of a DEM with a smooth surface that carries on the heights and slopes "
        "around it, so ridges and valleys run through. A wide void gets no false pit, and a void "
        "at a coast does not sink below the water.",
        "Valid cells come back bit for bit, and the data type, scale and offset are kept. Voids "
        "that touch the border are the outside of the survey, and stay unless you ask. Set a "
        "largest void to keep lakes, or gaps too wide to guess. The DEM may be larger than memory.",
    ],
    [
        *dems.DEM,
        integer("MAX_CELLS", "Largest void to fill (cells)",
            "Larger ones are left. Cells that meet at a corner are one void. Unset: any size.",
            minimum=1),
        flag("OUTSIDE", "Also fill voids that touch the border",
            "Extends the DEM over the outside of a ragged outline, where slopes level off.", False),
        dems.CREATION_OPTIONS,
        raster_output("OUTPUT", "Filled DEM", "On the input's grid, and of its type.",
            layer="voids filled"),
    ],
    {"FILLED_COUNT": "Number of cells filled"},
    paper=papers.ODETLAP,
)
