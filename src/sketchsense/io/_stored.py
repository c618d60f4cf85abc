"""What HDF5 and Zarr share: a store of named arrays that give any part of themselves."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._core.caching import cached_property
from .._core.disk import DiskArray, FileError
from .._core.extras import MissingExtraError
from .._core.types import Array
from . import _limits
from ._table import Reading, Table


@contextmanager
def damage(path: Path, problem: str) -> Iterator[None]:
    """Give one message for the many ways in which a library and its codecs fail on a bad file."""
    try:
        yield
    except (MemoryError, MissingExtraError, FileError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):  # of a working copy
            raise
        raise FileError(path, f"{problem} ({' '.join(str(error).split()):.120})") from None


def holds_numbers(array: Any) -> bool:
    """Say whether a stored array is one that can be read."""
    return array.shape is not None and getattr(array.dtype, "kind", "O") in "biufc"


class Stored:
    """An array that ``find(path, name)`` opens. It is pickled as those three, and opened again when it is read."""

    def __init__(self, find: Callable[[Path, str], Any], path: Path, name: str) -> None:
        self.find, self.path, self.name = find, path.absolute(), name
        self.length = self.path.stat().st_size if self.path.is_file() else None
        with self._damage():
            self.shape, self.dtype, self.chunks = self._array.shape, np.dtype(self._array.dtype), self._array.chunks

    @cached_property
    def _array(self) -> Any:
        return self.find(self.path, self.name)

    def _damage(self) -> Any:
        return damage(self.path, "the array cannot be read; it is truncated or damaged")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_array"}

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        with self._damage():
            block = np.asarray(self._array[key])
            # HDF5 reads zeros beyond the end of a file, and Zarr from a folder that is gone.
            held = self.path.stat().st_size
        if self.length is not None and held < self.length:
            raise FileError.truncated(self.path, held, self.length)
        return block

    def table(self, reading: Reading) -> Table:
        """Return the array, on disk or in memory."""
        if _limits.stays_on_disk(self.shape, self.dtype, reading):
            return Table(DiskArray(self, memory=reading.memory))
        _limits.check_array_fits(self.shape, self.dtype)
        return Table(self[()].astype(self.dtype.newbyteorder("="), copy=False))
