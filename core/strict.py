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
            f"{arg.STRICT} is ignored: this method is not the paper's. To follow the paper, "
            f"set {arg.METHOD} to {' or '.join(published)}."
        )
        return False
    return bool(strict)
