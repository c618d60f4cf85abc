"""The lasso and the elastic net, with penalties that are chosen by cross-validation."""

import numbers
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils.validation import column_or_1d

from .._core import checks
from .._core.inputs import as_array
from .._core.threads import serial_blas
from .._core.types import Array, MatrixLike
from ..recovery._shared import (
    ConvexOptions,
    CrossValidation,
    Curve,
    Measurements,
    Split,
    largest_penalty,
    warn_of_folds,
)
from ._lasso import SparseModel, checked_l1_ratio
from ._linear import Design

# What ``alphas=None`` stood for in scikit-learn, and its penalties where no feature correlates with the target.
_DEFAULT_ALPHAS = 100
_LEAST_ALPHA = float(np.finfo(float).resolution)


class _CrossValidatedModel(SparseModel):
    """What the two share: all but the choice of l1_ratio."""

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: Any = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.eps = eps
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.tol = tol
        self.copy_X = copy_X
        self.cv = cv
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.positive = positive
        self.random_state = random_state
        self.selection = selection

    def fit(self, X: MatrixLike, y: Any, sample_weight: Any = None) -> Self:
        """Choose the penalty, fit the model with it, and return the model.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : array_like of shape (n_samples,)
            The target.
        sample_weight : float or array_like of shape (n_samples,), optional
            The weight of each squared residual, at least 0, in the fits and in the held-out errors.
        """
        self._search(X, y, sample_weight)
        return self

    @abstractmethod
    def _search(self, X: MatrixLike, y: Any, sample_weight: Any) -> None:
        """Call `_search_among`."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags

    def _check_targets(self, y: Any) -> Array:
        y = super()._check_targets(y)
        if y.ndim == 2 and y.shape[1] > 1:
            raise ValueError(f"y must be one target, since each would get its own alpha; got shape {y.shape}")
        return np.asarray(column_or_1d(y, warn=True))

    def _search_among(self, X: MatrixLike, y: Any, sample_weight: Any, l1_ratios: list[float]) -> float:
        """Fit with the best of all penalties, and return its l1_ratio."""
        design = self._design(X, y, sample_weight)
        measurements = Measurements(design.A, design.B)
        penalized, unpenalized = self._validations(design, measurements)
        grids = np.array([self._grid(penalized, design, l1_ratio) for l1_ratio in l1_ratios])
        lams = grids * design.total_weight * np.array(l1_ratios)[:, None]
        ridges = grids * design.total_weight * (1 - np.array(l1_ratios)[:, None])

        with serial_blas():
            curves = [_curve(penalized, unpenalized, *pair) for pair in zip(lams, ridges, strict=True)]
            errors = np.array([curve.mean_squares.T for curve in curves])
            best = np.unravel_index(np.argmin(errors.mean(axis=2)), grids.shape)
            validation = penalized if lams[best] else unpenalized
            outcome = validation.refit(lams[best] or 1.0, ridges[best], curves[best[0]].solutions[best[1]])
        result = measurements.report([validation.signal], [outcome])
        if result.converged:
            warn_of_folds(curves)

        self._report(design, result, lams[best], ridges[best])
        self.alpha_ = float(grids[best])
        self.alphas_ = grids if len(grids) > 1 and _is_count(self.alphas) else grids[0]
        with np.errstate(over="ignore"):
            self.mse_path_ = np.squeeze(errors * validation.signal.unit * validation.signal.unit)
        variance = validation.signal.size**2 / design.total_weight
        self.held_out_error_ = float(np.sqrt(errors[best].mean() / (variance or 1.0)))
        return l1_ratios[best[0]]

    def _validations(self, design: Design, measurements: Measurements) -> list[CrossValidation]:
        """Return the folds as they are, and with a weight of zero on every coefficient, which stands for lam = 0."""
        m, n = measurements.shape
        row_weights = np.ones(m) if design.weights is None else design.weights
        rows = np.arange(m)
        splits = [Split(rows[train], rows[test]) for train, test in check_cv(self.cv).split(design.X, design.y)]
        if not splits or not all(row_weights[part].any() for split in splits for part in split):
            raise ValueError("cv must give at least one split, and each of its two parts a sample of positive weight")
        signal = measurements.signal(0)
        options = [ConvexOptions(measurements, weights, **self._solver_options()) for weights in (None, np.zeros(n))]
        return [CrossValidation(each, signal, splits, row_weights, design.intercept) for each in options]

    def _grid(self, validation: CrossValidation, design: Design, l1_ratio: float) -> Array:
        """Return the values of alpha to try, descending."""
        if not _is_count(self.alphas):
            given = as_array("alphas", self.alphas)
            if given.ndim != 1 or given.size == 0:
                raise ValueError(f"alphas must be a count, or a vector with an entry, got shape {given.shape}")
            return np.sort([checks.nonnegative("each of alphas", alpha) for alpha in given.tolist()])[::-1]
        if l1_ratio == 0:
            raise ValueError("with l1_ratio=0 no alpha makes all coefficients zero; pass the values to try as alphas")
        count = _DEFAULT_ALPHAS if self.alphas is None else checks.integer("alphas", self.alphas)
        largest = largest_penalty(validation.options, validation.signal) / design.total_weight / l1_ratio
        shares = np.geomspace(1, checks.fraction("eps", self.eps, allow_one=True), count)
        return np.asarray(largest * shares) if largest else np.full(count, _LEAST_ALPHA)


def _is_count(alphas: Any) -> bool:
    return alphas is None or isinstance(alphas, numbers.Integral)


def _curve(penalized: CrossValidation, unpenalized: CrossValidation, lams: Array, ridges: Array) -> Curve:
    """Do `CrossValidation.curve` for falling penalties, of which the last may be zero."""
    count = int(np.count_nonzero(lams))
    parts = []
    if count:
        parts.append(penalized.curve(lams[:count], ridges[:count]))
    if count < len(lams):
        parts.append(unpenalized.curve(np.ones(len(lams) - count), ridges[count:]))
    return Curve(
        np.hstack([part.mean_squares for part in parts]),
        [x for part in parts for x in part.solutions],
        [complaint for part in parts for complaint in part.complaints],
    )


class LassoCV(_CrossValidatedModel):
    """`Lasso` with the alpha that predicts held-out samples best. The folds share their work and run side by side.

    Parameters
    ----------
    eps : float, default 1e-3
        The smallest alpha to try, as a share of the one at which the first coefficient appears.
    alphas : int or array_like, default 100
        How many values to try, or the values themselves.
    cv : int, splitter or iterable of splits, optional
        As in scikit-learn. By default five folds of consecutive samples.
    fit_intercept, max_iter, tol, positive
        As in `Lasso`. Each fold fits its own intercept.
    precompute, copy_X, verbose, n_jobs, random_state, selection
        Ignored: they steer coordinate descent, and do not change the minimum.

    Attributes
    ----------
    alpha_, alphas_, mse_path_, coef_, intercept_, dual_gap_, n_features_in_, feature_names_in_
        As in scikit-learn.
    held_out_error_ : float
        The root of the least mean of `mse_path_`, over that of y about its mean (about 0, without an intercept).
    gap_, certified_, n_iter_
        Those of the last fit, to all samples; see `Lasso`.

    See Also
    --------
    ElasticNetCV : The same with a ridge.
    sketchsense.recovery.lasso_cv : The solver, with standard errors.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 50))
    >>> model = ss.estimators.LassoCV().fit(X, 3 * X[:, 7] + 5 + rng.standard_normal(200))
    >>> int(model.coef_.argmax()), round(model.held_out_error_, 1), model.certified_
    (7, 0.3, True)
    """

    def _search(self, X: MatrixLike, y: Any, sample_weight: Any) -> None:
        self._search_among(X, y, sample_weight, [1.0])


class ElasticNetCV(_CrossValidatedModel):
    """`ElasticNet` with the alpha, and the l1_ratio, that predict held-out samples best.

    Parameters
    ----------
    l1_ratio : float or list of float, default 0.5
        The shares of the ℓ1 norm in the penalty to try, from 0 to 1.
    eps, alphas, cv, fit_intercept, max_iter, tol, positive
        As in `LassoCV`.
    precompute, copy_X, verbose, n_jobs, random_state, selection
        Ignored: they steer coordinate descent, and do not change the minimum.

    Attributes
    ----------
    alpha_, l1_ratio_, alphas_, mse_path_, coef_, intercept_, dual_gap_, n_features_in_, feature_names_in_
        As in scikit-learn.
    held_out_error_, gap_, certified_, n_iter_
        As in `LassoCV`.

    See Also
    --------
    LassoCV : The same without a ridge.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 50))
    >>> ss.estimators.ElasticNetCV(l1_ratio=[0.1, 0.9]).fit(X, 3 * X[:, 7] + rng.standard_normal(200)).l1_ratio_
    0.9
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: Any = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        super().__init__(
            eps=eps,
            alphas=alphas,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            tol=tol,
            copy_X=copy_X,
            cv=cv,
            verbose=verbose,
            n_jobs=n_jobs,
            positive=positive,
            random_state=random_state,
            selection=selection,
        )
        self.l1_ratio = l1_ratio

    def _search(self, X: MatrixLike, y: Any, sample_weight: Any) -> None:
        l1_ratios = [checked_l1_ratio(each) for each in as_array("l1_ratio", self.l1_ratio).ravel().tolist()]
        if not l1_ratios:
            raise ValueError("l1_ratio must have at least one entry")
        self.l1_ratio_ = self._search_among(X, y, sample_weight, l1_ratios)
