"""The .oro file around its tiles: signature, header, index and checksums."""

from __future__ import annotations

import math
import os
import struct
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from ..errors import InputError
from ..tiles.window import Window
from . import points, wire
from .tile import GREEDY_POINTS

MAGIC = b"\x89ORO\r\n\x1a\n"
_TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
#: The newest. A file gets the oldest version that holds it, so that more releases can open it.
VERSION = 3
TYPES = tuple(map(np.dtype, ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")))
#: What a file promises, by the position of TARGET.
RMS_HEIGHT, RMS_SLOPE, RATIO, MAX_ERROR, LOSSLESS = range(5)
#: The limits of the format, which bound what a header can make a reader allocate.
MAX_SIDE, MAX_TILE, MIN_TILE = 2**31 - 1, 1024, 16
_MAX_TEXT = 1 << 20
#: The least that a tile adds to the index, and the most.
_ENTRY_BYTES = 5, 14
_PLACED, _MASKED, _REAL_NODATA, _WHOLE_NODATA, _SCALED, _DEFLATED = (1 << bit for bit in range(6))
_POINT, _DATED = 64, 128
#: By version, the greatest flags.
_FLAGS = {1: _POINT - 1, 2: 2 * _DATED - 1, 3: 2 * _DATED - 1}
_ERRORS = struct.Struct("<3f")


@dataclass(frozen=True)
class Description:
    """What a raster says of itself. A height is a stored value × scale + offset."""

    #: GDAL's geotransform.
    transform: tuple[float, ...] | None = None
    #: WKT, or a code such as EPSG:4326.
    crs: str = ""
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    #: The stored values alone do not tell the voids, so a copy of the raster needs a mask.
    masked: bool = False
    #: A value is a sample at its cell's centre, and not a mean over the cell.
    point: bool = False
    #: The decimal year of the coordinates; 0 for none.
    epoch: float = 0.0


class Measured(NamedTuple):
    """How far a file is from its DEM, in height units and degrees. NaN is for what is not known."""

    rmse: float = math.nan
    max_error: float = math.nan
    slope_rmse: float = math.nan


@dataclass(frozen=True)
class Header:
    shape: tuple[int, int]
    #: The type to which the file decodes.
    dtype: np.dtype
    method: int
    tile_shape: tuple[int, int]
    target: int
    value: float
    description: Description
    #: It takes the same room whatever its values, which are known only once the file is made.
    measured: Measured | None = None

    @property
    def tile_counts(self) -> tuple[int, int]:
        return -(-self.shape[0] // self.tile_shape[0]), -(-self.shape[1] // self.tile_shape[1])

    def windows(self) -> list[Window]:
        return Window.whole(self.shape).split(*self.tile_shape)


def holds(dtype: np.dtype, value: float) -> bool:
    """Tell whether a type has a value. A floating-point type has one near enough to any."""
    if dtype.kind == "f":
        return True
    return np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and value % 1 == 0


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _write_description(about: Description) -> bytes:
    flags, parts = _MASKED * about.masked | _POINT * about.point, []
    if about.transform is not None:
        flags |= _PLACED
        parts.append(wire.real(*about.transform))
    if isinstance(about.nodata, int):
        flags |= _WHOLE_NODATA
        parts.append(wire.unsigned(about.nodata < 0, abs(about.nodata)))
    elif about.nodata is not None:
        flags |= _REAL_NODATA
        parts.append(wire.real(about.nodata))
    if (about.scale, about.offset) != (1, 0):
        flags |= _SCALED
        parts.append(wire.real(about.scale, about.offset))
    if about.epoch:
        flags |= _DATED
        parts.append(wire.real(about.epoch))
    text = wire.block(about.unit.encode(errors="replace")) + about.crs.encode(errors="replace")
    deflated = zlib.compress(text, 9)[2:-4]
    if len(deflated) < len(text):
        flags, text = flags | _DEFLATED, deflated
    return b"".join([wire.unsigned(flags), *parts, text])


def _read_texts(data: bytes, deflated: bool) -> tuple[str, str]:
    try:
        if deflated:
            inflater = zlib.decompressobj(-15)
            data = inflater.decompress(data, _MAX_TEXT)
            if not inflater.eof or inflater.unused_data:
                raise wire.damaged("its CRS has the wrong length")
        texts = wire.FieldReader(data)
        unit, crs = texts.block().decode(), texts.rest().decode()
    except (zlib.error, UnicodeDecodeError) as error:
        raise wire.damaged("its CRS or unit cannot be read") from error
    if "\0" in unit + crs:
        raise wire.damaged("its CRS or unit holds a zero byte")
    return unit, crs


def _read_description(fields: wire.FieldReader, version: int) -> Description:
    flags = fields.unsigned(_FLAGS[version])
    transform = tuple(fields.real() for _ in range(6)) if flags & _PLACED else None
    nodata = None
    if flags & _WHOLE_NODATA:
        nodata = (1 - 2 * fields.unsigned(1)) * fields.unsigned()
    elif flags & _REAL_NODATA:
        nodata = fields.real()  # type: ignore[assignment]
    scale, offset = (fields.real(), fields.real()) if flags & _SCALED else (1.0, 0.0)
    if not 0 <= (epoch := fields.real() if flags & _DATED else 0.0) < 10_000:
        raise wire.damaged("its epoch is no year")
    _, a, b, _, d, e = transform or (0, 1, 0, 0, 0, 1)
    area = a * e - b * d
    if not (all(map(math.isfinite, (*(transform or ()), area, scale, offset))) and area and scale):
        raise wire.damaged("its georeferencing makes no sense")
    unit, crs = _read_texts(fields.rest(), bool(flags & _DEFLATED))
    return Description(
        transform,
        crs,
        nodata,
        scale,
        offset,
        unit,
        bool(flags & _MASKED),
        bool(flags & _POINT),
        epoch,
    )


def _read_header(fields: wire.FieldReader, version: int) -> Header:
    rows, cols = fields.unsigned(MAX_SIDE, 1), fields.unsigned(MAX_SIDE, 1)
    dtype, method = TYPES[fields.unsigned(len(TYPES) - 1)], fields.unsigned(GREEDY_POINTS)
    if method == GREEDY_POINTS:
        tile_shape = rows, cols
        if rows * cols > points.MAX_CELLS or min(rows, cols) < 2 or dtype.kind != "f":
            raise wire.damaged(f"greedy points cannot hold {rows:,} × {cols:,} cells of {dtype}")
    else:
        tile_shape = fields.unsigned(MAX_TILE, MIN_TILE), fields.unsigned(MAX_TILE, MIN_TILE)
    target, value = fields.unsigned(LOSSLESS), fields.real()
    measured = Measured(*_ERRORS.unpack(fields.take(_ERRORS.size))) if version > 2 else None
    if measured and any(error < 0 for error in measured):
        raise wire.damaged("an error is negative")
    about = _read_description(fields, version)
    if about.nodata is not None and dtype.itemsize == 8 and not holds(dtype, about.nodata):
        raise wire.damaged("its nodata value does not fit its type")
    return Header((rows, cols), dtype, method, tile_shape, target, value, about, measured)


class Entry(NamedTuple):
    """Where a tile's bytes lie, and their CRC-32."""

    start: int
    size: int
    checksum: int

    @property
    def footprint(self) -> int:
        """The bytes that the tile adds to a file, its entry in the index included."""
        return self.size + len(wire.unsigned(self.size)) + 4

    def read(self, file: IO[bytes]) -> bytes:
        file.seek(self.start)
        data = file.read(self.size)
        if zlib.crc32(data) != self.checksum:
            raise wire.damaged("a tile does not match its checksum")
        return data


def _rounded_up(error: float) -> float:
    """Return the least single-precision number that is no less."""
    with np.errstate(over="ignore"):
        near = np.float32(error)
        return float(np.nextafter(near, np.float32(np.inf)) if float(near) < error else near)


def front(header: Header, entries: Iterable[Entry]) -> bytes:
    """Return all that comes before the tiles."""
    fields = wire.unsigned(*header.shape, TYPES.index(header.dtype), header.method)
    if header.method != GREEDY_POINTS:
        fields += wire.unsigned(*header.tile_shape)
    fields += wire.unsigned(header.target) + wire.real(header.value)
    if header.measured:
        fields += _ERRORS.pack(*map(_rounded_up, header.measured))
    fields += _write_description(header.description)
    index = b"".join(wire.unsigned(e.size) + e.checksum.to_bytes(4, "little") for e in entries)
    about = header.description
    version = 3 if header.measured else 2 if about.point or about.epoch else 1
    data = MAGIC + wire.unsigned(version) + wire.block(fields) + wire.block(index)
    return data + _checksum(data)


def overhead(header: Header) -> int:
    """Return the most bytes that a file has besides the footprints of its tiles."""
    longest = math.prod(header.tile_counts) * _ENTRY_BYTES[1]
    return len(front(header, [])) - 1 + len(wire.unsigned(longest))


def _truncated(size: int, needed: int) -> InputError:
    return InputError(
        f"The .oro file is truncated or damaged: it has {size:,} bytes, and needs at least "
        f"{needed:,}. Copy or download it again."
    )


def read_front(file: IO[bytes]) -> tuple[Header, Sequence[Entry]]:
    """Check a file's frame, and return its header and where its tiles lie, in row order."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    data = file.read(len(MAGIC) + 1)
    if data.startswith(_TIFF):
        raise InputError(
            "This is not a .oro file, but a TIFF. It needs no decompressing: open it as any raster."
        )
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise InputError(
            "This is not a .oro file: it does not start as one. Choose a file that Orometry's "
            "compress wrote, and transfer it as binary, not as text."
        )
    if len(data) > len(MAGIC) and data[-1] > VERSION:
        raise InputError(
            f"The .oro file has format version {data[-1]}, and this Orometry reads up to version "
            f"{VERSION}. Update the plugin to open a newer file."
        )

    def section(most: int) -> bytes:
        nonlocal data
        file.seek(len(data))
        start = wire.FieldReader(file.read(10).ljust(10, b"\0"))
        length = start.unsigned(most)
        if (needed := len(data) + start.position + length + 4) > size:
            raise _truncated(size, needed)
        file.seek(len(data))
        data += file.read(start.position + length)
        return data[len(data) - length :]

    fields, index = (
        wire.FieldReader(section(2 * _MAX_TEXT)),
        wire.FieldReader(raw_index := section(1 << 30)),
    )
    if file.read(4) != _checksum(data) or not data[len(MAGIC)]:
        raise wire.damaged("its header does not match its checksum")
    header = _read_header(fields, data[len(MAGIC)])
    count = math.prod(header.tile_counts)
    if not count * _ENTRY_BYTES[0] <= len(raw_index) <= count * _ENTRY_BYTES[1]:
        rows, cols = header.shape
        raise wire.damaged(f"it claims a size of {rows:,} × {cols:,} cells, and its index differs")
    entries, start = [], len(data) + 4
    for _ in range(count):
        entries.append(Entry(start, index.unsigned(), int.from_bytes(index.take(4), "little")))
        start += entries[-1].size
    index.finish()
    if start > size:
        raise _truncated(size, start)
    if start < size:
        raise wire.damaged(f"it has {size - start:,} bytes after its last tile")
    return header, entries
