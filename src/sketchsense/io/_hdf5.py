"""HDF5 files, through h5py."""

from pathlib import Path
from typing import Any

from .._core.disk import FileError
from .._core.extras import require
from ._stored import Stored, damage, holds_numbers
from ._table import Reading, Table, chosen_array


def opened(path: Path) -> Any:
    """Open a file that is as long as it says."""
    file = require("h5py", "formats", "reading HDF5").File(path, "r")
    # HDF5 checks this itself, but not for a file that this process already has open.
    if (held := path.stat().st_size) < (length := file.id.get_filesize()):
        raise FileError.truncated(path, held, length)
    return file


def _find(path: Path, name: str) -> Any:
    return opened(path)[name]


def read(path: Path, reading: Reading) -> Table:
    """Read the only dataset of numbers, or the one that was asked for, as in "group/name"."""
    shapes = {}

    def note(name: str, member: Any) -> None:
        if hasattr(member, "shape") and holds_numbers(member):
            shapes[name] = member.shape

    reading.array = reading.array and reading.array.lstrip("/")
    with damage(path, "this is not an HDF5 file, or it is truncated or damaged"), opened(path) as file:
        file.visititems(note)
        if reading.array and reading.array in file:  # a link, or a second name, is not visited
            note(reading.array, file[reading.array])
    return Stored(_find, path, chosen_array(shapes, reading)).table(reading)
