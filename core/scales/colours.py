"""Broad, middle and fine relief as one picture."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import NDArray

#: The value of all three channels in a void. No other cell has it in any.
VOID = 0
#: Level ground, as the logits of red, green and blue.
_PAPER = np.array([1.0, 0.9, 0.75], np.float32)
#: What broad, middle and fine relief (the columns) add to each of those.
_INKS = np.array([[0.95, 0.47, 0.7], [0.3, 0.8, 0.75], [-0.25, 0.3, 0.85]], np.float32)
#: A band's colour is about half spent at this percentile of its size.
_PERCENTILE = 80


def contrasts(bands: Sequence[NDArray]) -> NDArray:
    """Return the size of each band that counts as strong, from a sample of each."""
    sizes = (np.abs(band[np.abs(band) > 0]) for band in bands)
    return np.array(
        [np.percentile(each, _PERCENTILE) if each.size else 1.0 for each in sizes], np.float32
    )


def coloured(bands: NDArray) -> NDArray[np.uint8]:
    """Return red, green and blue for bands of shape (3, rows, cols), as shares of `contrasts`."""
    void = np.isnan(bands[0])
    strengths = np.where(void, np.float32(0), bands) if void.any() else bands
    strengths = strengths / np.sqrt(1 + 0.25 * strengths * strengths)
    picture = np.empty(bands.shape, np.uint8)
    for channel, paper, inks in zip(picture, _PAPER, _INKS):
        light = sum((ink * each for ink, each in zip(inks, strengths)), paper)
        channel[...] = 1.5 + 254 / (1 + np.exp(-light))
        channel[void] = VOID
    return picture
