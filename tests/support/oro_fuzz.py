"""Feeds the decoder altered golden files with true checksums, under caps on memory and time.

Run it from tests/, as `python -m support.oro_fuzz SEED COUNT`. Each file must decode or be refused.
"""

import random
import signal
import sys
import warnings
import zlib
from collections import Counter
from pathlib import Path

from support.oro_reader import Fields

TESTS = Path(__file__).resolve().parents[1]
MEMORY, CPU_SECONDS = 1 << 30, 30


def uint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + uint(number // 128)


def crc(data):
    return zlib.crc32(data).to_bytes(4, "little")


def split(data):
    """Return a file's header and its tiles."""
    file = Fields(data[9:])
    header, listed, tiles = file.block(), file.block(), []
    index = Fields(listed)
    file.read(4)
    while index.tell() < len(listed):
        tiles.append(file.read(index.uint()))
        index.read(4)
    return header, tiles


def join(header, tiles, version=1):
    index = b"".join(uint(len(tile)) + crc(tile) for tile in tiles)
    front = (
        b"\x89ORO\r\n\x1a\n" + uint(version) + uint(len(header)) + header + uint(len(index)) + index
    )
    return front + crc(front) + b"".join(tiles)


def altered(data, dice):
    at = min(int(dice.expovariate(1 / 12)), len(data)) if dice.random() < 0.5 else None
    at = dice.randint(0, len(data)) if at is None else at
    new = dice.choice(
        [
            b"",
            bytes([dice.randrange(4)]),
            bytes(byte ^ 1 << dice.randrange(8) for byte in data[at : at + 1]),
            dice.randbytes(dice.randint(1, 8)),
            uint(2 ** dice.randint(1, 64) - dice.randint(0, 2)),
        ]
    )
    return data[:at] + new + data[at + dice.choice([0, 1, 1, 1, len(new)]) :]


def mutant(data, dice):
    header, tiles = split(data)
    for _ in range(dice.choice([1, 1, 1, 2, 4])):
        which, part = dice.randrange(len(tiles)), dice.random()
        if part < 0.2:
            header = altered(header, dice)
        elif part < 0.4 or not tiles[which] or tiles[which][-1] > 127:
            tiles[which] = altered(tiles[which], dice)
        else:
            tile = Fields(tiles[which])
            fields = altered(tile.read(min(tile.uint(), len(tiles[which]))), dice)
            tiles[which] = uint(len(fields)) + fields + tile.read()
    return join(header, tiles, data[8])


def main(seed, count):
    sys.path.insert(0, str(TESTS.parent / "tools"))
    import headless

    headless.register_package()
    from orometry.core import InputError, decompress

    files = [path.read_bytes() for path in sorted((TESTS / "core" / "golden").glob("*.oro"))]
    for data in files:
        decompress(data)
    warnings.simplefilter("error")
    import resource  # Windows has none.

    held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (held + MEMORY, held + MEMORY))
    outcomes = Counter()
    for case in range(count):
        dice = random.Random(f"{seed} {case}")
        print(f"seed {seed}, case {case}", file=sys.stderr)
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        try:
            decompress(mutant(dice.choice(files), dice))
            outcomes["decoded"] += 1
        except InputError as error:
            outcomes["checksum" if "checksum" in str(error) else "refused"] += 1
    print(outcomes["decoded"], outcomes["refused"], outcomes["checksum"])


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
