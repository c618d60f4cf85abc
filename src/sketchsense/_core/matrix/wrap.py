"""From whatever the user passed to a `Matrix`."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from .. import checks
from ..disk.array import on_disk
from ..types import MatrixLike
from .base import Matrix
from .blocks import Blocks
from .dense import Dense
from .on_disk import OnDisk
from .operator import from_linear_operator
from .sparse import Sparse, canonical
from .store import Store


def _check_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        hint = f"; for a single column use {name}.reshape(-1, 1)" if len(shape) == 1 else ""
        raise ValueError(f"{name} must be two-dimensional, got shape {shape}{hint}")
    if 0 in shape:
        raise ValueError(f"{name} must have at least one row and one column, got the empty shape {shape}")


def in_blocks(A: Any, name: str, numbers: bool = True) -> tuple[Matrix, tuple[int, ...]] | None:
    """Wrap a matrix or a vector that is on disk or on Dask, and return its own shape too. It may be empty.

    With ``numbers=False`` its blocks may hold anything, and only their arrays are of use.
    """
    store: Store
    if type(A) is np.ndarray:
        return None
    if hasattr(type(A), "__dask_graph__") and (hasattr(type(A), "numblocks") or hasattr(type(A), "to_dask_array")):
        if A.ndim not in (1, 2):
            _check_shape(name, A.shape)
        from .on_dask import OnDask

        store, ndim = OnDask(A, numbers=numbers), A.ndim
    elif (array := on_disk(A)) is not None:
        store, ndim = OnDisk(array), array.ndim
    else:
        return None
    return Blocks(store, name), store.shape[:ndim]


def as_matrix(A: MatrixLike, name: str = "A") -> Matrix:
    """Check the shape and type of a matrix, and wrap it. `name` is what errors call it."""
    if isinstance(A, Matrix):
        return A
    if (found := in_blocks(A, name)) is not None:
        _check_shape(name, found[1])
        return found[0]
    # Our own operators hand over their entries when they keep them anyway.
    stored = A._stored() if hasattr(type(A), "_stored") else None
    if stored is not None:
        A = stored
    if scipy.sparse.issparse(A):
        _check_shape(name, A.shape)
        return Sparse(canonical(A), name)
    if hasattr(type(A), "matvec") and hasattr(A, "shape"):
        _check_shape(name, A.shape)
        return from_linear_operator(aslinearoperator(A), name)
    array = checks.numeric(name, A)
    _check_shape(name, array.shape)
    return Dense(array, name)


def as_columns(name: str, value: Any, length: int, per: str) -> tuple[Matrix, bool]:
    """Wrap a vector of the given length, or such vectors as columns, wherever they are. Tell whether it is one."""
    if (found := in_blocks(value, name)) is not None:
        checks.vectors_shape(name, found[1], length, per)
        return found[0], len(found[1]) == 1
    array = checks.vectors(name, value, length, per)
    return Dense(array.reshape(length, -1), name), array.ndim == 1
