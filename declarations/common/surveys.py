"""The ground on which two surveys are tied together."""

from .kinds import POLYGONS, features

# fmt: off
STABLE = features("STABLE", "Stable ground",
    "Polygons of ground that did not change, such as bare rock, roads or short grass, drawn where "
    "the reference has it.", optional=True, shapes=[POLYGONS])
UNSTABLE = features("UNSTABLE", "Ground to leave out",
    "Polygons of what is not stable, such as glaciers, water or forest. They win over the stable "
    "ground.", optional=True, shapes=[POLYGONS])
