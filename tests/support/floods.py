"""Hollows by the textbook, and rough ground to find them in."""

import heapq
import itertools

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage


def priority_flood(z, outlets):
    """Barnes's algorithm. Voids and what lies beyond the border are bottomless."""
    filled = np.pad(np.where(np.isnan(z), -np.inf, z), 1, constant_values=-np.inf)
    seen = np.isinf(filled) | np.pad(outlets, 1)
    heap = sorted((filled[row, col], row, col) for row, col in np.argwhere(seen))
    while heap:
        level, row, col = heapq.heappop(heap)
        for near in itertools.product((row - 1, row, row + 1), (col - 1, col, col + 1)):
            if 0 <= near[0] < len(seen) and 0 <= near[1] < seen.shape[1] and not seen[near]:
                seen[near], filled[near] = True, max(filled[near], level)
                heapq.heappush(heap, (filled[near], *near))
    return np.where(np.isnan(z), np.nan, filled[1:-1, 1:-1])


def true_hollows(z, outlets):
    filled = priority_flood(z, outlets)
    labels, count = ndimage.label(filled > z, np.ones((3, 3)))
    found = []
    for label in range(1, count + 1):
        cell = np.unravel_index(np.argmin(np.where(labels == label, z, np.inf)), z.shape)
        found.append((*cell, filled[cell] - z[cell], filled[cell]))
    return sorted(found, key=lambda each: (-each[2], each[:2]))


@st.composite
def rough_ground(draw):
    """Heights with a deviation of 1, perhaps with ties and voids, and a mask of lakes."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    z = random.normal(size=random.integers(3, 30, 2))
    z = ndimage.gaussian_filter(z, draw(st.sampled_from([0, 0.7, 1.5])))
    levels = draw(st.sampled_from([10**9, 3, 1]))
    z = np.round(levels * z / z.std()) / levels
    void, lakes = (random.random(z.shape) < draw(st.sampled_from([0, 0.02])) for _ in range(2))
    return np.where(void, np.nan, z), lakes
