"""A command's files, read and checked against each other."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse

from .._core.disk.derived import before_dropping
from .._core.types import Array
from ..io import DiskArray, Table, load_table
from ..io._missing import without
from ..io._save import check_destination
from ._job import Job


def check_output(job: Job, *inputs: Path | None) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs."""
    if job.output is None:
        return
    refuse_overwriting(job.output, *inputs)
    check_destination(job.output)


def refuse_overwriting(output: Path, *inputs: Path | None) -> None:
    """Refuse an output that is one of the inputs."""
    for path in filter(None, inputs):
        if output.exists() and output.samefile(path):
            raise ValueError(f"the output {str(output)!r} would overwrite an input; choose another name")


def read_matrix(job: Job, path: Path) -> Table:
    """Read one file as the options say."""
    return load_table(path, **job.reading())


def read_system(job: Job, path: Path, rhs: Path, rhs_array: str | None) -> tuple[Table, Table]:
    """Read A and a dense b with matching rows. A row that is dropped from one is dropped from both."""
    A = read_matrix(job, path)
    try:
        b = read_matrix(replace(job, array=rhs_array, scheduler=None), rhs)
    except ValueError as error:
        raise ValueError(str(error).replace("as in array=", "as in --rhs-array ")) from None
    m, length = (table.values.shape[0] + len(table.dropped) for table in (A, b))
    if length != m and (b.values.shape != (1, m) or len(b.dropped)):
        raise ValueError(f"{str(path)!r} has {m:,} rows, but {str(rhs)!r} has {length:,}; they must match")
    values = b.values.toarray() if scipy.sparse.issparse(b.values) else b.values
    b = replace(b, values=values) if length == m else Table(np.asarray(values).T)
    dropped = np.union1d(A.dropped, b.dropped).astype(np.int64)
    return _without(A, dropped), _without(b, dropped)


def rows_in_file(table: Table, rows: Array) -> Array:
    """Return the numbers that some rows have in the file, from 0, whatever was dropped."""
    return np.array([before_dropping(int(row), table.dropped) for row in rows], np.int64)


def _without(table: Table, dropped: Array) -> Table:
    if len(dropped) == len(table.dropped):
        return table
    others = np.setdiff1d(dropped, table.dropped)
    return replace(table, values=without(table.values, others - np.searchsorted(table.dropped, others)))


def split_target(table: Table, target: str, flag: str = "--target") -> tuple[Table, Table]:
    """Return the table without the target's column, and that column."""
    if table.names is None:
        raise ValueError(
            f"{flag} needs a table with column names" + "; for this format use --rhs FILE" * (flag == "--target")
        )
    j, names = table.index(target), table.names
    if len(names) == 1:
        raise ValueError(f"there is no other numeric column to predict {names[j]!r} from")
    values = table.values
    on_disk = isinstance(values, DiskArray)
    others = values[:, np.delete(np.arange(len(names)), j)] if on_disk else np.delete(values, j, axis=1)
    return Table(others, names[:j] + names[j + 1 :]), Table(values[:, [j]], (names[j],))
