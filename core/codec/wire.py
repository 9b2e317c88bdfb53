"""The fields that headers are made of."""

from __future__ import annotations

import struct

from ..errors import InputError


def damaged(what: str) -> InputError:
    return InputError(f"The .oro file is damaged: {what}. Copy or download it again.")


def unsigned(*values: int) -> bytes:
    """Write numbers seven bits to a byte, low bits first."""
    out = bytearray()
    for value in map(int, values):
        while value > 127:
            out.append(value & 127 | 128)
            value >>= 7
        out.append(value)
    return bytes(out)


def signed(*values: int) -> bytes:
    return unsigned(*(2 * value if value >= 0 else -2 * value - 1 for value in map(int, values)))


def block(data: bytes) -> bytes:
    return unsigned(len(data)) + data


def real(*values: float) -> bytes:
    """Write doubles without their trailing zero bytes, so that round numbers are short."""
    return b"".join(block(struct.pack(">d", value).rstrip(b"\0")) for value in values)


class FieldReader:
    """Reads what the functions above wrote, and refuses whatever is out of range."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    def take(self, count: int) -> bytes:
        start, self.position = self.position, self.position + count
        if self.position > len(self._data):
            raise damaged("a field runs past the end of its section")
        return self._data[start : self.position]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def unsigned(self, most: int = 2**64 - 1, least: int = 0) -> int:
        value = 0
        for shift in range(0, 70, 7):
            (byte,) = self.take(1)
            value |= (byte & 127) << shift
            if byte < 128:
                if least <= value <= most:
                    return value
                break
        raise damaged("a number is out of range")

    def signed(self, most: int = 2**63) -> int:
        folded = self.unsigned(min(2 * most, 2**64 - 1))
        return -(folded + 1 >> 1) if folded & 1 else folded >> 1

    def block(self) -> bytes:
        return self.take(self.unsigned())

    def real(self) -> float:
        return struct.unpack(">d", self.take(self.unsigned(8)).ljust(8, b"\0"))[0]

    def finish(self) -> None:
        if self.rest():
            raise damaged("a section is longer than its contents")
