"""Geometry as well-known binary, in which QGIS and OGR both give it and take it."""

from __future__ import annotations

import math
import struct
import sys
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...core.numerics.arrays import NDArray

#: ISO's codes. Add `Z` to one for heights.
POINT, LINE, POLYGON, POINTS, LINES, POLYGONS, _TRIANGLE, Z = 1, 2, 3, 4, 5, 6, 17, 1000
#: By the head of a point in this machine's byte order, what its numbers lack.
_PLAIN_POINTS = {
    struct.pack("=BI", sys.byteorder == "little", code): tail
    for code, tail in ((POINT, struct.pack("d", math.nan)), (POINT + Z, b""))
}


@cache
def _head(head: bytes) -> tuple[str, int, int, bool]:
    """Return the byte order, the type, the numbers in a vertex, and whether the third is Z."""
    order = "><"[head[0]]
    (code,) = struct.unpack_from(f"{order}I", head, 1)
    # Older writers flag Z in the top bit.
    more, kind = divmod(code & 0xFFFF, Z)
    has_z = bool(more % 2 or code >> 31)
    return order, kind, 2 + has_z + more // 2, has_z


def kind_of(wkb: bytes) -> int:
    return _head(wkb[:5])[1]


def parts_of(wkb: bytes) -> Sequence[bytes]:
    """Return each point, line or ring, as native doubles x, y, z…"""
    # Points come by the million, and most need no unpacking. An empty one has NaN for x and y.
    if (tail := _PLAIN_POINTS.get(wkb[:5])) is not None and wkb[5:13] != wkb[13:21]:
        return (wkb[5:] + tail,)
    parts: list[bytes] = []
    if wkb:
        _read_parts(wkb, parts, 0)
    return parts


def _read_parts(wkb: bytes, parts: list[bytes], at: int) -> int:
    """Add to `parts` those of the geometry that starts `at` a byte. Returns where it ends."""
    order, kind, size, has_z = _head(wkb[at : at + 5])
    if kind == POINT:
        x, y, *more = struct.unpack_from(f"{order}{size}d", wkb, at + 5)
        if x == x:
            parts.append(struct.pack("3d", x, y, more[0] if has_z else math.nan))
        return at + 5 + 8 * size
    (count,) = (1,) if kind == LINE else struct.unpack_from(f"{order}I", wkb, at + 5)
    at += 5 if kind == LINE else 9
    for _ in range(count):
        if kind not in (LINE, POLYGON, _TRIANGLE):
            at = _read_parts(wkb, parts, at)
            continue
        (length,) = struct.unpack_from(f"{order}I", wkb, at)
        given = np.frombuffer(wkb, f"{order}f8", length * size, at + 4).reshape(length, size)
        xyz, at = np.full((length, 3), np.nan), at + 4 + given.nbytes
        xyz[:, : 2 + has_z] = given[:, : 2 + has_z]
        parts += [xyz.tobytes()] if length else []
    return at


def point(*xyz: float) -> bytes:
    return struct.pack(f"<BI{len(xyz)}d", 1, POINT + Z * (len(xyz) - 2), *xyz)


def polygon(*rings: NDArray) -> bytes:
    """Take the outer ring and then the holes, each of (n, 2) or (n, 3) numbers."""
    each = (struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in rings)
    return struct.pack("<BII", 1, POLYGON + Z * (len(rings[0].T) - 2), len(rings)) + b"".join(each)


def polygons(parts: Sequence[bytes]) -> bytes:
    """Join what `polygon` made."""
    has_z = bool(parts) and _head(parts[0][:5])[3]
    return struct.pack("<BII", 1, POLYGONS + Z * has_z, len(parts)) + b"".join(parts)


def lines(paths: Sequence[NDArray]) -> bytes:
    """Join those paths, of (n, 2) or (n, 3) numbers, that have a length; b"" if none has."""
    long = [path.astype("<f8") for path in paths if len(path) > 1]
    more = Z * (len(long[0].T) - 2) if long else 0
    each = (struct.pack("<BII", 1, LINE + more, len(path)) + path.tobytes() for path in long)
    return struct.pack("<BII", 1, LINES + more, len(long)) + b"".join(each) if long else b""
