"""From a text file as it was saved to UTF-8 with plain line ends."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from .._core.disk.budget import physical_memory
from ._table import Reading

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {b"\x93NUMPY": "a .npy file", b"PK\x03\x04": "a zip archive, such as .npz or .xlsx"}


def read_text(path: Path, reading: Reading) -> bytes:
    """Return the text in UTF-8, unpacked, without a byte-order mark, each line ended by a line feed."""
    data = _unpacked(path)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"despite its name this is not text but {what}")
    data = _utf8(data, reading).removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        # Two carriage returns are what Python's csv module leaves on Windows.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise ValueError("the file is empty")
    return data if data.endswith(b"\n") else data + b"\n"


def _unpacked(path: Path) -> bytes:
    # Parsing holds the text, its cells and their values at once.
    limit = physical_memory() // 4
    too_long = f"the text is longer than {limit / 1e9:.3g} GB, a quarter of the memory; convert it to .npy"
    with path.open("rb") as file:
        if not file.peek(2).startswith(b"\x1f\x8b"):
            if path.stat().st_size > limit:
                raise ValueError(too_long)
            return file.read()
        pieces, size = [], 0
        try:
            with gzip.open(file) as stream:
                while piece := stream.read(2**22):
                    pieces.append(piece)
                    if (size := size + len(piece)) > limit:
                        raise ValueError(too_long)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise ValueError("the gzip data is truncated or damaged") from None
    return b"".join(pieces)


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _utf8(data: bytes, reading: Reading) -> bytes:
    if encoding := _wide_encoding(data[:1000]):
        try:
            return data.decode(encoding).encode()
        except UnicodeDecodeError:
            raise ValueError(f"the {encoding.upper()} text is truncated or damaged") from None
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        if re.search(rb"[\0-\x08]", data[:1000]):
            raise ValueError("despite its name this is not text") from None
        # Digits and separators are the same in every code page, so a wrong guess can only spoil names.
        reading.notes.append("the text is not UTF-8 and was read as Windows-1252, so names may look wrong")
        return data.decode("cp1252", "replace").encode()
    return data
