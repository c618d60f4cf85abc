"""Test problems with known answers, and independent ways to compute the truth."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from calibration.measurements import FAMILIES, highs_minimum, measurement_matrix, sparse_vector  # noqa: F401
from sketchsense._core.disk import DiskArray, Spool

DTYPES = ["float32", "float64", "complex64", "complex128"]


def normal(rng, shape, dtype=float):
    entries = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        entries = (entries + 1j * rng.standard_normal(shape)) / 2**0.5
    return entries.astype(dtype)


def doubled(A):
    return np.asarray(A, np.result_type(A, np.float64))


def eps_of(dtype):
    return float(np.finfo(dtype).eps)


def with_spectrum(rng, m, n, s, dtype=float):
    """An m × n matrix with the singular values s, and zeros after them."""
    wide = np.result_type(dtype, np.float64)
    U, V = (np.linalg.qr(normal(rng, (size, len(s)), wide))[0] for size in (m, n))
    return ((U * s) @ V.conj().T).astype(dtype)


def as_operator(A):
    """A LinearOperator that offers nothing but products with single vectors."""
    return LinearOperator(A.shape, lambda x: A @ x, lambda y: A.conj().T @ y, dtype=A.dtype)


def strided(A):
    view = np.repeat(np.repeat(A, 2, axis=0), 2, axis=1)[::-1].copy()[::-2, ::2]
    view.flags.writeable = False
    return view


KINDS = {
    "dense": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "view": strided,
    "csr": scipy.sparse.csr_array,
    "csc": scipy.sparse.csc_matrix,
    "operator": as_operator,
}


def on_disk(A, memory=40_000):
    """The array in a temporary file, with a budget that cuts it into several blocks."""
    spool = Spool()
    spool.append(np.asarray(A))
    return DiskArray(spool.finished(), memory=memory)


def on_dask(A, rows=(0.2, 0.2, 0.7), columns=(), blocks=None):
    """A Dask array that is cut at those shares of its sides; a repeated share makes an empty chunk."""
    import dask.array

    cuts = [
        np.diff([0, *(int(share * size) for share in shares), size])
        for size, shares in zip(A.shape, (rows, columns), strict=False)
    ]
    array = dask.array.from_array(np.asarray(A), chunks=tuple(tuple(sizes.tolist()) for sizes in cuts))
    return array if blocks is None else array.map_blocks(blocks)


OUTSIDE = {
    "disk": on_disk,
    "dask": on_dask,
    "dask tiles": lambda A: on_dask(A, (0.5,), (0.3, 0.6)),
    "dask sparse": lambda A: on_dask(A, (0.4,), (0.5,), scipy.sparse.csr_array if A.ndim == 2 else None),
}


def assert_close(actual, expected, tolerance):
    """Compare in relative Frobenius norm. NaN fails."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    scale = np.abs(expected).max(initial=0) or 1.0
    error, size = (
        np.linalg.norm(doubled(actual) / scale - doubled(expected) / scale),
        np.linalg.norm(expected / scale),
    )
    assert error <= tolerance * size, f"off by {error / (size or 1):.2e}"


def true_backward_error(A, b, x):
    """The smallest ‖ΔA‖_F / ‖A‖_F that makes x a least-squares solution (Waldén, Karlson and Sun, 1995)."""
    A, b, x = doubled(A), doubled(b), doubled(x)
    r = b - A @ x
    size = np.linalg.norm(r)
    if size == 0:
        return 0.0
    ratio = size / np.linalg.norm(x)
    if ratio > np.linalg.norm(A):
        # The formula below would drown in rounding. Here the Karlson–Waldén value is within √2 of it.
        _, s, Vh = np.linalg.svd(A, full_matrices=False)
        return np.linalg.norm(Vh @ (A.conj().T @ r) / np.hypot(s, ratio)) / np.linalg.norm(x) / np.linalg.norm(A)
    # The problem lives in the span of A and r, so only that needs to be kept.
    R = np.linalg.qr(np.column_stack([A, r / size]), mode="r")
    small, u = R[:, :-1], R[:, -1:]
    bordered = np.hstack([small, ratio * (np.eye(len(u)) - u @ u.conj().T)])
    return min(ratio, scipy.linalg.svdvals(bordered)[-1]) / np.linalg.norm(A)
