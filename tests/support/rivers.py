"""The streams of a DEM, by a flood from its border. Needs numpy alone."""

import heapq

import numpy as np

_AROUND = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]


def flooded(z):
    """Return the filled DEM, the cell that each drains to or −1, and all, downstream first."""
    rows, cols = z.shape
    filled, into, order = z.astype(float).ravel().tolist(), [-2] * z.size, []
    edge = np.pad(np.zeros((rows - 2, cols - 2), bool), 1, constant_values=True)
    heap = sorted((filled[cell], 0, cell) for cell in np.flatnonzero(edge).tolist())
    for *_, cell in heap:
        into[cell] = -1
    while heap:
        level, _, cell = heapq.heappop(heap)
        order.append(cell)
        row, col = divmod(cell, cols)
        for down, across in _AROUND:
            other = cell + down * cols + across
            if 0 <= row + down < rows and 0 <= col + across < cols and into[other] == -2:
                into[other], filled[other] = cell, max(filled[other], level)
                heapq.heappush(heap, (filled[other], len(order), other))
    return np.reshape(filled, z.shape), into, order


def drained(z):
    """Return the cell that each drains to by steepest descent, its catchment, and their order."""
    filled, into, order = flooded(z)
    cols, steepest = z.shape[1], np.zeros(z.shape)
    into = np.reshape(into, z.shape)
    inner, cells = np.s_[1:-1, 1:-1], np.arange(z.size).reshape(z.shape)
    for step in _AROUND:
        fall = (filled - np.roll(filled, np.negative(step), (0, 1))) / np.hypot(*step)
        steeper = (fall > steepest)[inner]
        into[inner][steeper] = (cells + step[0] * cols + step[1])[inner][steeper]
        steepest = np.maximum(steepest, fall)
    into, area = into.ravel().tolist(), [1] * z.size
    for cell in reversed(order):
        if into[cell] >= 0:
            area[into[cell]] += area[cell]
    return into, area, order


def streams(z, least=300, split=False):
    """Return lines of (x, y), drawn downhill: x is the column, and y is minus the row.

    A tributary ends partway along the larger stream, unless the lines are `split` at junctions.
    """
    (into, area, order), cols, feeders = drained(z), z.shape[1], {}
    for cell in order:
        if area[cell] >= least and into[cell] >= 0:
            feeders.setdefault(into[cell], []).append(cell)
    lines, todo = [], [[cell, each] for cell in feeders if into[cell] < 0 for each in feeders[cell]]
    while todo:
        line = todo.pop()
        while above := sorted(feeders.get(line[-1], []), key=area.__getitem__):
            ends = split and len(above) > 1
            todo += [[line[-1], each] for each in (above if ends else above[:-1])]
            if ends:
                break
            line.append(above[-1])
        row, col = np.divmod(line[::-1], cols)
        lines.append(np.column_stack([col, -row]).astype(float))
    return lines


def along(heights, line):
    """Return the heights of the cells at a line's vertices."""
    return heights[np.rint(-line[:, 1]).astype(int), np.rint(line[:, 0]).astype(int)]
