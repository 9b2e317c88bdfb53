"""The few points that carry a DEM."""

from .common import dems, papers
from .common.kinds import (
    POINTS,
    Declaration,
    choice,
    features_output,
    number,
    raster_output,
    report,
)

# fmt: off
DECLARATION = Declaration(
    "selectpoints", "Key points of a DEM", "interpolation",
    "points,key points,important,thin,decimate,simplify,sample,greedy,vip,odetlap",
    "key-points",
    [
        "Chooses the few cells from which a DEM can be rebuilt to a given accuracy. It starts from "
        "a regular grid, and in each round adds points where the rebuilt surface is worst: on "
        "ridges, in valleys and at breaks of slope.",
        "The errors are those of the surface that “DEM from contours or points” makes from these "
        "points alone, with the same settings, on the DEM's grid. For a slope target, give it the "
        "fields dz_dx and dz_dy too. The DEM is held in memory, up to 16 million cells. To make a "
        "small file, compress the DEM instead.",
    ],
    [
        *dems.DEM, dems.Z_UNIT,
        choice("TARGET", "Target", "What decides when there are enough points.", "height",
            choices={"height": "RMS height error (height units)",
            "slope": "RMS slope error (degrees)", "count": "Number of points",
            "share": "RMS height error as a share of the first round's"}),
        number("VALUE", "Value of the target",
            "In the target's unit. If unset: the DEM's roughness from cell to cell, 1°, 5% of the "
            "cells, or a share of 0.1.", minimum=0),
        *dems.EQUATIONS,
        number("SLOPE_WEIGHT", "Weight of known slopes (RS)",
            "The weight of the slope equations against the heights, up to 100. If unset, 0.5. They "
            "are used for a slope target, and for any other if this is set.", minimum=0,
            advanced=True),
        papers.strict("The published method then starts from every 8th cell, adds 10% a round at "
            "the cells of greatest error, and stops after a whole round, so that a number of "
            "points is the most allowed. It needs more points."),
        features_output("OUTPUT", "Key points",
            "3-D points with z, the gradient in height units per metre, and their round.",
            shapes=[POINTS]),
        dems.CREATION_OPTIONS,
        raster_output("SURFACE", "Rebuilt DEM", "The surface through the points.", optional=True),
        report("Report on the key points",
            "Error against the number of points, and maps of both."),
    ],
    {"POINT_COUNT": "Number of points", "RMSE": "RMS height error",
        "SLOPE_RMSE": "RMS slope error (degrees)"},
    paper=papers.ODETLAP,
)
