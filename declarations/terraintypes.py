"""Terrain types, from the trend surfaces of tiles."""

from .common import dems, papers, trends
from .common.kinds import POLYGONS, TABLE, Declaration, features_output, flag, integer, report

# fmt: off
DECLARATION = Declaration(
    "terraintypes", "Terrain types", "statistics",
    "terrain,types,classification,cluster,landform,regions,tiles,dendrogram,taxonomy,trend",
    "terrain-types",
    [
        "Cuts a DEM into square tiles, fits a trend surface to each, and groups tiles of like "
        "shape, whatever their height. The result is a map of terrain types, numbered from the "
        "gentlest.",
        "Make a tile about as wide as the landforms that you want to tell apart. Slopes that face "
        "different ways are different types, unless you ignore orientation: then types differ by "
        "relief and form alone. The report shows each type's mean shape, and whether the types are "
        "distinct or grade into one another.",
        "Tiles start at the north-west corner. Those that are under 75% valid, or that would reach "
        "past the border, are left out.",
    ],
    [
        *dems.DEM,
        integer("TILE_SIZE", "Tile size (cells)",
            "The side of a tile. It should hold one landform of the size that interests you.", 20,
            optional=True, minimum=3),
        trends.BASIS,
        integer("ORDER", "Order (degree, or number of harmonics)",
            "How much of each tile's detail counts. 1 or 2 compare only slopes and bends.", 5,
            minimum=1),
        integer("CLUSTERS", "Number of types",
            "If unset, the number from 2 to 12 that parts the tiles most clearly.", minimum=1),
        flag("IGNORE_ORIENTATION", "Ignore orientation",
            "Takes two shapes for the same if one is the other turned or mirrored.", False),
        integer("NEAREST", "Most similar tiles to list for each",
            "For the table of distances. If unset, all the others, or above 1000 tiles as many as "
            "make a million rows.", minimum=1, advanced=True),
        features_output("OUTPUT", "Terrain types",
            "A polygon for each tile, with its cluster, its percent fit and its coefficients.",
            shapes=[POLYGONS]),
        features_output("DISTANCES", "Distances between tiles",
            "A row from each tile to each other one: how much their shapes differ, in the unit of "
            "the heights. The polygons then get the field tile, to join it by.", shapes=[TABLE],
            optional=True),
        report("Report on the terrain types",
            "The map, the dendrogram, and the mean shape of each type."),
    ],
    {"CLUSTERS_USED": "Number of types used"},
    paper=papers.TREND,
)
