"""Gives each cell of a tile its landform."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..morphometry.landforms import VOID
from ..numerics.arrays import NDArray
from ..numerics.masks import grown, level_patches
from ..spectral.kernels import SIGMA_PER_SCALE
from ..tiles.window import Window
from .classes import FLAT, NAMES, PASS, PEAK, RIDGE, SLOPE, VALLEY
from .ground import NodeGround
from .lines import lines
from .nodes import Nodes
from .points import LevelPoints, level_points

#: In σ: the radius of the mark of a peak, a pit or a pass.
_RADIUS = 1.1
#: Flow gathers all about a round peak or pit. Its mark takes in that collar, up to so much further.
_ROUND = 1.4
#: In scales: how far a mark or a speck may reach into a tile.
_NEARBY = 0.6
#: In σ²: a smaller patch, or hole in one, is a speck.
_SPECK = 1.5
#: In cells: the greatest radius of the level square by which water is told.
_WATER = 16


def _without_specks(field: NDArray, fewest: float) -> NDArray:
    """Turn the sign of each patch of one sign that has fewer nodes."""
    for sign in (1, -1):
        patches, _ = ndimage.label(sign * field > 0)
        small = np.bincount(patches.ravel()) < fewest
        small[0] = False
        field = np.where(small[patches], np.float32(-0.2 * sign), field)
    return field


def _flatness(ground: NodeGround, tolerance: float, flat: float) -> NDArray:
    """Return a field above 0 on flats. A crest is level too, but the ground beside it is not."""
    bend = np.maximum(np.maximum(ground.concave, ground.convex) - np.float32(tolerance), 0)
    steepness = np.sqrt(ground.p**2 + ground.q**2 + (ground.sigma * np.nan_to_num(bend)) ** 2)
    return np.maximum(1 - np.nan_to_num(steepness) / np.float32(max(flat, 1e-7)), -9)


def _water(z: NDArray, radius: int) -> NDArray[np.bool_]:
    """Mark each level square of this radius, and the bays that lead off it."""
    water = level_patches(z, radius)
    if water.any():
        level = level_patches(z, 1)
        for _ in range(radius - 1):
            water = grown(water) & level
    return water


@dataclass(frozen=True)
class FormPainter:
    """A job. `flat` is the gradient under which ground is flat."""

    nodes: Nodes
    tolerance: float
    flat: float

    @property
    def _level_radius(self) -> int:
        """The radius of a level square that no rounded slope has. It is 0 if that is too large."""
        source = self.nodes.source
        cell = min(source.spacing.typical)
        terrace = source.step * source.z_factor / (2 * cell * max(self.flat, 1e-7))
        formed = min(SIGMA_PER_SCALE * self.nodes.scale / cell, _WATER)
        return math.ceil(max(terrace, formed, 2)) if terrace <= _WATER else 0

    def _stamp(self, classes: NDArray, window: Window, around: Window, found: LevelPoints) -> None:
        rows, cols = (each - first for each, first in zip(self.nodes.places(window), around))
        radius = _RADIUS * SIGMA_PER_SCALE * self.nodes.scale
        widening = 1 + _ROUND * found.roundness**2 * (found.kind != PASS)
        # However small the scale, the cell that holds the point gets its class.
        reach = np.maximum(
            radius * np.linalg.norm(found.moves, axis=2), 0.75 / np.array(self.nodes.steps)
        )
        spans = [
            np.searchsorted(places, middle[:, None] + half[:, None] * [-1, 1]).tolist()
            for places, middle, half in zip(
                (rows, cols), (found.row, found.col), reach.T * widening
            )
        ]
        nearest, before = np.ones(window.shape, np.float32), classes.copy()
        for n, kind in enumerate(found.kind.tolist()):
            box = slice(*spans[0][n]), slice(*spans[1][n])
            off = ((rows[box[0], None] - found.row[n]) / reach[n, 0]) ** 2
            off = off + ((cols[box[1]] - found.col[n]) / reach[n, 1]) ** 2
            if kind != PASS:
                collar, foot = (RIDGE, VALLEY) if kind == PEAK else (VALLEY, RIDGE)
                off[before[box] == collar] /= widening[n] ** 2
                off[before[box] == foot] = np.inf
            own = off < nearest[box]
            classes[box][own], nearest[box][own] = kind, off[own]

    def _classes(self, window: Window, water: NDArray | None) -> NDArray[np.uint8]:
        around, onto = self.nodes.around(window), self.nodes.onto(window)
        ground, near = NodeGround(self.nodes, around), self.nodes.around(window, _NEARBY)
        settings = ground, self.tolerance, self.flat
        fewest = _SPECK * ground.sigma**2 * math.prod(ground.density)
        part, taps = near.within(around), onto.nodes.within(near)
        ridge, valley, flat = (
            onto(_without_specks(field[part.slices], fewest)[taps.slices])
            for field in (*lines(*settings), _flatness(*settings))
        )
        classes = np.where(flat > 0, np.uint8(FLAT), np.uint8(SLOPE))
        classes[ridge > 0] = RIDGE
        classes[valley > np.maximum(ridge, 0)] = VALLEY
        self._stamp(classes, window, around, level_points(ground, self.tolerance, part))
        if water is not None:
            classes[water & (classes < PEAK)] = FLAT
        return classes

    def __call__(self, window: Window) -> dict[str, Any]:
        source, radius = self.nodes.source, self._level_radius
        tile = source.tile(window, 3 * radius)
        z = tile.z[tile.inner]
        classes, void = np.full(window.shape, VOID, np.uint8), np.isnan(z)
        if not void.all():
            water = _water(tile.z, radius)[tile.inner] if radius else None
            np.copyto(classes, self._classes(window, water), where=~void)
        areas = source.spacing.window(window).areas(window.cols)
        counted = []
        for number in range(1, len(NAMES) + 1):
            own = classes == number
            counts = np.count_nonzero(own, axis=1)[:, None] if areas.shape[1] == 1 else own
            counted.append((counts * areas).sum())
        return {"classes": classes, "heights": z, "summary": np.array(counted)}
