"""Adaptive coding of flags and numbers. Every constant here is part of the format."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import NDArray
from . import rans, wire
from .rans import Integers

#: A number is a token, and then this many plain bits to add to the token's base.
_WIDTHS = np.array(
    [0] * 16 + [2] * 4 + [3] * 4 + [5, 5, 7, 8, 9, 10, 12, 14, 16, 20, 24, 28, 32, 40, 52, 64],
    np.int64,
)
_FIRSTS = np.concatenate([[0], np.cumsum(1 << _WIDTHS[:-1])]).astype(np.uint64)
_BASES = np.append(_FIRSTS[:-1], np.uint64(0))
_SMALL_TOKENS = _FIRSTS.searchsorted(np.arange(256, dtype=np.uint64), "right") - 1

#: An expected number is counted in 1/ONE.
ONE = 256
#: The least expectation of each context after the first. Larger ones are halved to fit.
THRESHOLDS = np.array(
    [2, 4, 8, 14, 22, 32, 46, 64, 88, 118, 154, 198, 250, 312, 388, 480, 592, 728, 896, 1104,
     1360, 1672, 2048, 2436, 2896, 3444]
)  # fmt: skip
_CEILING = 4096
_CONTEXTS = THRESHOLDS.searchsorted(np.arange(_CEILING), "right")
_HALVINGS = _CEILING << np.arange(48, dtype=np.int64)
#: What one symbol adds to its count, and the total beyond which a context's counts are halved.
_WEIGHT, _MEMORY = 256, 1 << 20
_FIRST_BATCH, _LAST_BATCH = 64, 16384
_MAX_LIST_BITS = 48


def _number_prior() -> Integers:
    """Start each context as a geometric distribution with its mean, worth 16 symbols."""
    prior = np.zeros((len(THRESHOLDS) + 1, len(_WIDTHS)), np.int64)
    for row, mean in zip(prior, [1, *THRESHOLDS.tolist()]):
        left = 16 * _WEIGHT
        for token in _SMALL_TOKENS:
            share = -(-left * ONE // (ONE + mean))
            row[token] += share
            left -= share
    return prior


_NUMBER_PRIOR = _number_prior()


class Model:
    """Counts of the symbols seen in each context."""

    def __init__(self, counts: Integers) -> None:
        self._counts, self._seen = counts.copy(), 0

    @classmethod
    def for_numbers(cls) -> Model:
        return cls(_NUMBER_PRIOR)

    @classmethod
    def for_flags(cls, contexts: int) -> Model:
        return cls(np.full((contexts, 2), _WEIGHT // 2, np.int64))

    def batches(self, count: int) -> Iterator[slice]:
        """Cut a run of symbols into batches, which grow as the model learns."""
        first = 0
        while first < count:
            size = min(max(self._seen // 4, _FIRST_BATCH), _LAST_BATCH, count - first)
            yield slice(first, first + size)
            first += size
            self._seen += size

    def frequencies(self) -> Integers:
        counts, total = self._counts, 1 << rans.PRECISION
        shares = 1 + counts * (total - counts.shape[1]) // counts.sum(axis=1, keepdims=True)
        shares[np.arange(len(counts)), counts.argmax(axis=1)] += total - shares.sum(axis=1)
        return shares

    def learn(self, contexts: Integers, symbols: Integers) -> None:
        counts = self._counts
        seen = np.bincount(contexts * counts.shape[1] + symbols, minlength=counts.size)
        counts[counts.sum(axis=1) > _MEMORY] >>= 1
        counts += _WEIGHT * seen.reshape(counts.shape).astype(np.int64)


def fold(values: Integers) -> rans.Words:
    """Map 0, −1, 1, −2 … to 0, 1, 2, 3 …"""
    return (values << 1 ^ values >> 63).view(np.uint64)


def unfold(folded: rans.Words) -> Integers:
    return (folded >> np.uint64(1)).view(np.int64) ^ -(folded.view(np.int64) & 1)


def classify(expected: Integers) -> tuple[Integers, Integers]:
    """Return each number's context, and how many of its low bits are stored plainly."""
    shifts = np.zeros(expected.shape, np.int64)
    large = expected >= _CEILING
    if large.any():
        shifts[large] = _HALVINGS.searchsorted(expected[large], "right")
        expected = expected >> shifts
    return _CONTEXTS[expected].astype(np.int64, copy=False), shifts


class Writer:
    """Gathers symbols, and codes them all in `finish`, since rANS works backwards."""

    def __init__(self) -> None:
        self._batches: list[tuple[NDArray, NDArray]] = []
        self._plain = [np.empty(0, np.uint64)]
        self._widths = [np.empty(0, np.int64)]
        self._bits = 0.0

    def symbols(self, model: Model, contexts: Integers, symbols: NDArray) -> None:
        for batch in model.batches(len(symbols)):
            shares = model.frequencies()
            entries = contexts[batch] * shares.shape[1] + symbols[batch]
            starts, sizes = (shares.cumsum(axis=1) - shares), shares.astype(np.uint16)
            self._batches.append((starts.astype(np.uint16).take(entries), sizes.take(entries)))
            self._bits += float((rans.PRECISION - np.log2(self._batches[-1][1])).sum())
            model.learn(contexts[batch], symbols[batch])

    def numbers(self, model: Model, expected: Integers, values: rans.Words) -> None:
        contexts, shifts = classify(expected)
        high = values >> shifts.view(np.uint64)
        tokens = _SMALL_TOKENS[np.minimum(high, np.uint64(255)).view(np.int64)]
        large = high > np.uint64(255)
        tokens[large] = _FIRSTS.searchsorted(high[large], "right") - 1
        self.symbols(model, contexts, tokens)
        widths = np.minimum(_WIDTHS[tokens] + shifts, 64)
        (some,) = widths.nonzero()
        self._plain.append(values[some] - (_BASES[tokens[some]] << shifts[some].view(np.uint64)))
        self._widths.append(widths[some])

    def _bytes(self) -> int:
        return int(self._bits / 8) + -(-sum(int(each.sum()) for each in self._widths) // 8)

    def _lanes(self) -> int:
        """A lane wastes four bytes and saves time, so their number follows the stream's size."""
        count, size = sum(len(sizes) for _, sizes in self._batches), self._bytes()
        return min(max(size // 1000, count // 16000 + 1, min(count**2 >> 32, size // 200)), 480)

    def size(self) -> float:
        """Return about the length of what `finish` would."""
        lanes = self._lanes()
        return self._bytes() + 4 * lanes + len(wire.unsigned(lanes, int(self._bits) // 16))

    def finish(self) -> bytes:
        plain = rans.pack_bits(np.concatenate(self._plain), np.concatenate(self._widths))
        return rans.encode(self._batches, self._lanes()) + plain


class Reader:
    def __init__(self, fields: wire.FieldReader) -> None:
        self._decoder = rans.Decoder(fields)
        self._bits = rans.Bits(fields.rest())

    def symbols(self, model: Model, contexts: Integers) -> Integers:
        symbols = np.empty(len(contexts), np.int64)
        for batch in model.batches(len(contexts)):
            symbols[batch] = self._decoder.decode(contexts[batch], model.frequencies())
            model.learn(contexts[batch], symbols[batch])
        return symbols

    def numbers(self, model: Model, expected: Integers) -> rans.Words:
        contexts, shifts = classify(expected)
        tokens = self.symbols(model, contexts)
        values = _BASES[tokens] << shifts.view(np.uint64)
        widths = np.minimum(_WIDTHS[tokens] + shifts, 64)
        (some,) = widths.nonzero()
        values[some] += self._bits.read(widths[some])
        return values

    def finish(self) -> None:
        self._decoder.finish()
        self._bits.finish()


def write_list(writer: Writer, values: rans.Words) -> bytes:
    """Code numbers that are all of about one size. Returns the fields that say how."""
    if not len(values):
        return wire.unsigned(0)
    size = min(int(np.median(values)).bit_length(), _MAX_LIST_BITS)
    writer.numbers(Model.for_numbers(), np.full(len(values), ONE << size, np.int64), values)
    return wire.unsigned(len(values), size)


def read_list(fields: wire.FieldReader, reader: Reader, most: int) -> rans.Words:
    count = fields.unsigned(most)
    size = fields.unsigned(_MAX_LIST_BITS) if count else 0
    return reader.numbers(Model.for_numbers(), np.full(count, ONE << size, np.int64))


def gaps(marked: Integers) -> rans.Words:
    """Count the cells skipped before each of some rising places."""
    return (np.diff(marked, prepend=-1) - 1).astype(np.uint64)


def places(skipped: rans.Words, count: int) -> Integers:
    """The inverse of `gaps`, among `count` cells."""
    found = (np.minimum(skipped, np.uint64(count)).view(np.int64) + 1).cumsum() - 1
    if len(found) and found[-1] >= count:
        raise wire.damaged("a position lies outside its tile")
    return found
