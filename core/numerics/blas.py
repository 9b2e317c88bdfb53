"""Matrix products that are as quick inside QGIS as outside it.

QGIS's programs on Linux load GSL, whose plain C loops then answer numpy's calls in place of the
BLAS that numpy was built with. They are 5 to 50 times slower. So where that has happened, `matmul`
calls numpy's own BLAS directly. Use it for any product that takes real time.

A routine is used only if it gets a small product right. OROMETRY_DIRECT_BLAS=0 in the environment
leaves every product to numpy.
"""

from __future__ import annotations

import ctypes
import os
import sys
from functools import cache
from typing import Any

import numpy as np

from .arrays import NDArray

#: OpenBLAS keeps a product on the calling thread up to this m·n·k.
SINGLE_THREADED = 262_144
#: Below this m·n·k, a call costs more than it saves.
_WORTH_A_CALL = 12_000
SWITCH = "OROMETRY_DIRECT_BLAS"
_ROW_MAJOR, _AS_IS, _TRANSPOSED = 101, 111, 112


@cache
def displaced_routines() -> dict[np.dtype, Any]:
    """Find numpy's own sgemm and dgemm, if another library's stand in their place."""
    names = "numpy._core._multiarray_umath", "numpy.core._multiarray_umath"
    files = [getattr(sys.modules.get(name), "__file__", "") for name in names]
    extension = next((file for file in files if file.endswith(".so")), None)
    if sys.platform != "linux" or extension is None or os.environ.get(SWITCH) == "0":
        return {}
    own, first = ctypes.CDLL(extension), ctypes.CDLL(None)
    found = {}
    for name, real in (("cblas_sgemm", ctypes.c_float), ("cblas_dgemm", ctypes.c_double)):
        routines = [getattr(library, name, None) for library in (own, first)]
        places = {ctypes.cast(each, ctypes.c_void_p).value for each in routines if each}
        if len(places) == 2:
            found[np.dtype(real)] = getattr(own, name)
            found[np.dtype(real)].restype = None
    return {dtype: routine for dtype, routine in found.items() if _agrees(routine, dtype)}


def _agrees(routine: Any, dtype: np.dtype) -> bool:
    """Try a product of whole numbers, which is exact, with the factors in both layouts."""
    a, b = np.arange(15, dtype=dtype).reshape(3, 5), np.arange(20, dtype=dtype).reshape(5, 4) - 7
    pairs = (a, b), (np.asfortranarray(a), np.asfortranarray(b))
    made = np.full((2, 3, 4), -1, dtype)
    return all(
        _multiply(routine, *pair, c, ()) and np.array_equal(c, a @ b)
        for pair, c in zip(pairs, made)
    )


def _layout(values: NDArray) -> tuple[int, int] | None:
    """Tell BLAS how the last two axes lie in memory, or return None if it cannot take them."""
    (rows, cols), (down, across), size = values.shape[-2:], values.strides[-2:], values.itemsize
    if values.flags.aligned and max(down, across) < 2**31:
        if across == size and down >= cols * size:
            return _AS_IS, down // size
        if down == size and across >= rows * size:
            return _TRANSPOSED, across // size
    return None


def _starts(values: NDArray, stack: tuple[int, ...]) -> list[int]:
    """List the address of each matrix, as if `values` were broadcast over `stack`."""
    # Not `values.ctypes`, which runs an import, and QGIS makes every import slow.
    places, missing = [values.__array_interface__["data"][0]], len(stack) + 2 - values.ndim
    for axis, count in enumerate(stack, -missing):
        step = values.strides[axis] if axis >= 0 and values.shape[axis] > 1 else 0
        offsets = range(0, count * step, step) if step else [0] * count
        places = [place + offset for place in places for offset in offsets]
    return places


def _multiply(routine: Any, a: NDArray, b: NDArray, c: NDArray, stack: tuple[int, ...]) -> bool:
    """Put a @ b in c. Returns False, with nothing done, if BLAS cannot take the layouts."""
    left, right, result = _layout(a), _layout(b), _layout(c)
    if not (left and right and result and result[0] == _AS_IS):
        return False
    # Other threads wait while a call is prepared, so its arguments are made once, and not checked.
    x, y, z = (ctypes.c_void_p() for _ in range(3))
    real = ctypes.c_float if c.itemsize == 4 else ctypes.c_double
    head = _ROW_MAJOR, left[0], right[0], *c.shape[-2:], a.shape[-1]
    given = *head, real(1), x, left[1], y, right[1], real(0), z, result[1]
    for x.value, y.value, z.value in zip(*(_starts(each, stack) for each in (a, b, c))):
        routine(*given)
    return True


def matmul(a: NDArray, b: NDArray, out: NDArray | None = None) -> NDArray:
    """Do what `numpy.matmul` does. `out` must not overlap the factors."""
    if out is not None and min(out.strides) < 0:
        # numpy 1.24 writes outside such an array.
        out[...] = matmul(a, b)
        return out
    dtype = np.result_type(a, b)
    routine = displaced_routines().get(dtype)
    if routine is None or min(a.ndim, b.ndim) < 2 or a.shape[-1] != b.shape[-2]:
        return np.matmul(a, b, out=out)
    (m, k), n = a.shape[-2:], b.shape[-1]
    if m * n * k < _WORTH_A_CALL or min(m, n, k) < 2:
        return np.matmul(a, b, out=out)
    stacks = a.shape[:-2], b.shape[:-2]
    # Broadcasting is slow, and where one factor is a plain matrix the other's stack is the answer.
    stack = np.broadcast_shapes(*stacks) if all(stacks) and len({*stacks}) > 1 else max(stacks)
    c = np.empty((*stack, m, n), dtype) if out is None else out
    a, b = (x if x.dtype == dtype and _layout(x) else x.astype(dtype, order="C") for x in (a, b))
    fits = c.shape == (*stack, m, n) and c.dtype == dtype and c.flags.writeable
    return c if fits and _multiply(routine, a, b, c, stack) else np.matmul(a, b, out=out)


def in_slabs(a: NDArray, b: NDArray) -> NDArray:
    """Return a @ b as float64, in slabs so small that BLAS stays on the job's own thread."""
    step = max(SINGLE_THREADED // b.size, 1)
    if len(a) <= step:
        return matmul(a, b, np.empty((len(a), b.shape[1])))
    slabs = len(a) // step
    whole = slabs * step
    result = np.empty((len(a), b.shape[1]))
    matmul(
        a[:whole].reshape(slabs, step, len(b)), b, result[:whole].reshape(slabs, step, b.shape[1])
    )
    matmul(a[whole:], b, result[whole:])
    return result
