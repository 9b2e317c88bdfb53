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
from .classes import FLAT, NAMES, PEAK, RIDGE, SLOPE, VALLEY
from .ground import NodeGround
from .lines import lines
from .marks import stamp
from .nodes import Nodes
from .points import level_points

#: In scales: how far a mark or a speck may reach into a tile.
_NEARBY = 0.6
#: In σ²: a smaller patch, or hole in one, is a speck.
_SPECK = 1.5
#: In cells: the greatest radius of the level square by which water is told.
_WATER = 16


def _without_specks(field: NDArray, fewest: float) -> NDArray:
    """Turn the sign of each patch of one sign that has fewer nodes."""
    field = field.copy()
    for sign in (1, -1):
        own = field > 0 if sign > 0 else field < 0
        patches, _ = ndimage.label(own)
        patches = patches[own]
        turned = np.flatnonzero(own)[(np.bincount(patches) < fewest).take(patches)]
        field.put(turned, -0.2 * sign)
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
        places = [each - first for each, first in zip(self.nodes.places(window), around)]
        found = level_points(ground, self.tolerance, part)
        stamp(classes, places, found, ground.sigma, self.nodes.steps)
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
