"""A recovered signal, and the dual certificate that proves it optimal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, linalg
from .._core.inputs import RealForm, as_linear_map, as_vector, as_vectors, as_weights, by_name, column_names
from .._core.matrix import Matrix, with_true_adjoint
from .._core.phrases import counted
from .._core.types import Array, MatrixLike
from ..recovery import Recovery
from . import _canvas as canvas
from ._signal import CERTIFICATE_SLACK, draw_signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A basis counts as orthonormal if analysis and synthesis return the signal to this relative error.
_ROUND_TRIP_TOL = 1e-5


def recovery(
    result: Recovery,
    A: MatrixLike | None = None,
    *,
    basis: MatrixLike | None = None,
    weights: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    column: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a recovered signal and, given the measurement matrix, its dual certificate.

    The certificate Aᴴy has its own scale on the right. It proves the answer optimal by meeting the KKT conditions: it
    stays within ±1 and reaches that bound, with the entry's sign, at every non-zero (the diamonds). Complex values are
    drawn as their moduli. Of more than 4,000 points, the highest and lowest of each of 2,000 bins are drawn, so no
    peak is lost.

    Parameters
    ----------
    result : Recovery
        From `sketchsense.recover`, or a solver of `sketchsense.recovery`.
    A : array_like, sparse matrix or LinearOperator of shape (m, n), optional
        The matrix that the solver was given. Without it, or if the solver has no dual, there is no certificate.
    basis : array_like, sparse matrix or LinearOperator, optional
        The basis that the solver was given. With it the coefficients are drawn, and without it the signal.
    weights : array_like, optional
        The weights that the solver was given. The certificate is divided by them, and left out where they are zero.
    truth : array_like of the shape of ``result.x``, optional
        The true signal. The title gives the error, and it is drawn too unless `basis` is not orthonormal.
    column : int, optional
        Which signal to draw, if the result holds several.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the signal. The certificate is on their twin.

    See Also
    --------
    sketchsense.recover : Compute the result.
    sketchsense.recovery.certify : Find the dual certificate of a given vector.

    Examples
    --------
    >>> A, x = ss.operators.Gaussian(30, 100, rng=0), np.zeros(100)
    >>> x[[10, 70]] = 2, -1
    >>> ss.plot.recovery(ss.recover(A, A @ x), A, truth=x).get_title()
    '2 non-zeros, certified, gap ..., true error ...'
    """
    canvas.check_result(result, Recovery, "ss.recover")
    column = _checked_column(column, result.x)
    x = _of_column(result.x, column)
    coefficients = _of_column(result.coefficients, column)
    B = None if basis is None else _checked_matrix("basis", basis, (len(x), len(coefficients)))[0]
    sparse = B is not None or np.array_equal(x, coefficients)
    certificate = None
    if A is not None and result.dual is not None:
        if not sparse:
            raise ValueError("the signal was recovered in a basis, so its certificate needs basis= too")
        y = _of_column(result.dual, column)
        matrix, form = _checked_matrix("A", A, (len(y), len(x)))
        weights = by_name("weights", weights, column_names(A if basis is None else basis))
        y = form.matrix_samples("the dual", y)
        certificate = _certificate(with_true_adjoint(matrix), B, weights, y, _ridge_gradient(result, column))

    title = counted(int(np.count_nonzero(coefficients)), "non-zero")
    title += ", certified" if result.certified else ", not certified"
    if result.gap is None:
        title += f", residual {_of_column(result.residual_norm, column):.1e}"
    else:
        title += f", gap {_of_column(result.gap, column):.1e}"
    true = None
    if truth is not None:
        true = checks.finite("truth", as_vectors("truth", truth, len(x), "entry of x"))
        true = _of_column(true, column) if true.shape == result.x.shape else as_vector("truth", true, len(x), "entry")
        title += f", true error {linalg.norm(x - true) / (linalg.norm(true) or 1.0):.1e}"
        true = true if B is None else _coefficients(B, true)

    ax = canvas.axes(ax)
    if B is None:
        draw_signal(ax, "signal", x, true, certificate, sparse=sparse)
    else:
        draw_signal(ax, "coefficient", coefficients, true, certificate, sparse=True)
    canvas.title(ax, title, result.converged)
    return ax


def _checked_column(column: int | None, x: Array) -> int | None:
    if x.ndim == 2 and column is None and x.shape[1] > 1:
        raise ValueError(f"result holds {x.shape[1]} signals; choose one with column=")
    checked = checks.integer("column", column or 0, 0, x.shape[1] - 1 if x.ndim == 2 else 0, why="the last signal")
    return checked if x.ndim == 2 else None


def _of_column(field: Any, column: int | None) -> Any:
    """Return one signal's part of a result's vector or figure."""
    return field if column is None else np.asarray(field)[..., column]


def _ridge_gradient(result: Recovery, column: int | None) -> Array | float:
    """Return the part of Aᴴy that the ridge of an elastic net balances."""
    if result.ridge is None:
        return 0.0
    lam = _of_column(result.lam, column if isinstance(result.lam, np.ndarray) else None)
    return np.asarray(result.ridge / lam * _of_column(result.coefficients, column))


def _checked_matrix(name: str, given: MatrixLike, shape: tuple[int, int]) -> tuple[Matrix, RealForm]:
    matrix, form = as_linear_map(given, name)
    if (found := form.users_shape(matrix.shape)) != shape:
        raise ValueError(f"{name} must have the shape {shape} that the solver was given, got {found}")
    return matrix, form


def _certificate(A: Matrix, B: Matrix | None, weights: ArrayLike | None, y: Array, offset: Array | float) -> Array:
    """Return Aᴴy − offset over the weights, having checked that it is a certificate."""
    correlations = A.finite(A.adjoint_apply(y))
    correlations = correlations if B is None else B.finite(B.adjoint_apply(correlations))
    correlations = correlations - offset
    if weights is not None:
        bounds = as_weights("weights", weights, len(correlations), "coefficient")
        correlations = correlations / np.where(bounds > 0, bounds, np.inf)
        correlations[bounds == 0] = np.nan
    # Only from above: a non-negative problem sets no bound below.
    highest = np.nanmax(np.abs(correlations) if np.iscomplexobj(correlations) else correlations, initial=0)
    if highest > 1 + CERTIFICATE_SLACK:
        raise ValueError(f"Aᴴy reaches {highest:.3g}, not 1: pass the A, basis and weights that the solver was given")
    return correlations


def _coefficients(B: Matrix, signal: Array) -> Array | None:
    """Return the signal's coefficients, if the adjoint of the basis gives them."""
    found = B.adjoint_apply(signal)
    if B.shape[0] == B.shape[1] and linalg.norm(B.apply(found) - signal) <= _ROUND_TRIP_TOL * linalg.norm(signal):
        return found
    return None
