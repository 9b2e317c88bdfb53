"""STRICT takes a paper's own steps, so only a published method can heed it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

from .errors import arg


def heeded(
    strict: bool, method: str, published: Sequence[str], warn: Callable[[str], object]
) -> bool:
    """Tell whether a run is strict. Warn where that was asked of a method that no paper gives."""
    if strict and method not in published:
        warn(
            f"{arg.STRICT} is ignored: it applies to the published methods alone. To follow the "
            f"paper, set {arg.METHOD} to {' or '.join(published)}."
        )
        return False
    return bool(strict)
