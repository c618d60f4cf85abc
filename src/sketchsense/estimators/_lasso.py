"""The lasso and the elastic net."""

from typing import Any, Self

import numpy as np
import scipy.sparse

from .._core import checks, linalg
from .._core.types import Array, MatrixLike
from ..recovery import Recovery, lasso
from ._linear import Design, LinearModel, per_target


def checked_l1_ratio(value: Any) -> float:
    """Check the share of the ℓ1 norm in a penalty."""
    if (share := checks.nonnegative("l1_ratio", value)) > 1:
        raise ValueError(f"l1_ratio must be from 0 to 1, got {value!r}")
    return share


class SparseModel(LinearModel):
    """A linear model from the lasso's solver, with its certificate."""

    positive: bool
    tol: float
    max_iter: int

    def _solver_options(self) -> dict[str, Any]:
        return {
            "nonnegative": checks.flag("positive", self.positive),
            "tol": checks.nonnegative("tol", self.tol) or None,
            "max_iterations": checks.integer("max_iter", self.max_iter),
        }

    def _report(self, design: Design, result: Recovery, lam: float, ridge: float) -> None:
        """Set the fitted attributes from the solution for those penalties."""
        self._set_fitted_attributes(design, result.x)
        gaps = np.asarray(result.gap) + design.rounding
        self.gap_ = per_target(gaps)
        sizes = np.hypot(result.residual_norm, ridge**0.5 * linalg.column_norms(result.x))
        with np.errstate(over="ignore"):  # the objective holds the square of y, which may be out of range
            penalties = lam * np.abs(result.x).sum(axis=0, dtype=float)
            absolute_gaps = gaps * sizes * sizes / 2 + gaps * penalties
        self.dual_gap_ = per_target(absolute_gaps / design.total_weight)
        self.certified_ = result.certified
        self.n_iter_ = max(result.iterations, 1)

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix, with a row for each target."""
        return scipy.sparse.csr_matrix(np.atleast_2d(self.coef_))


class ElasticNet(SparseModel):
    """`Lasso` with the penalty alpha·l1_ratio·‖w‖₁ + alpha·(1 − l1_ratio)·‖w‖₂²/2.

    The ridge shares weight among correlated features, of which the lasso would keep one.

    Parameters
    ----------
    alpha : float, default 1
        The weight of the regularization.
    l1_ratio : float, default 0.5
        The share of the ℓ1 norm in it, from 0 to 1.
    fit_intercept, max_iter, tol, warm_start, positive
        As in `Lasso`.
    precompute, copy_X, random_state, selection
        Ignored: they steer coordinate descent, and do not change the minimum.

    Attributes
    ----------
    coef_, sparse_coef_, intercept_, dual_gap_, n_features_in_, feature_names_in_
        As in scikit-learn.
    gap_, certified_, n_iter_
        As in `Lasso`.

    See Also
    --------
    ElasticNetCV : Chooses the penalty by cross-validation.
    sketchsense.recovery.lasso : The solver, with its references.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal(100)
    >>> model = ss.estimators.ElasticNet(alpha=0.01).fit(np.stack([x, x], axis=1), 2 * x)
    >>> model.coef_.round(1), model.certified_
    (array([1., 1.]), True)
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.copy_X = copy_X
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.random_state = random_state
        self.selection = selection

    def fit(self, X: MatrixLike, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model, and return it.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : array_like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : float or array_like of shape (n_samples,), optional
            The weight of each squared residual, at least 0.
        """
        design = self._design(X, y, sample_weight)
        penalty = checks.nonnegative("alpha", self.alpha) * design.total_weight
        l1_ratio = checked_l1_ratio(self.l1_ratio)
        lam, ridge = penalty * l1_ratio, penalty * (1 - l1_ratio)
        # The solver needs a positive penalty, so lam = 0 is posed as a weight of zero on every coefficient.
        weights = None if lam else np.zeros(design.A.shape[1])
        x0 = self._warm_start(design)
        result = lasso(design.A, design.B, lam or 1.0, ridge=ridge, x0=x0, weights=weights, **self._solver_options())
        self._report(design, result, lam, ridge)
        return self

    def _warm_start(self, design: Design) -> Array | None:
        """Return the last coefficients, if they are asked for and have the shape of the next."""
        if not (checks.flag("warm_start", self.warm_start) and hasattr(self, "coef_")):
            return None
        W = np.atleast_2d(self.coef_).T
        return W if W.shape == (design.A.shape[1], design.B.shape[1]) else None


class Lasso(ElasticNet):
    """Minimize ‖y − X w − intercept‖² / (2·n_samples) + alpha·‖w‖₁ by `sketchsense.recovery.lasso`.

    Parameters
    ----------
    alpha : float, default 1
        The weight of the ℓ1 regularization.
    fit_intercept : bool, default True
        Whether the model has a constant term, which is not penalized.
    max_iter : int, default 1000
        The most steps of each method that is tried, which bounds the time.
    tol : float, default 1e-4
        The duality gap to reach, relative to the objective. That is stricter than scikit-learn's, which is
        relative to ‖y‖² / n_samples. 0 means 1e-8, or 1e-4 for float32.
    positive : bool, default False
        Keep the coefficients at 0 or above.
    warm_start : bool, default False
        Start from the last `coef_`, if that has the right shape.
    precompute, copy_X, random_state, selection
        Ignored: they steer coordinate descent, and do not change the minimum.

    Attributes
    ----------
    coef_, sparse_coef_, intercept_, dual_gap_, n_features_in_, feature_names_in_
        As in scikit-learn.
    n_iter_ : int
        The solver's steps for the slowest target, at least 1.
    gap_ : float or ndarray of shape (n_targets,)
        A proven bound: no model has an objective below 1 − `gap_` times this one's.
    certified_ : bool
        Whether every gap is within `tol`, apart from the 1e-7 that `gap_` adds for rounding in float32.

    See Also
    --------
    LassoCV : Chooses alpha by cross-validation.
    BasisPursuit : The same trade-off, by a bound on the residual instead of a penalty.
    OrthogonalMatchingPursuit : A greedy fit with a given number of features.
    sketchsense.recovery.lasso : The solver, with its references.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((50, 200))
    >>> model = ss.estimators.Lasso(alpha=0.1).fit(X, 3 * X[:, 7] - 2 * X[:, 40] + 5)
    >>> np.flatnonzero(model.coef_), model.certified_
    (array([ 7, 40]), True)
    """

    # In the class, where the pickles of models without it find it too.
    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.random_state = random_state
        self.selection = selection
