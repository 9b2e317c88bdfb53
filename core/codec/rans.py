"""Interleaved range asymmetric numeral systems (Duda), and plain bits beside them.

Symbols come in batches. Symbol i of a batch belongs to lane i mod `lanes`, and all lanes take
one step at once, which is what makes the coder fast in numpy.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from . import wire

#: Frequencies add up to 2 ** PRECISION.
PRECISION = 16
#: Between symbols a state lies in [_LOW, _LOW << 16), so it takes five bytes.
_LOW, _STATE_BYTES = 1 << 24, 5
MAX_LANES = 4096
#: Steps in one stream, which bounds the time that any file can cost.
MAX_STEPS = 1 << 16
_FEW_LANES = 16
#: The bits that a state drops if it does not spill a word, and if it does.
_SHIFTS = np.array([0, 16], np.int64)

Integers = NDArray[np.int64]
Words = NDArray[np.uint64]


def _in_steps(states: Integers, starts: Integers, sizes: Integers) -> Integers:
    """Push a batch on to the lanes, last symbol first. Returns the words that spill, in order."""
    lanes = len(states)
    # Symbols that are certain fill up the last step, and change no state.
    table = np.empty((4, -(-len(sizes) // lanes) * lanes), np.int64)
    table[0], table[1] = 0, 1 << PRECISION
    table[:2, : len(sizes)] = starts, sizes
    table[2], table[3] = table[1] << 24, (1 << PRECISION) - table[1]
    steps = table.reshape(4, -1, lanes)[:, ::-1]
    seen, full = np.empty((steps.shape[1] + 1, lanes), np.int64), np.empty(steps.shape[1:], bool)
    seen[0] = states
    for before, after, spills, start, size, limit, gap in zip(seen, seen[1:], full, *steps):
        np.greater_equal(before, limit, spills)
        state = before >> _SHIFTS.take(spills)
        np.floor_divide(state, size, after)
        after *= gap
        after += state
        after += start
    states[:] = seen[-1]
    return seen[-2::-1][full[::-1]]


def _one_by_one(states: Integers, starts: Integers, sizes: Integers) -> Integers:
    """Do the same in plain Python, which is quicker where a step has few symbols."""
    lanes, words = len(states), np.full(len(sizes), -1, np.int64)
    for lane, state in enumerate(states.tolist()):
        places = range(lane, len(sizes), lanes)
        own = places, starts[lane::lanes].tolist(), sizes[lane::lanes].tolist()
        for place, start, size in zip(own[0][::-1], own[1][::-1], own[2][::-1]):
            if state >> 24 >= size:
                words[place] = state
                state >>= 16
            state = (state // size << PRECISION) + state % size + start
        states[lane] = state
    return words[words >= 0]


def encode(batches: Sequence[tuple[NDArray, NDArray]], lanes: int) -> bytes:
    """Code batches of (cumulative frequency, frequency)."""
    states = np.full(lanes, _LOW, np.int64)
    words, push = [np.empty(0, np.int64)], _one_by_one if lanes < _FEW_LANES else _in_steps
    for starts, sizes in reversed(batches):
        checkpoint()
        words.append(push(states, starts, sizes))
    heads = states.astype("<u8").view(np.uint8).reshape(lanes, 8)[:, :_STATE_BYTES]
    body = np.concatenate(words[::-1]).astype("<u2")
    return wire.unsigned(lanes, len(body)) + heads.tobytes() + body.tobytes()


class Decoder:
    def __init__(self, fields: wire.FieldReader) -> None:
        lanes, count = fields.unsigned(MAX_LANES, 1), fields.unsigned()
        heads = np.frombuffer(fields.take(lanes * _STATE_BYTES), np.uint8).reshape(lanes, -1)
        self._states = (heads.astype(np.int64) << 8 * np.arange(_STATE_BYTES)).sum(axis=1)
        self._words = np.frombuffer(fields.take(2 * count), "<u2").astype(np.int64)
        self._used = self._steps = 0

    def decode(self, contexts: Integers, frequencies: Integers) -> Integers:
        """Return a symbol for each context, given a row of frequencies per context."""
        checkpoint()
        states, words, used, lanes = self._states, self._words, self._used, len(self._states)
        self._steps += -(-len(contexts) // lanes)
        if self._steps > MAX_STEPS:
            raise wire.damaged("a tile has too few lanes for its symbols")
        # With the rows laid end to end, one search finds the symbol in any context.
        sizes = frequencies.ravel()
        ends = sizes.cumsum()
        starts, bases = ends - sizes, contexts << PRECISION
        found = np.empty(len(contexts), np.int64)
        for first in range(0, len(contexts), lanes):
            base = bases[first : first + lanes]
            state = states[: len(base)]
            slot = state & 0xFFFF
            slot += base
            found[first : first + lanes] = entry = ends.searchsorted(slot, "right")
            slot -= starts[entry]
            state >>= PRECISION
            state *= sizes[entry]
            state += slot
            (low,) = (state < _LOW).nonzero()
            if len(low):
                used += len(low)
                if used > len(words):
                    raise wire.damaged("a tile's symbols end too soon")
                state[low] = state[low] << 16 | words[used - len(low) : used]
        self._used = used
        return found - contexts * frequencies.shape[1]

    def finish(self) -> None:
        if self._used != len(self._words) or (self._states != _LOW).any():
            raise wire.damaged("a tile's symbols do not add up")


def _places(widths: Integers, start: int) -> tuple[Integers, Words, int]:
    """Return each field's 64-bit word, its first bit in that word, and the end of the last."""
    ends = widths.cumsum() + start
    begins = ends - widths
    return begins >> 6, (begins & 63).astype(np.uint64), int(ends[-1])


def pack_bits(values: Words, widths: Integers) -> bytes:
    """Join fields of 1 to 64 bits, low bits first."""
    if not len(values):
        return b""
    word, shift, end = _places(widths, 0)
    firsts = np.flatnonzero(np.diff(word, prepend=-1))
    packed = np.zeros(end // 64 + 2, "<u8")
    packed[word[firsts]] = np.bitwise_or.reduceat(values << shift, firsts)
    # Two shifts, because a shift by 64 is not defined.
    carried = values >> np.uint64(1) >> np.uint64(63) - shift
    packed[word[firsts] + 1] |= np.bitwise_or.reduceat(carried, firsts)
    return packed.tobytes()[: -(-end // 8)]


class Bits:
    """Reads what `pack_bits` wrote."""

    def __init__(self, data: bytes) -> None:
        self._words = np.frombuffer(data + bytes(16 - len(data) % 8), "<u8")
        self._size, self._position = 8 * len(data), 0

    def read(self, widths: Integers) -> Words:
        if not len(widths):
            return np.empty(0, np.uint64)
        word, shift, self._position = _places(widths, self._position)
        if self._position > self._size:
            raise wire.damaged("a tile's plain bits end too soon")
        high = self._words[word + 1] << np.uint64(1) << np.uint64(63) - shift
        spare = (64 - widths).astype(np.uint64)
        return (self._words[word] >> shift | high) << spare >> spare

    def finish(self) -> None:
        if self._size - self._position > 7:
            raise wire.damaged("a tile has bytes to spare")
