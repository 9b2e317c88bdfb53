"""The sampling interval, from measured profiles."""

from .common import intervals, papers
from .common.kinds import TABLE, Declaration, features, field

# fmt: off
DECLARATION = Declaration(
    "samplingintervalprofiles", "Sampling interval from profiles", "statistics",
    "spacing,density,survey,accuracy,transect,cross-section,table,variogram,fritsch",
    "sampling",
    [
        "Finds the widest spacing of samples that keeps the error of interpolation at the figure "
        "that you accept, from a few densely measured profiles.",
        "Give a table of distances and heights, points along lines, or 3-D lines. Fields with "
        "plain names are found by themselves, and the log says which. Rows may be in any order and "
        "unevenly spaced, and a profile is split at its gaps.",
        "The answer holds along lines. A grid needs a finer spacing, which Sampling interval from "
        "a DEM measures.",
    ],
    [
        features("INPUT", "Profiles (a table, points or 3-D lines)",
            "The samples should be well under half as far apart as the answer.", shapes=[TABLE]),
        intervals.ACCURACY,
        field("PROFILE_FIELD", "Field that names the profile",
            "If not set, a field named like profile, transect or line is used.", of="INPUT"),
        field("DISTANCE_FIELD", "Field of distances (metres)",
            "If not set, a field named like distance or chainage is used, or else the places of "
            "the points. A name that ends in a unit, such as distance_ft, is converted.",
            of="INPUT"),
        field("HEIGHT_FIELD", "Field of heights",
            "If not set, Z is used, or else a field named like z, height or elevation.",
            of="INPUT"),
        *intervals.METHOD,
        intervals.OUTPUT._replace(shapes=[TABLE]),
        intervals.REPORT,
        intervals.SMOOTHED._replace(shapes=[TABLE]),
    ],
    intervals.NUMBERS,
    paper=papers.SAMPLING,
)
