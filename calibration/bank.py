"""Hard matrices. Each draw crosses a spectrum or a structure with a shape, a type and a scale."""

import functools
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

DATA = Path(__file__).parent.parent.parent / "shared" / "data"
DTYPES = ["float64", "float64", "float32", "complex128", "complex64"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def normal(rng, shape, dtype=float):
    entries = rng.standard_normal(shape)
    return (entries + 1j * rng.standard_normal(shape)) / 2**0.5 if np.dtype(dtype).kind == "c" else entries


def epsilon(A):
    return float(np.finfo(A.dtype).eps)


def doubled(A):
    """Return a dense copy in double precision."""
    return np.array(A.toarray() if scipy.sparse.issparse(A) else A, np.result_type(A.dtype, np.float64))


def scale(rng, dtype):
    """Return 1, or as often a power of two near 1e±150 (1e±15 in single precision), by which one divides exactly."""
    extreme = 50 if np.finfo(dtype).bits == 32 else 498
    return 2.0 ** (extreme * pick(rng, [-1, 0, 0, 1]))


SPECTRA = {
    "flat": lambda rng, n: np.ones(n),
    "nearly flat": lambda rng, n: 1 - 0.01 * rng.random(n),
    "clustered": lambda rng, n: 0.3 ** rng.integers(4, size=n) * (1 + pick(rng, [0, 1e-8, 1e-3]) * rng.random(n)),
    "spike on flat": lambda rng, n: np.append(pick(rng, [1.02, 1.3, 1e3]), np.ones(n - 1)),
    "slow": lambda rng, n: np.arange(1, n + 1) ** -pick(rng, [0.5, 1.0]),
    "fast": lambda rng, n: pick(rng, [0.8, 0.5, 0.1]) ** np.arange(n),
    "ill-conditioned": lambda rng, n: np.geomspace(1, 10.0 ** -pick(rng, [3, 6, 8, 10, 12, 14]), n),
    "low rank": lambda rng, n: rng.random(n) * (np.arange(n) <= rng.integers(n)),
}
STRUCTURES = [
    "plain",
    "plain",
    "coherent",
    "heavy rows",
    "duplicate columns",
    "zero columns",
    "column scales",
    "sparse",
]


def _synthetic(rng, m, n, dtype):
    k, structure = min(m, n), pick(rng, STRUCTURES)
    s = SPECTRA[pick(rng, list(SPECTRA))](rng, k)
    U, V = (np.linalg.qr(normal(rng, (side, k), dtype))[0] for side in (m, n))
    if structure == "coherent":  # all the mass sits in k rows
        U = rng.permutation(np.eye(m, k)) + pick(rng, [0, 1e-6]) * U
    A = (U * s) @ V.conj().T
    if structure == "heavy rows":
        A[rng.integers(m, size=3)] *= 1e4
    elif structure == "duplicate columns":
        A = A[:, rng.integers(n, size=n)]
    elif structure == "zero columns":
        A[:, rng.integers(1, max(n, 2), size=n // 4) % n] = 0
    elif structure == "column scales":
        A *= 10.0 ** rng.uniform(-4, 4, n)
    elif structure == "sparse":
        A *= rng.random((m, n)) < 0.1
    return A


def _table(name, **options):
    table = np.genfromtxt(DATA / name, **options)
    table = table[:, ~np.isnan(table).all(axis=0)]
    return table[~np.isnan(table).any(axis=1)]


@functools.cache
def real_matrices():
    """Return the real data as dense arrays, read without the library; nothing where the folder is absent."""
    if not DATA.is_dir():
        return []
    from sklearn.datasets import load_svmlight_file

    files = ["lsq/illc1033.mtx.gz", "lsq/well1850.mtx.gz", "matrices/494_bus.mtx", "matrices/lp_e226.mtx"]
    return [
        *(scipy.io.mmread(DATA / name).toarray() for name in [*files, "matrices/young1c.mtx"]),
        _table("tables/winequality-white.csv", delimiter=";", skip_header=1),
        _table("tables/housing.csv", delimiter=",", skip_header=1),
        _table("tables/gasoline.csv", delimiter=",", skip_header=1),
        _table("graphs/schaefer_400_mean_connectivity_matrix.csv", delimiter=","),
        load_svmlight_file(str(DATA / "tables/a9a_all.libsvm"))[0][:4000].toarray(),
        scipy.io.loadmat(DATA / "mri/head.mat")["data"],
    ]


def matrix(rng, m, n, dtypes=DTYPES, real_share=0.03):
    """Return a hard m × n matrix or, now and then, a real one of its own shape; and the scale that is in it."""
    dtype, real = np.dtype(pick(rng, dtypes)), rng.random() < real_share
    chosen = [A for A in real_matrices() if A.dtype.kind != "c" or dtype.kind == "c"] if real else []
    A = pick(rng, chosen) if chosen else _synthetic(rng, m, n, dtype)
    unit = scale(rng, dtype)
    return (A * (unit / 2.0 ** np.frexp(np.abs(A).max())[1])).astype(dtype), unit


def disguised(rng, A, operators=True):
    """Return the matrix in one of the forms that users pass."""
    forms = [np.asarray, np.asarray, np.asfortranarray, scipy.sparse.csr_array, *[aslinearoperator] * operators]
    return pick(rng, forms)(A)
