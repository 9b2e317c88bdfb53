"""A module for each algorithm: it opens the inputs, calls `core` once, writes and reports."""

from __future__ import annotations

from typing import Any

from ... import files


def function_of(id: str) -> Any:
    """Return an algorithm's function, whose name is its id with underscores."""
    return getattr(files, next(name for name in files.__all__ if name.replace("_", "") == id))
