"""Map the height and the width of forms of every size."""

from .common import dems
from .common.kinds import Declaration, number, raster_output, report

# fmt: off
DECLARATION = Declaration(
    "multiscale", "Multiscale relief", "surface",
    "multiscale,multi-scale,scale space,local relief,topographic position,tpi,height,width,size,"
    "hill,hollow,ridge,gully,bank,terrace,dune,drumlin,sinkhole,composite,visualization,dem",
    "multiscale",
    [
        "Measures hills, hollows, ridges and gullies, each at its own size, with no window to "
        "choose. At each cell it gives the height and the width of the most marked form, which is "
        "roughly the steepest. Even slopes have no relief. The composite is a picture of broad, "
        "middle and fine relief together.",
        "It needs no settings. Read a form's size on its crest or its floor. If the maps look "
        "speckled, raise the least width. To see only small forms, lower the greatest.",
    ],
    [
        *dems.DEM,
        number("MIN_SCALE", "Least width (m)",
            "Of a form, at half its height. If not set, 3 cells, the least that a grid holds.",
            minimum=0),
        number("MAX_SCALE", "Greatest width (m)",
            "If not set, a quarter of the DEM's shorter side, or up to half on a small DEM.",
            minimum=0),
        dems.CREATION_OPTIONS,
        raster_output("RELIEF", "Relief",
            "The height of the most marked form, in the DEM's own unit. Negative in a hollow.",
            layer="multiscale relief"),
        raster_output("WIDTH", "Width (m)",
            "That form's width at half its height, the short way across. Void on a plane.",
            optional=True, layer="width of forms"),
        raster_output("COMPOSITE", "Composite",
            "An RGB picture. Broad relief runs from blue to amber, middle relief from purple to "
            "green, and fine relief from dark to light. It may be a .png.",
            optional=True, usual=True, layer="multiscale composite"),
        report("Report on the forms",
            "The maps, a key to the composite's colours, and the forms' heights by width."),
    ],
)
