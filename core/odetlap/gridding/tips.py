"""Carries on the cliffs that stop only because the map does.

At a cliff's tip the plate must close the whole jump, which spoils the ground for some gaps around.
"""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import NDArray
from ...tiles.areas import Outline
from ...tiles.window import Window
from ..features.site import Drawn, heading_of
from .nearness import tree_of
from .survey import Survey
from .trust import known_places

#: In gaps between the data: where to look ahead of a tip, and the last is how far it is carried.
_AHEAD = np.array([2.0, 4.0, 8.0, 16.0])
#: No data lie ahead if the nearest to each of those places is this share of the way back.
_EMPTY = 0.75
#: A tip within so many cells of the output's edge lies at it.
_EDGE = 2


def carried_on(drawn: Drawn, survey: Survey, output: Window, boundary: Outline | None) -> Drawn:
    """Lengthen the cliffs that end at the edge of the output, of its boundary, or of the data."""
    ahead = _AHEAD * max(survey.gap, 1.0)
    tree = tree_of(known_places(survey, output.grown(int(ahead[-1]) + 1)).places.T)

    def at_an_edge(tip: NDArray, heading: NDArray) -> bool:
        row, col = np.clip(np.rint(tip), -1, output.shape).astype(int).tolist()
        near = Window(row, col, 1, 1).grown(_EDGE)
        if near.overlap(output) != near or not (boundary is None or boundary.holds(near).all()):
            return True
        return not tree.n or (tree.query(tip + np.outer(ahead, heading))[0] > _EMPTY * ahead).all()

    def longer(line: NDArray) -> NDArray:
        for _ in range(2):
            line = line[:, ::-1]
            if (heading := heading_of(line)) is not None and at_an_edge(line[:2, -1], heading):
                line = np.c_[line, np.append(line[:2, -1] + ahead[-1] * heading, np.nan)]
        return line

    return drawn._replace(cliffs=[*map(longer, drawn.cliffs)])
