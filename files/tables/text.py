"""A file of text, in any encoding and with any line ends, read a piece at a time."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Generator, Iterator
from typing import Callable, NamedTuple

from ..gdal_calls import file_chunks, file_size, file_start

#: Longest first, since UTF-32's mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = 1 << 20
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")


class Passage(NamedTuple):
    """Whole lines, which end in \\n."""

    text: str
    #: The number of the first, and the share of the file before it.
    line: int
    done: float
    last: bool


def _unpacked(path: str) -> str:
    return f"/vsigzip/{path}" if file_start(path, 2) == b"\x1f\x8b" else path


def _encoding(start: bytes) -> str:
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), "")
    if not marked and start[:200].count(0) > len(start[:200]) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return marked or "utf-8"


def opening_text(path: str) -> str:
    """Return the start of a file of plain text; "" if it is binary, JSON, XML or not there."""
    start = file_start(_unpacked(path), 4096)
    text = start.decode(_encoding(start), "replace").replace("\ufeff", "").rstrip("\x1a\0").strip()
    digits = sum(map(text.count, "0123456789"))
    wide = _encoding(start) != "utf-8" and not digits
    return "" if wide or _CONTROL.search(text) or text.startswith(("{", "<")) else text


def _decoded(path: str, warn: Callable[[str], object]) -> Iterator[tuple[str, float]]:
    source, read = _unpacked(path), 0
    encoding = _encoding(file_start(source, 4096))
    # Finding the unpacked size would take as long as reading it.
    size = max(file_size(path) * (1 if source == path else 4), 1)
    decoder = codecs.getincrementaldecoder(encoding)("strict" if encoding == "utf-8" else "replace")
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for content in file_chunks(source, _PIECE):
        waiting = decoder.getstate()[0]
        try:
            text = decoder.decode(content)
        except UnicodeDecodeError:
            # Digits are the same in every code page, so only a name can come out wrong.
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            text = decoder.decode(waiting + content)
            warn(
                "The table is not in Unicode, so it is read as Western European text. If names "
                "come out wrong, save it again as CSV in UTF-8."
            )
        yield newlines.decode(text).replace("\ufeff", ""), read / size
        read += len(content)


def pieces(path: str, warn: Callable[[str], object]) -> Generator[Passage, None, None]:
    """Cut at the ends of lines, and where it can not inside quotes. An endless line is cut too."""
    held, line, done = "", 1, 0.0
    for text, now in _decoded(path, warn):
        end = held.rfind("\n") + 1
        if len(held) > 4 * _PIECE:
            end = end or max(map(held.rfind, " \t;")) + 1
        elif held.count('"', 0, end) % 2 or len(text.strip()) < 4096:
            end = 0
        if end:
            yield Passage(held[:end], line, done, False)
            line, done = line + held.count("\n", 0, end), now
        held = held[end:] + text
    yield Passage(held.rstrip("\x1a\0\n") + "\n", line, done, True)
