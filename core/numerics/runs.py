"""Runs of different lengths, laid end to end in one array."""

from __future__ import annotations

import numpy as np

from .arrays import NDArray


def end_to_end(counts: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return, for runs of so many items, each item's run and its place in that run from 0."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
