"""A second decoder of .oro files, written from docs/oro-format.md, one cell at a time.

It imports nothing of the plugin, and trusts its input.
"""

import bz2
import io
import struct
import zlib
from bisect import bisect_right
from itertools import accumulate, product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
THRESHOLDS = [2, 4, 8, 14, 22, 32, 46, 64, 88, 118, 154, 198, 250, 312, 388, 480, 592, 728, 896]
THRESHOLDS += [1104, 1360, 1672, 2048, 2436, 2896, 3444]
WIDTHS = [0] * 16 + [2] * 4 + [3] * 4 + [5, 5, 7, 8, 9, 10, 12, 14, 16, 20, 24, 28, 32, 40, 52, 64]
BASES = [0, *accumulate(1 << width for width in WIDTHS[:-2]), 0]
PARITY = {1: (1, 1), 2: (0, 1), 3: (1, 0)}
TAPS = {
    1: [(1, 1), (1, -1), (1, 3), (1, -3), (3, 1), (3, -1), (3, 3), (3, -3)],
    2: [(0, 1), (1, 0), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0)],
    3: [(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0)],
}
WEIGHTS = {plane: [324, -36, -36, -36, -36, 4, 4] for plane in (1, 2)}
WEIGHTS[3] = [400, -128, -128, 0, 0, 0, 0, -16, -16]
BLENDS = {1: [8, 10, 10, 3, 3, 3, 3], 2: [8, 4, 16, 4, 4, 2, 2], 3: [8, 12, 4, 12, 12, 2, 2]}
FILTER = [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)]


def wrap(number):
    return (number + 2**63) % 2**64 - 2**63


def unfold(number):
    return -(number + 1) // 2 if number % 2 else number // 2


def places(skips):
    return [end - 1 for end in accumulate(skip + 1 for skip in skips)]


class Fields(io.BytesIO):
    def uint(self):
        (byte,) = self.read(1)
        return byte if byte < 128 else byte - 128 + 128 * self.uint()

    def int(self):
        return unfold(self.uint())

    def block(self):
        return self.read(self.uint())

    def real(self):
        return struct.unpack(">d", self.block().ljust(8, b"\0"))[0]

    def pack(self, count):
        data = self.block()
        numbers = Fields(bz2.decompress(b"BZh9" + data[1:]) if data[0] else data[1:])
        return [numbers.uint() for _ in range(count)]


def number_model():
    counts = []
    for mean in [1, *THRESHOLDS]:
        counts.append([0] * 40)
        left = 4096
        for value in range(256):
            share = -(-left * 256 // (256 + mean))
            counts[-1][bisect_right(BASES[:-1], value) - 1] += share
            left -= share
    return {"counts": counts, "seen": 0}


def element(grid, row, col, straight):
    """Look up a 2-D array, continued beyond its edges."""
    for axis, at in enumerate((row, col)):
        edge = min(max(at, 0), grid.shape[axis] - 1)
        if at != edge:
            inside = edge + (1 if at < 0 else -1) * (straight and grid.shape[axis] > 1)
            near, far = (
                element(grid, *((row, n) if axis else (n, col)), straight) for n in (edge, inside)
            )
            return near + abs(at - edge) * (near - far)
    return grid[row, col]


def neighbour(octave, y, x, straight):
    plane = octave[y % 2 :: 2, x % 2 :: 2]
    return element(plane if plane.size else octave[::2, ::2], y // 2, x // 2, straight)


def pairs(octave, cell, taps, straight=False):
    y, x = cell
    return [
        neighbour(octave, y + r, x + c, straight) + neighbour(octave, y - r, x - c, straight)
        for r, c in taps
    ]


def blend(anchor, weights, sums):
    return anchor + (wrap(512 + sum(w * (s - 2 * anchor) for w, s in zip(weights, sums))) >> 10)


def passes(shape):
    """List (k, plane, cells), with the cells counted in octave k."""
    found = []
    for k, (plane, (row, col)) in product(reversed(range(11)), PARITY.items()):
        rows, cols = (-(-side >> k) for side in shape)
        if cells := list(product(range(row, rows, 2), range(col, cols, 2))):
            found.append((k, plane, cells))
    return found


def octave_of(grid, k):
    return grid[:: 1 << k, :: 1 << k]


def tree(points):
    """Prim's algorithm. Returns (point, parent), parents first."""
    order, best = [], dict.fromkeys(range(1, len(points)), (np.inf,))
    last = 0
    while best:
        for n in best:
            length = sum((a - b) ** 2 for a, b in zip(points[n], points[last]))
            best[n] = min(best[n], (length, min(n, last), max(n, last), last))
        last = min(best, key=best.get)
        order.append((last, best.pop(last)[-1]))
    return order


class Tile:
    """`used` gathers the names of the parts of the format that were met."""

    def __init__(self, data, shape, dtype, used):
        whole = Fields(data)
        self.fields, self.shape, self.dtype, self.used = Fields(whole.block()), shape, dtype, used
        lanes, words = whole.uint(), whole.uint()
        self.states = [int.from_bytes(whole.read(5), "little") for _ in range(lanes)]
        self.words = iter(struct.unpack(f"<{words}H", whole.read(2 * words)))
        self.bits = int.from_bytes(whole.read(), "little")
        self.slack = 0.0
        self.note("lanes", lanes > 1)

    def note(self, name, met=True):
        if met:
            self.used.add(name)

    def run(self, model, contexts):
        symbols, counts = [], model["counts"]
        while len(symbols) < len(contexts):
            batch = contexts[len(symbols) :][: min(max(model["seen"] // 4, 64), 16384)]
            starts = {}
            for context in set(batch):
                row, total = counts[context], sum(counts[context])
                shares = [1 + count * (65536 - len(row)) // total for count in row]
                shares[row.index(max(row))] += 65536 - sum(shares)
                starts[context] = [0, *accumulate(shares)]
            for index, context in enumerate(batch):
                lane, edges = index % len(self.states), starts[context]
                high, slot = divmod(self.states[lane], 65536)
                symbols.append(symbol := bisect_right(edges, slot) - 1)
                state = (edges[symbol + 1] - edges[symbol]) * high + slot - edges[symbol]
                self.states[lane] = state if state >= 2**24 else state * 65536 + next(self.words)
            for row in counts:
                if sum(row) > 2**20:
                    self.note("halving")
                    row[:] = [count >> 1 for count in row]
            for context, symbol in zip(batch, symbols[-len(batch) :]):
                counts[context][symbol] += 256
            model["seen"] += len(batch)
        return symbols

    def numbers(self, model, expectations):
        shifts = [max(e.bit_length() - 12, 0) for e in expectations]
        contexts = [bisect_right(THRESHOLDS, e >> s) for e, s in zip(expectations, shifts)]
        found = []
        for token, shift in zip(self.run(model, contexts), shifts):
            self.note("last token", token == 39)
            width = min(WIDTHS[token] + shift, 64)
            found.append(((BASES[token] << shift) + (self.bits & (1 << width) - 1)) % 2**64)
            self.bits >>= width
        return found

    def list(self):
        count = self.fields.uint()
        return self.numbers(number_model(), [256 << self.fields.uint()] * count) if count else []

    def mask(self):
        how = self.fields.uint()
        mask = np.full(self.shape, how % 2, object)
        model = {"counts": [[128, 128] for _ in range(162)], "seen": 0}
        for k, plane, cells in passes(self.shape) if how > 1 else ():
            octave, totals, calm = octave_of(mask, k), {}, []
            for cell in cells:
                first, second, *rest = pairs(octave, cell, TAPS[plane][:6])
                total = 27 * first + 9 * second + sum(rest)
                if k < 2 and total in (0, 80):
                    calm.append(cell)
                    octave[cell] = total // 80
                else:
                    totals[cell] = total + 81 * (plane == 3)
            for cell, symbol in zip(totals, self.run(model, list(totals.values()))):
                octave[cell] = symbol
            for place in places(self.list()) if k < 2 else ():
                self.note("odd calm cell")
                octave[calm[place]] ^= 1
        return mask.astype(bool)

    def overlay(self, name):
        """Return {cell: bits}."""
        left, cells = set(zip(*(axis.tolist() for axis in self.mask().nonzero()))), []
        for start in sorted(left):
            region = [start] if start in left else []
            left.discard(start)
            for y, x in region:
                joined = left & {(y + 1, x), (y - 1, x), (y, x + 1), (y, x - 1)}
                left -= joined
                region += joined
            cells += sorted(region)
        if not cells:
            return {}
        first, ends = self.fields.uint(), places(self.list())
        changes = dict(zip(ends, map(unfold, self.list() if ends else ())))
        self.note(name)
        self.note("changing overlay", ends)
        steps = (changes.get(step, 0) for step in range(len(cells) - 1))
        return dict(zip(cells, accumulate(steps, initial=first)))

    def residuals(self, hidden):
        found, activity = np.zeros((2, *self.shape), object)
        model, every = number_model(), passes(self.shape)
        for index, (k, plane, cells) in enumerate(every):
            octave, how = octave_of(activity, k), self.fields.uint()
            self.note(f"blend {how}")
            if how:
                base, *shares = (
                    [self.fields.uint() for _ in range(7)] if how == 2 else BLENDS[plane]
                )
                sums = (zip(shares, pairs(octave, cell, TAPS[plane][:6])) for cell in cells)
                expected = [min(base + (sum(b * s for b, s in each) >> 7), 2**46) for each in sums]
                coded = {cell: e for cell, e in zip(cells, expected) if k or cell not in hidden}
                for cell, number in zip(coded, self.numbers(model, list(coded.values()))):
                    octave_of(found, k)[cell] = unfold(number)
                for cell, e in zip(cells, expected):
                    octave[cell] = 256 * min(abs(octave_of(found, k)[cell]), 2**38) + (e >> 1)
            if k and every[index + 1][0] < k:
                before = octave.copy()
                for cell in product(*(range(0, side, 2) for side in octave.shape)):
                    octave[cell] = pairs(before, cell, [(1, 1)])[0] >> 1
        return found

    def coarse_to_fine(self, hidden):
        fields, step, recipes = self.fields, 1, []
        levels = np.full(self.shape, fields.int(), object)
        seams = fields.uint()
        self.used.update(f"seam {side}" for side in (1, 2, 4, 8) if seams & side)
        for _, plane, _ in passes(self.shape):
            change, own = divmod(fields.int(), 2)
            self.note("own weights", own)
            step += change
            rim = fields.uint() if seams else None
            weights = [weight + (fields.int() if own else 0) for weight in WEIGHTS[plane]]
            recipes.append((step, rim, [512 - sum(weights), *weights]))
        smoothing = [fields.int() for _ in range(6 * fields.uint())]
        residuals = self.residuals(hidden)
        for (k, plane, cells), (step, rim, weights) in zip(passes(self.shape), recipes):
            octave, (down, across) = octave_of(levels, k), TAPS[plane][0]
            rows, cols = octave.shape
            for y, x in cells:
                sides = (y < 2) + 2 * (y >= rows - 2) + 4 * (x < 2) + 8 * (x >= cols - 2)
                size = rim if sides & seams else step
                anchor = neighbour(octave, y - down, x - across, True)
                guess = blend(anchor, weights, pairs(octave, (y, x), TAPS[plane], True))
                octave[y, x] = wrap(guess + octave_of(residuals, k)[y, x] * size)
        rough = levels.copy()
        for y, x in np.ndindex(self.shape) if smoothing else ():
            self.note("filter")
            sums = [
                element(rough, y + r, x + c, True) + element(rough, y - r, x - c, True)
                for r, c in FILTER
            ]
            levels[y, x] = wrap(blend(rough[y, x], smoothing, sums))
        return levels

    def series(self, points, count):
        by_tree = self.fields.uint()
        self.note("tree" if by_tree else "in order")
        order = tree(points) if by_tree else [(n, n - 1) for n in range(1, len(points))]
        found = [list(map(unfold, self.fields.pack(len(points)))) for _ in range(count)]
        for values, (point, parent) in product(found, order):
            values[point] += values[parent]
        return found

    def greedy_points(self):
        (rows, cols), fields = self.shape, self.fields
        aspect, count, paired = fields.uint(), fields.uint(), fields.uint()
        points = [divmod(place, cols) for place in places(fields.pack(count))]
        (heights,) = self.series(points, 1)
        equations, span = [({p: 1}, h) for p, h in zip(points, heights)], np.ptp(heights)
        if paired:
            self.note("slope pairs")
            points = [points[place] for place in places(fields.pack(paired))]
            for (y, x), east, north in zip(points, *self.series(points, 2)):
                equations.append(({(y, x + 1): 0.5, (y, x - 1): -0.5}, east / 2))
                equations.append(({(y - 1, x): 0.5, (y + 1, x): -0.5}, north / 2))
                span = max(span, abs(east), abs(north))
        index, tall = (
            {cell: n for n, cell in enumerate(np.ndindex(self.shape))},
            (1024 / aspect) ** 2,
        )
        for y, x in index:
            around = {(y - 1, x): tall, (y + 1, x): tall, (y, x - 1): 1, (y, x + 1): 1}
            around = {cell: weight for cell, weight in around.items() if cell in index}
            mean = {cell: -0.01 * weight / sum(around.values()) for cell, weight in around.items()}
            equations.append(({(y, x): 0.01, **mean}, 0))
        equations = [each for each in equations if all(cell in index for cell in each[0])]
        terms = [(w, n, index[c]) for n, (each, _) in enumerate(equations) for c, w in each.items()]
        weights, *where = zip(*terms)
        matrix, right = sparse.csr_matrix((weights, where)), np.array([h for _, h in equations])
        z = spsolve((matrix.T @ matrix).tocsc(), matrix.T @ right).reshape(rows, cols)
        self.slack = 4096 * 1e-5 * span + 1
        return np.rint(4096 * z).astype(np.int64).astype(object)

    def values(self, method):
        """Return the values and the voids. `slack` becomes the tolerance, in values."""
        fields, width = self.fields, 8 * self.dtype.itemsize
        voids, flats, repairs = self.overlay("voids"), self.overlay("flats"), {}
        bits, hidden = np.zeros(self.shape, object), {*voids, *flats}
        self.note("no ground", len(hidden) == bits.size)
        if len(hidden) < bits.size:
            kind = fields.uint()
            self.note("decimals", kind > 1)
            unit, gain, low = 2.0 ** (fields.int() if kind else 0), fields.uint(), fields.int()
            high = low + fields.uint()
            levels = self.greedy_points() if method else self.coarse_to_fine(hidden)
            self.slack *= gain * unit
            if (above := self.mask()).any():
                self.note("shore")
                lowest, highest = fields.int(), fields.int()
                levels = np.where(above, np.maximum(levels, lowest), np.minimum(levels, highest))
            repairs = self.overlay("repairs")
            for cell, level in np.ndenumerate(levels):
                n = wrap(min(max(level, low), high) * gain)
                if kind:
                    value = self.dtype.type(n * unit / 10 ** (kind - 1))
                    bits[cell] = int(value.view(f"u{width // 8}"))
                elif self.dtype.kind == "f":
                    bits[cell] = abs(n) | (n < 0) << width - 1
                else:
                    bits[cell] = n + 2**63 * (self.dtype == np.uint64)
        for cell, value in {**repairs, **flats, **voids}.items():
            bits[cell] = value
        assert (set(self.states), list(self.words), self.bits) == ({2**24}, [], 0)
        assert not fields.read()
        void = np.array([cell in voids for cell in np.ndindex(self.shape)]).reshape(self.shape)
        return (bits % 2**width).astype(f"u{width // 8}").view(self.dtype), void


def read(data):
    """Return a dict of the header's fields, with `values`, `void`, `slack` and `used`."""
    file = Fields(data)
    assert file.read(8) == bytes.fromhex("894F524F0D0A1A0A")
    version = file.uint()
    header, index = Fields(file.block()), Fields(file.block())
    assert zlib.crc32(data[: file.tell()]) == int.from_bytes(file.read(4), "little")
    shape, dtype, method = (header.uint(), header.uint()), TYPES[header.uint()], header.uint()
    tall, wide = shape if method else (header.uint(), header.uint())
    found = {"target": header.uint(), "value": header.real(), "used": set()}
    found["errors"] = struct.unpack("<3f", header.read(12)) if version == 3 else None
    flags = header.uint()
    assert flags < {1: 64, 2: 256, 3: 256}[version]
    found["masked"] = bool(flags & 2)
    found["transform"] = tuple(header.real() for _ in range(6)) if flags & 1 else None
    if flags & 8:
        found["nodata"] = (-1) ** header.uint() * header.uint()
    else:
        found["nodata"] = header.real() if flags & 4 else None
    found["scale"], found["offset"] = (header.real(), header.real()) if flags & 16 else (1, 0)
    found["point"], found["epoch"] = bool(flags & 64), header.real() if flags & 128 else 0
    text = Fields(zlib.decompress(header.read(), -15) if flags & 32 else header.read())
    found["unit"], found["crs"] = text.block().decode(), text.read().decode()
    values, void = np.zeros(shape, dtype), np.zeros(shape, bool)
    for row, col in product(range(0, shape[0], tall), range(0, shape[1], wide)):
        part, content = np.s_[row : row + tall, col : col + wide], file.read(index.uint())
        assert zlib.crc32(content) == int.from_bytes(index.read(4), "little")
        tile = Tile(content, void[part].shape, values.dtype, found["used"])
        values[part], void[part] = tile.values(method)
    assert not file.read()
    return {**found, "values": values, "void": void, "slack": tile.slack}
