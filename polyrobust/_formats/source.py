"""From a file to bytes and text, whatever tool or editor saved it."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from pathlib import Path

from polyrobust._errors import FormatError

MAX_FILE_BYTES = 256 * 2**20  # after decompression
MAX_QUOTED = 40

_GZIP_MARK = b"\x1f\x8b"
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 64
_NUMBER = re.compile(
    r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)", re.IGNORECASE | re.ASCII
)


def load_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        try:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MARK) else file
            data = bytearray()
            while len(data) <= MAX_FILE_BYTES and (block := stream.read(2**20)):
                data += block
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise FormatError(f"{path}: the gzip data is damaged or cut short ({error}).") from None
    if len(data) > MAX_FILE_BYTES:
        raise FormatError(f"{path}: the content is beyond the limit of {MAX_FILE_BYTES // 2**20} MiB.")
    return bytes(data)


def decode(data: bytes, path: Path) -> str:
    """The text, with every line ending as a newline."""
    encoding = _wide_encoding(data)
    if encoding:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise FormatError(f"{path}: the {encoding.upper()} text is damaged or cut short.") from None
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="backslashreplace")
    # Matching only from the start of a run of carriage returns keeps this linear.
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n") if "\r" in text else text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFFED_BYTES]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[0::2].count(0) > len(head) / 4 else None


def parse_number(word: str) -> float | None:
    """Stricter than float(), which also takes NaN, underscores and the digits of other scripts."""
    return float(word) if _NUMBER.fullmatch(word) else None


def quoted(text: str) -> str:
    """A piece of a file, made safe and short for a message."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:MAX_QUOTED])
    return f'"{shown}{"..." * (len(text) > MAX_QUOTED)}"'


def unused_name(name: str, taken: set[str]) -> str:
    """The name, or one like it, which is then taken too."""
    candidate, number = name, len(taken)
    while candidate in taken:
        candidate, number = f"{name}_{number}", number + 1
    taken.add(candidate)
    return candidate
