"""Features as a user gives them in arrays, checked and laid on a grid."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from ...errors import InputError
from ...numerics.arrays import NDArray
from ...tiles.areas import Outline
from ...tiles.window import Window
from .site import Drawn

_Locator = Callable[[NDArray, NDArray], tuple[NDArray, NDArray]]


def _depth(given: Any) -> int:
    """Count how deep the numbers lie, in lists or arrays that may differ in length."""
    nested = isinstance(given, (list, tuple)) or np.ndim(given) > 0
    return 1 + _depth(given[0]) if nested and len(given) else 0


def _line(given: Any, locate: _Locator, name: str, least: int) -> NDArray:
    try:
        table: NDArray = np.ma.asarray(given, float).filled(np.nan)
    except (TypeError, ValueError):
        table = np.zeros(0)
    shaped = table.ndim == 2 and table.shape[1] in (2, 3) and len(table) >= least
    if not (shaped and np.isfinite(table[:, :2]).all()):
        raise InputError(
            f"{name} must be a list of arrays, each with at least {least} rows of finite x and y, "
            "and perhaps z."
        )
    z = table[:, 2] if table.shape[1] == 3 else np.full(len(table), np.nan)
    return np.stack([*locate(*table[:, :2].T), np.where(np.isfinite(z), z, np.nan)])


def _listed(given: Any) -> Any:
    """One line or ring stands for a list of one."""
    return [] if given is None else [given] if _depth(given) == 2 or np.isscalar(given) else given


def _polygons(given: Any, locate: _Locator, name: str) -> list[list[NDArray]]:
    return [[_line(ring, locate, name, 3) for ring in _listed(each)] for each in _listed(given)]


def drawn_on(locate: _Locator, breaklines: Any, cliffs: Any, streams: Any, lakes: Any) -> Drawn:
    breaklines, cliffs, streams = (
        [_line(line, locate, name, 2) for line in _listed(given)]
        for name, given in zip(Drawn._fields, (breaklines, cliffs, streams))
    )
    return Drawn(breaklines, cliffs, streams, _polygons(lakes, locate, "lakes"))


def outline_on(locate: _Locator, boundary: Any, shape: tuple[int, int]) -> Outline | None:
    polygons = _polygons(boundary, locate, "boundary")
    outline = Outline([[ring[:2].T + 0.5 for ring in rings] for rings in polygons])
    if polygons and not any(outline.holds(tile).any() for tile in Window.whole(shape).split()):
        raise InputError("The boundary holds no cell of the grid. Check its coordinates.")
    return outline if polygons else None
