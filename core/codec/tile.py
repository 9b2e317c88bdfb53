"""The layout of one tile in the file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from . import entropy, lattice, masks, points, residuals, surface, wire
from .levels import Levels
from .masks import Mask, Overlay
from .points import StoredPoints
from .rans import Integers
from .surface import LevelSurface

COARSE_TO_FINE, GREEDY_POINTS = 0, 1


class Shore(NamedTuple):
    """Cells in `above` are raised to level `lowest` at least. The rest stay under `highest`."""

    above: Mask
    lowest: int
    highest: int


@dataclass
class StoredTile:
    """What a tile holds. It needs no `ground` if voids and flats cover it."""

    voids: Overlay
    flats: Overlay
    ground: LevelSurface | StoredPoints | None = None
    levels: Levels = Levels()  # noqa: RUF009 - it is frozen
    shore: Shore | None = None
    repairs: Overlay | None = None

    @property
    def hidden(self) -> Mask | None:
        """The cells that the ground need not match, or None if there are none."""
        hidden = self.voids.mask | self.flats.mask
        return hidden if hidden.any() else None

    @property
    def point_count(self) -> int:
        return len(self.ground.cells) if isinstance(self.ground, StoredPoints) else 0

    def values(self, found: Integers | None = None) -> NDArray:
        """Return the stored values. `found` spares rebuilding the ground, if that is known."""
        dtype = self.voids.values.dtype
        if self.ground is None:
            values = np.zeros(self.voids.mask.shape, dtype)
        else:
            found = self.rebuild() if found is None else found
            if self.shore is not None:
                above, lowest, highest = self.shore
                found = np.where(above, np.maximum(found, lowest), np.minimum(found, highest))
            values = self.levels.values(found, dtype)
        for overlay in (self.repairs, self.flats, self.voids):
            if overlay is not None and len(overlay.values):
                values[overlay.mask] = overlay.values
        return values

    def rebuild(self) -> Integers:
        if isinstance(self.ground, LevelSurface):
            return surface.rebuild(self.ground)
        return points.rebuild(self.ground)  # type: ignore[arg-type]


def _fields(tile: StoredTile, writer: entropy.Writer) -> bytes:
    parts = [masks.write_overlay(writer, tile.voids), masks.write_overlay(writer, tile.flats)]
    if tile.ground is not None:
        parts.append(tile.levels.write())
        if isinstance(tile.ground, LevelSurface):
            parts.append(surface.write_recipe(tile.ground))
            parts.append(residuals.write(writer, tile.ground, tile.hidden))
        else:
            parts.append(points.write(tile.ground))
        parts.append(masks.write_mask(writer, None if tile.shore is None else tile.shore.above))
        if tile.shore is not None:
            parts.append(wire.signed(tile.shore.lowest, tile.shore.highest))
        repairs = tile.repairs
        parts.append(masks.write_overlay(writer, repairs) if repairs else wire.unsigned(0))
    return wire.block(b"".join(parts))


def write(tile: StoredTile) -> bytes:
    writer = entropy.Writer()
    return _fields(tile, writer) + writer.finish()


def size(tile: StoredTile) -> float:
    """Return the length of what `write` would, to within a few bytes, in half the time."""
    writer = entropy.Writer()
    return len(_fields(tile, writer)) + writer.size()


def read(data: bytes, shape: lattice.Shape, dtype: np.dtype, method: int) -> StoredTile:
    whole = wire.FieldReader(data)
    fields = wire.FieldReader(whole.block())
    reader = entropy.Reader(whole)
    voids = masks.read_overlay(fields, reader, shape, dtype)
    tile = StoredTile(voids, masks.read_overlay(fields, reader, shape, dtype))
    hidden = tile.hidden
    if hidden is None or not hidden.all():
        tile.levels = Levels.read(fields, dtype)
        if method == COARSE_TO_FINE:
            tile.ground = surface.read_recipe(fields, shape)
            residuals.read(fields, reader, tile.ground.residuals, hidden)
        else:
            tile.ground = points.read(fields, shape)
        above = masks.read_mask(fields, reader, shape)
        if above.any():
            tile.shore = Shore(above, fields.signed(), fields.signed())
        tile.repairs = masks.read_overlay(fields, reader, shape, dtype)
    fields.finish()
    reader.finish()
    return tile
