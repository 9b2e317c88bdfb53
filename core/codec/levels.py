"""The map between a tile's stored values and the integers, or levels, in which it is coded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import NDArray
from . import wire
from .rans import Integers

_MAX_DECIMALS = 6
#: Levels stay far enough below 2 ** 53 for every sum and conversion to be exact.
MAX_LEVEL = 2.0**42
#: Levels closer than this are too near the least Float64 to be scaled.
MIN_UNIT = 1e-290
_SIGN = np.int64(-(2**63))


def _ordinals(stored: NDArray) -> Integers:
    """Number the values of a type in rising order, with zero at zero."""
    if stored.dtype.kind == "f":
        bits = stored.view(f"i{stored.itemsize}").astype(np.int64)
        size = bits & (1 << 8 * stored.itemsize - 1) - 1
        return np.where(bits < 0, -size, size)
    return stored.view(np.int64) ^ _SIGN if stored.dtype == np.uint64 else stored.astype(np.int64)


def _from_ordinals(numbers: Integers, dtype: np.dtype) -> NDArray:
    if dtype.kind == "f":
        bits = np.abs(numbers) | (numbers < 0).astype(np.int64) << 8 * dtype.itemsize - 1
        return bits.astype(f"i{dtype.itemsize}").view(dtype)
    return (numbers ^ _SIGN if dtype == np.uint64 else numbers).astype(dtype)


@dataclass(frozen=True)
class Levels:
    """Level v stands for n = gain × v, with v kept between `low` and `high`.

    If `scaled`, the value is n × 2 ** exponent / 10 ** decimals. If not, it is the n-th value of
    the type.
    """

    scaled: bool = False
    gain: int = 1
    exponent: int = 0
    decimals: int = 0
    low: int = -(2**63)
    high: int = 2**63 - 1

    @classmethod
    def spaced(cls, unit: float) -> Levels:
        """Return levels that are `unit` apart, or up to 0.1% less."""
        fraction, exponent = math.frexp(unit)
        return cls(True, int(fraction * 2048), exponent - 11)

    @property
    def unit(self) -> float:
        """The distance between levels, except on the ordinals of a floating-point type."""
        return math.ldexp(self.gain, self.exponent) / 10**self.decimals

    def of(self, stored: NDArray) -> Integers:
        if not self.scaled:
            numbers = _ordinals(stored)
            return numbers if self.gain == 1 else numbers // self.gain
        return np.rint(np.divide(stored, self.unit, dtype=np.float64)).astype(np.int64)

    def values(self, levels: Integers, dtype: np.dtype) -> NDArray:
        numbers = np.maximum(levels, self.low)
        np.minimum(numbers, self.high, out=numbers)
        numbers *= self.gain
        if not self.scaled:
            return _from_ordinals(numbers, dtype)
        with np.errstate(over="ignore", under="ignore"):
            values = numbers * math.ldexp(1.0, self.exponent)
            return (values / 10**self.decimals if self.decimals else values).astype(dtype)

    def write(self) -> bytes:
        kind = wire.unsigned(1 + self.decimals) + wire.signed(self.exponent)
        parts = wire.unsigned(self.gain), wire.signed(self.low), wire.unsigned(self.high - self.low)
        return b"".join([kind if self.scaled else wire.unsigned(0), *parts])

    @classmethod
    def read(cls, fields: wire.FieldReader, dtype: np.dtype) -> Levels:
        kind = fields.unsigned(1 + _MAX_DECIMALS if dtype.kind == "f" else 0)
        exponent = fields.signed(1022) if kind else 0
        gain, low = fields.unsigned(2**63 - 1, 1), fields.signed()
        high = low + fields.unsigned(2**63 - 1 - low)
        return cls(kind > 0, gain, exponent, max(kind - 1, 0), low, high)


def _thinned(levels: Levels, known: NDArray) -> Levels:
    """Take out a factor that all levels share, as when Float32 heights are held in Float64."""
    for some in (known[:: len(known) // 500 + 1], known):
        gain = int(np.gcd.reduce(levels.of(some)))
        if gain == 1:
            break
    return replace(levels, gain=max(gain, 1))


def _holds(levels: Levels, known: NDArray) -> bool:
    """Tell whether nearly all values lie on the levels. The rest are stored apart."""
    return all(
        np.count_nonzero(levels.values(levels.of(some), known.dtype) != some) <= len(some) // 200
        for some in (known[:: len(known) // 500 + 1], known)
    )


def exact(known: NDArray) -> Levels:
    """Find the coarsest levels that hold some finite values, given as a flat array."""
    if known.dtype.kind == "f":
        largest = max(float(known.max()), -float(known.min()))
        digits = np.finfo(known.dtype).nmant
        candidates = [Levels(True, decimals=decimals) for decimals in range(_MAX_DECIMALS + 1)]
        candidates += [Levels(True, exponent=-bits) for bits in (4, 8, 12, 16)]
        for levels in sorted(candidates, key=lambda each: -each.unit):
            if largest / levels.unit <= min(2.0**digits, MAX_LEVEL) and _holds(levels, known):
                return _thinned(levels, known)
    return _thinned(Levels(), known)
