"""Standard input and pipes, and the format of a file whose name does not give it."""

import errno
import gzip
import os
import re
import shutil
import stat
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from .._core.disk import FileError

STANDARD_INPUT = Path("-")
_MAGIC = {b"\x93NUMPY": ".npy", b"MATLAB ": ".mat", b"\x89HDF": ".h5", b"PAR1": ".parquet"}
_LIBSVM = re.compile(rb"(?:\s*#[^\n\r]*)*+(?:\s*[-+.\deE,]+[ \t]*[\n\r])*+\s*[-+.\deE,]+[ \t]+(qid|\d+):[-+.\d]")
# Not the time of day, which a table may have in its second column.
_PAIR = re.compile(rb"[ \t](?![012]?\d:[0-5]\d\b(?!\.))\d+:[-+.\d]")


def called(path: Path) -> str:
    """Return what a message calls an input."""
    return "standard input" if path == STANDARD_INPUT else repr(str(path))


class Source:
    """An input as a file that can be read more than once. A stream is copied to a temporary one."""

    def __init__(self, path: Path, *, folder: bool = False) -> None:
        self.given = self.path = path
        # A wrong name matters more than its ending, so this comes first.
        self.is_stream = path == STANDARD_INPUT or stat.S_ISFIFO(path.stat().st_mode)
        if not self.is_stream:
            if path.is_dir() and not folder:
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
            return
        if path == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
            raise ValueError("- stands for standard input, and nothing is piped into it")
        scratch = tempfile.mkdtemp(prefix="sketchsense-")
        self.discard = weakref.finalize(self, _remove, scratch, os.getpid())
        self.path = Path(scratch, path.name)
        opened = nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb")
        with opened as stream, self.path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)

    def keep_for(self, reader: object) -> None:
        """Keep the copy of a stream for as long as something reads it."""
        if self.is_stream:
            weakref.finalize(reader, Source._release, self)

    def _release(self) -> None:
        self.discard()

    @contextmanager
    def named(self) -> Iterator[None]:
        """Put the input's name before an error."""
        try:
            yield
        except ValueError as error:
            if self.is_stream:
                self.discard()
            elif isinstance(error, FileError):
                raise
            problem = error.args[1] if isinstance(error, FileError) else error
            raise ValueError(f"{called(self.given)}: {problem}") from None


def _remove(folder: str, process: int) -> None:
    if os.getpid() == process:  # a forked child leaves its parent's file alone
        shutil.rmtree(folder, ignore_errors=True)


def sniffed(path: Path) -> str:
    """Return the ending that a file's first bytes call for; ".txt" if they show no other."""
    with path.open("rb") as file:
        start = file.read(2**16)
    if start.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return ".xlsx" if "[Content_Types].xml" in archive.namelist() else ".npz"
        return ".npz"
    for magic, ending in _MAGIC.items():
        if start.startswith(magic) and b"\0" in start[:256]:  # a title may begin with the same letters
            return ending
    if start.startswith(b"\x1f\x8b"):
        with suppress(EOFError, OSError, zlib.error), gzip.open(path) as unpacked:
            start = unpacked.read(2**16)
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")  # enough to see ASCII in any Unicode
    if re.match(rb"\s*%%?matrixmarket", start, re.IGNORECASE):
        return ".mtx"
    return ".libsvm" if _LIBSVM.match(start) and _PAIR.search(start) else ".txt"
