"""Batch-OMP (Rubinstein, Zibulevsky and Elad, 2008): orthogonal matching pursuit on the Gram matrix."""

from collections.abc import Callable

import numpy as np

from ..._core import cost, linalg
from ..._core.matrix import Matrix
from ..._core.ordered import for_blocks
from ..._core.threads import serial_blas
from ..._core.types import Array, DType, double
from .._measurements import Outcome, Signal
from .._result import Recovery
from . import _omp_batch_kernels as kernels
from ._driver import GreedyDriver
from ._omp_qr import NEGLIGIBLE_EPSILONS

# The running ‖r‖² comes from subtractions, and is good to about this share of ‖b‖² only.
_SQUARE_ACCURACY = 1e-14
# So where a residual below this share of ‖b‖ misses its target, the kernel may have stopped too early.
_UNRESOLVED_RESIDUAL = 1e-6
# Signals are solved in blocks of about this many correlations, and of at least that many signals. In smaller
# blocks the threads wait for the GIL, and larger ones leave the cache.
_BLOCK_ENTRIES = 2**18
_MIN_BLOCK_SIGNALS = 16


def _unit_atoms(A: Matrix, dtype: DType) -> tuple[Array, Array]:
    """Return the normalized columns of A as rows, and what they were divided by."""
    atoms = np.array(A.columns(np.arange(A.shape[1])).T, dtype, order="C")
    norms = linalg.column_norms(atoms.T)
    norms[norms == 0] = 1
    atoms /= norms[:, None]
    return atoms, norms


class _Batch:
    """The Gram matrix of the unit columns, and the answers, which are filled in a block of signals at a time."""

    def __init__(self, driver: GreedyDriver) -> None:
        self.driver = driver
        measurements = driver.measurements
        A, _, matrix_unit = measurements.scaled
        n, count = A.shape[1], measurements.B.shape[1]
        self.dtype = double(measurements.dtype)
        self.atoms, norms = _unit_atoms(A, self.dtype)
        self.norms = norms * matrix_unit
        self.conjugates = kernels.padded_rows(A.shape[0], n, self.dtype)
        self.conjugates[:, :n] = linalg.adjoint(self.atoms)
        with serial_blas(self.atoms.size * n < cost.THREADED_PRODUCT_WORK):
            self.G = kernels.strips(self._correlations(self.atoms))

        #: The answers in the user's units and type, one a row.
        self.X = np.zeros((count, n), measurements.dtype)
        self.supports = [np.empty(0, int)] * count
        self.b_norms = np.empty(count)
        self.residual_norms = np.empty(count)
        self.steps = np.empty(count, int)
        #: Whether a signal met a column that the Gram matrix cannot tell from those chosen before.
        self.dependent = np.zeros(count, bool)

    def targets(self, part: slice) -> Array:
        """Return the residual norms at which these signals are explained."""
        return np.asarray(np.maximum(self.driver.noise, self.driver.tol * self.b_norms[part]))

    def solve(self, part: slice) -> None:
        """Solve for a block of signals, and measure their residuals."""
        measurements, sparsity = self.driver.measurements, self.driver.sparsity
        R = np.array(measurements.B[:, part].T, self.dtype, order="C")
        self.b_norms[part] = b_norms = linalg.column_norms(R.T)
        units = linalg.power_of_two(b_norms)
        R /= units[:, None]
        squares = (b_norms / units) ** 2
        limits = np.maximum((self.targets(part) / units) ** 2, _SQUARE_ACCURACY * squares)

        C, H = self._correlations(R), kernels.padded_rows(sparsity, len(self.atoms), self.dtype)
        packed = kernels.strips(C), kernels.strips(H)
        chosen = np.zeros((len(R), sparsity), int)
        values = np.zeros((len(R), sparsity), self.dtype)
        X, steps = self.X[part], self.steps[part]
        kernels.pursue(self.G, (C, H), packed, squares, limits, chosen, values, steps, self.dependent[part])

        negligible = NEGLIGIBLE_EPSILONS * measurements.eps
        kernels.write_entries(self.atoms, self.norms, units, negligible, chosen, values, X, R)
        self.residual_norms[part] = linalg.column_norms(R.T) * units
        self.supports[part] = _supports(X, chosen, steps)

    def _correlations(self, rows: Array) -> Array:
        """Return Aᴴb for each row b, padded for the kernels."""
        C = kernels.padded_rows(len(rows), len(self.atoms), self.dtype)
        np.matmul(rows, self.conjugates, out=C)
        return C


def _supports(X: Array, chosen: Array, steps: Array) -> list[Array]:
    """Return where each row of X is not zero, reading only the columns that were chosen for it."""
    sizes = np.empty(len(X), int)
    kernels.sort_supports(X, chosen, steps, sizes)
    rows = chosen[:, : sizes.max()].copy()
    return [row if len(row) == size else row[:size] for row, size in zip(rows, sizes.tolist(), strict=True)]


def solve_batch(driver: GreedyDriver, solve_one: Callable[[Signal], Outcome], redo_unexplained: bool) -> Recovery:
    """Solve for all signals. Those that the Gram matrix is too inaccurate for go to `solve_one`."""
    measurements = driver.measurements
    batch = _Batch(driver)
    count, n = batch.X.shape
    b_norms, residual_norms = batch.b_norms, batch.residual_norms
    methods = {"omp": None}  # an ordered set
    with serial_blas():
        for_blocks(batch.solve, count, _BLOCK_ENTRIES // n + _MIN_BLOCK_SIGNALS, count * n * driver.sparsity)
        unexplained = residual_norms > batch.targets(slice(None))
        unresolved = (batch.steps < driver.sparsity) | (residual_norms < _UNRESOLVED_RESIDUAL * b_norms)
        redo = batch.dependent | (unexplained if redo_unexplained else unexplained & unresolved)
        failed = np.flatnonzero(unexplained & ~redo)
        # The warning quotes the first complaint and counts the others, so only that one is put into words.
        complaints = [driver.complaint("omp", residual_norms[s] / b_norms[s]) for s in failed[:1]] * len(failed)
        for column in np.flatnonzero(redo):
            signal = measurements.signal(int(column))
            outcome = solve_one(signal)
            batch.X[column] = outcome.x * (signal.unit / signal.matrix_unit)
            batch.supports[column] = np.flatnonzero(batch.X[column])
            residual_norms[column] = outcome.residual_norm * signal.unit
            if not outcome.converged:
                complaints.append(outcome.complaint)
            methods[outcome.method] = None
    method, steps = "+".join(methods), int(batch.steps.max())
    return measurements.assemble(batch.X.T, residual_norms, complaints, method, steps, tuple(batch.supports))
