"""The front doors for reading."""

import errno
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core.disk import DiskArray, FileError
from . import _formats, _limits
from ._folders import folder_suffix
from ._missing import mend
from ._table import Reading, ReadWarning, Table


def load(
    path: str | os.PathLike[str],
    *,
    array: str | None = None,
    missing: str = "error",
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    lazy: bool | None = None,
    memory: str | int | None = None,
) -> Any:
    r"""Read an array or a sparse matrix from a file.

    The name's ending gives the format: .npy, .npz, .mat (MATLAB, before version 7.3), .mtx (Matrix Market), .h5 and
    .hdf5, .zarr, or the tables .csv, .tsv, .txt, .parquet and .pq. Text may be gzipped, and a folder of Parquet
    files is one table. Of a table the numeric columns are read; `load_table` gives their names too.

    Parameters
    ----------
    path : str or path-like
    array : str, optional
        Which array to read from a .npz, .mat, HDF5 or Zarr file that holds several. A field of a structure is
        "Problem.A", and a member of a group "group/A".
    missing : {"error", "drop", "mean"}, default "error"
        What to do about a table's empty cells: refuse them, drop their rows, or fill in the column's mean.
        The last two also treat the NaNs of a dense array in another format, which are otherwise kept.
    header : bool, optional
        Whether a table's first row names its columns.
    separator : {",", ";", "\t", "|"}, optional
    decimal : {".", ","}, optional
        A table's decimal mark. Like the two before it, it is found from the file unless that is ambiguous.
    lazy : bool, optional
        Whether to leave the numbers on disk, and return a `DiskArray`. By default, only if they take more than a
        third of `memory` or, without that, if the file cannot be read whole in the machine's. Text is parsed into a
        temporary file. The formats .npz, .mat and .mtx are always read whole.
    memory : str or int, optional
        The memory that reading, and a solver of the `DiskArray`, may take: "2GB", or a number of bytes.

    Returns
    -------
    ndarray, scipy.sparse.csr_array or DiskArray
        A table is two-dimensional and float64, or float32 if all its Parquet columns are. Other formats keep their
        shape and type.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the place, or the option that settles it.

    Warns
    -----
    ReadWarning
        For whatever was left out or filled in, such as a column of text.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "prices.csv"
    >>> _ = path.write_text("area;price\n54,5;210\n80;325,5\n")
    >>> ss.load(path)
    array([[ 54.5, 210. ],
           [ 80. , 325.5]])
    """
    return _read(Path(path), Reading(array, missing, header, separator, decimal, lazy=lazy, memory=memory)).values


def load_table(
    path: str | os.PathLike[str],
    *,
    array: str | None = None,
    missing: str = "error",
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    lazy: bool | None = None,
    memory: str | int | None = None,
) -> Table:
    r"""Read a matrix with the names of its columns.

    The formats and the parameters are those of `load`. A vector becomes one column.

    Returns
    -------
    Table
        With ``values``, ``names`` and ``index(name)``.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "prices.csv"
    >>> _ = path.write_text("area,price\n54.5,210\n80,325.5\n")
    >>> table = ss.io.load_table(path)
    >>> table.names, table.values[:, table.index("Price")]
    (('area', 'price'), array([210. , 325.5]))
    """
    table = _read(Path(path), Reading(array, missing, header, separator, decimal, lazy=lazy, memory=memory))
    if table.values.ndim not in (1, 2):
        raise ValueError(f"{os.fspath(path)!r} must hold a vector or a matrix, got shape {table.values.shape}")
    if table.values.ndim == 2:
        return table
    vector = table.values
    return replace(table, values=vector._view(np.arange(1)) if isinstance(vector, DiskArray) else vector[:, None])


def _read(path: Path, reading: Reading) -> Table:
    in_folder = folder_suffix(path) if path.is_dir() else None
    with explaining(path, reading, stacklevel=5, folder=in_folder is not None):
        suffix = in_folder or _formats.suffix_of(path, to_read=True)[0]
        if reading.lazy and suffix in _formats.WHOLE:
            raise ValueError(_limits.WHOLE)
        table = _formats.module(suffix).read(path, reading)
        values = table.values
        if isinstance(values, DiskArray) and not _limits.stays_on_disk(values.shape, values.dtype, reading):
            table = replace(table, values=np.asarray(values))
        return mend(table, reading)


@contextmanager
def explaining(path: Path, reading: Reading, stacklevel: int, *, folder: bool = False) -> Iterator[None]:
    """Put the file's name before an error or, if there is none, before each note."""
    path.stat()  # a wrong name matters more than its ending
    if path.is_dir() and not folder:
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise ValueError(f"{str(path)!r}: {error}") from None
    for note in reading.notes:
        warnings.warn(f"{str(path)!r}: {note}", ReadWarning, stacklevel=stacklevel)
