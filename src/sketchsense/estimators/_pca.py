"""Principal component analysis."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .. import lowrank
from .._core import checks, linalg
from .._core.inputs import as_array, as_matrix
from .._core.matrix import Matrix, centered, mean_and_spread
from .._core.types import Array, MatrixLike, epsilon
from ..lowrank._shared import from_svd
from ._base import Transformer, generator, is_fraction
from ._decomposition import projection_error, small_map_as_array, tolerance
from ._evidence import likeliest_rank
from ._inputs import Samples
from ._likelihood import Normal, above_rounding
from ._plan import pca_skips_scores, sklearn_would_randomize
from ._resumed import Resumable
from ._rows import map_rows

_SOLVERS = ("auto", "full", "covariance_eigh", "arpack", "randomized")
# The rows that the sketch of `partial_fit` has beyond twice the number of components.
_SPARE_SKETCH_ROWS = 64


def _by_triangular_factor(A: Matrix, rank: int | None, tol: float, rng: np.random.Generator) -> lowrank.PCA:
    """Find the components of a tall matrix from R of its QR factorization, without forming the scores."""
    mean, _, rest = mean_and_spread(A)
    R = centered(centered(A, mean), rest).triangular_factor(np.dtype(np.float64))
    result = lowrank.svd(R.astype(A.dtype), rank or len(R), tol=tol, method="direct", rng=rng)
    return from_svd(result, A.shape[0], linalg.norm(R), mean, None, None)


def _truncated(model: lowrank.PCA, rank: int) -> lowrank.PCA:
    """Keep the first components, which may be none."""
    dropped = float(model.explained_variance_ratio[rank:].sum(dtype=np.float64))
    return replace(
        model,
        components=model.components[:rank].copy(),
        explained_variance=model.explained_variance[:rank],
        explained_variance_ratio=model.explained_variance_ratio[:rank],
        singular_values=model.singular_values[:rank],
        scores=np.empty((0, rank)),
        rank=rank,
        error=float(np.hypot(model.error, dropped**0.5)),
    )


def _rank_by_evidence(model: lowrank.PCA, rows: int) -> int:
    deviations = model.singular_values.astype(np.float64) / (rows - 1) ** 0.5
    resolved = above_rounding(deviations, model.components, model._double_mean, epsilon(model.components.dtype))
    return likeliest_rank(deviations, resolved, rows)


class PCA(Transformer):
    """Principal component analysis by `sketchsense.pca`. Sparse input is centered without becoming dense.

    Parameters
    ----------
    n_components : int, float, "mle" or None, default None
        The number of components, the share of the variance to explain, or all of them. "mle" takes the number with the
        greatest evidence by Minka's formula, and needs at least as many samples as features.
    whiten : bool, default False
        Scale the scores to unit variance. Those of a component whose variance is only rounding error become 0.
    svd_solver : {"auto", "full", "covariance_eigh", "arpack", "randomized"}
        It only sets the accuracy for ``tol=0``. The method is chosen by its cost.
    tol : float, default 0
        The relative accuracy of the singular values. 0 means 1e-3 where scikit-learn would use its randomized
        solver, and elsewhere 1e-8, or 1e-4 for float32.
    random_state : int, RandomState, Generator or None
        The source of the randomized SVD's starting vectors.
    copy, iterated_power, n_oversamples, power_iteration_normalizer
        Ignored: X is never changed, and iteration goes on until `tol` is met.

    Attributes
    ----------
    components_, explained_variance_, explained_variance_ratio_, singular_values_, mean_, noise_variance_
    n_components_, n_samples_, n_samples_seen_, n_features_in_, feature_names_in_
        As in scikit-learn.
    error_ : float
        ‖X − inverse_transform(transform(X))‖_F / ‖X − mean_‖_F for the training data.
    error_exact_ : bool
        False if `error_` is an estimate, as in `sketchsense.svd`, or after `partial_fit` an upper bound.
    converged_ : bool
        Whether `tol` was met.

    See Also
    --------
    TruncatedSVD : The same without centering.
    sketchsense.pca : The solver, with its references.

    References
    ----------
    Tipping and Bishop, "Probabilistic principal component analysis", Journal of the Royal Statistical Society B 61
    (1999), for the covariance and the likelihood.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((1000, 3)) * [10, 3, 0.1] + 50
    >>> model = ss.estimators.PCA(0.95).fit(X)
    >>> model.transform(X).shape, round(model.error_, 2)
    ((1000, 2), 0.01)
    """

    _fits_in_blocks = True

    def __init__(
        self,
        n_components: float | str | None = None,
        *,
        copy: bool = True,
        whiten: bool = False,
        svd_solver: str = "auto",
        tol: float = 0.0,
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.copy = copy
        self.whiten = whiten
        self.svd_solver = svd_solver
        self.tol = tol
        self.iterated_power = iterated_power
        self.n_oversamples = n_oversamples
        self.power_iteration_normalizer = power_iteration_normalizer
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Some pickles hold the solver's whole result, of which only the mean is not among the fitted attributes.
        state = dict(state)
        if (model := state.pop("_model", None)) is not None:
            state["_double_mean"] = model._double_mean
        super().__setstate__(state)

    def fit(self, X: MatrixLike, y: None = None) -> Self:
        """Find the components of X, forgetting any earlier data.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : None
            Ignored.
        """
        return self._fit(self._check_training_data(small_map_as_array(X), min_samples=2))

    def _fit(self, X: Samples) -> Self:
        m, n = X.shape
        checks.flag("whiten", self.whiten)
        wanted: Any = self.n_components
        rank = variance = kept = None
        if isinstance(wanted, str):
            checks.choice("n_components", wanted, ["mle"])
            if m < n:
                raise ValueError(f"n_components='mle' needs at least as many samples as features, got shape {X.shape}")
        elif is_fraction(wanted):
            variance = checks.fraction("n_components", wanted)
        elif wanted is not None:
            kept = checks.integer("n_components", wanted, 0)
            rank = checks.within_shape("n_components", kept or 1, X.shape)
        A = as_matrix(X, "X")
        tol = tolerance(self.tol, X.dtype, self._randomized(A, rank))
        model = self._solve(A, isinstance(X, Matrix), rank, variance, tol)
        if isinstance(wanted, str):
            kept = _rank_by_evidence(model, m)
        self._sketch: Resumable | None = None
        return self._set_fitted_attributes(model, m, kept)

    def _solve(self, A: Matrix, out_of_core: bool, rank: int | None, variance: float | None, tol: float) -> lowrank.PCA:
        m, n = A.shape
        rng = generator(self.random_state)
        if out_of_core and variance is None and pca_skips_scores(A.shape, rank):
            return _by_triangular_factor(A, rank, tol, rng)
        model = lowrank.pca(A, rank, variance=variance, tol=tol, rng=rng)
        if m >= n or not model.error:
            return model
        scores = as_matrix(model.transform(A))
        error, exact = projection_error(centered(A, model._double_mean), scores, model.components)
        return replace(model, error=error, error_exact=exact)

    def partial_fit(self, X: MatrixLike, y: None = None) -> Self:
        """Add a batch of rows to those seen so far, by `fit` too.

        They go into a `FrequentDirections` sketch of 2·n_components + 64 rows. With no more features than
        that, a series of calls gives what one `fit` would. Otherwise the variances can fall short.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The batch.
        y : None
            Ignored.
        """
        first = not hasattr(self, "components_")
        X = self._check_training_data(X, min_samples=2) if first else self._check_new_data(X)
        return self._add_batch(X, self.n_components, first)

    def _add_batch(self, X: Samples, wanted: Any, first: bool) -> Self:
        checks.flag("whiten", self.whiten)
        d = X.shape[1]
        rank = d if wanted is None else checks.integer("n_components", wanted, 1, d, why="the number of features")
        sketch = None if first else self._sketch
        if sketch is None:
            sketch = Resumable(d, min(2 * rank + _SPARE_SKETCH_ROWS, d), center=True)
            if not first:
                components = self._fitted("components_", None, d)
                singular_values = self._fitted("singular_values_", len(components))
                sketch.resume(self._mean(d), components, singular_values, self.n_samples_, self._left_out)
        self._sketch = sketch.add(X)
        return self._set_fitted_attributes(sketch.pca(min(rank, sketch.rows)), sketch.rows)

    def _randomized(self, A: Matrix, rank: int | None) -> bool:
        """Tell whether scikit-learn would settle for an approximation."""
        if checks.choice("svd_solver", self.svd_solver, _SOLVERS) != "auto":
            return self.svd_solver == "randomized"
        return sklearn_would_randomize(A.costs, rank)

    def _set_fitted_attributes(self, model: lowrank.PCA, rows: int, kept: int | None = None) -> Self:
        # The norm of the centered data follows from the first component's share of it.
        norm = float(model.singular_values[0]) / (float(model.explained_variance_ratio[0]) ** 0.5 or 1.0)
        if kept is not None and kept < model.rank:
            model = _truncated(model, kept)
        self._double_mean = model._double_mean.copy()
        self.components_ = model.components
        self.mean_ = model.mean
        self.singular_values_ = model.singular_values
        self.explained_variance_ = model.explained_variance
        self.explained_variance_ratio_ = model.explained_variance_ratio
        self.n_components_ = model.rank
        self.n_samples_ = rows
        self.n_samples_seen_ = rows
        self.error_ = model.error
        self.error_exact_ = model.error_exact
        self.converged_ = model.converged
        self._left_out: float = model.error * norm
        others = min(rows, len(model.mean)) - model.rank
        self.noise_variance_ = self._left_out**2 / (rows - 1) / others if others else 0.0
        return self

    def _check_shape(self, name: str, found: tuple[int, ...], shape: tuple[int | None, ...]) -> None:
        is_empty_model = getattr(self, "n_components_", None) == 0 and found[:1] == (0,) and not shape[0]
        if not is_empty_model:
            super()._check_shape(name, found, shape)

    def _mean(self, width: int) -> Array:
        """Return `mean_` in float64, with the digits that float32 rounded away wherever it is as it was fitted."""
        if np.ndim(self.mean_) == 0:  # one number stands for all, and None for no centering
            return np.full(width, checks.finite("mean_", as_array("mean_", [self.mean_ or 0])), np.float64)
        mean = self._fitted("mean_", width)
        precise = getattr(self, "_double_mean", mean)
        if precise.shape != mean.shape:
            precise = mean
        return np.where(mean == precise.astype(mean.dtype), precise, mean).astype(np.float64)

    def _deviations(self, count: int) -> Array:
        """Return the square roots of `explained_variance_`, in float64."""
        variances = self._fitted("explained_variance_", count)
        if variances.min(initial=0) < 0:
            raise ValueError(f"explained_variance_ must be at least 0, got {variances.min()}")
        roots = np.sqrt(variances, dtype=np.float64)
        if np.shape(getattr(self, "singular_values_", ())) != variances.shape or not hasattr(self, "n_samples_"):
            return roots
        # The variances of tiny data underflow. Where they are as they were fitted, the singular values say more.
        precise = np.asarray(self.singular_values_, np.float64) / (self.n_samples_ - 1) ** 0.5
        return np.where(variances == (precise**2).astype(variances.dtype), precise, roots)

    def transform(self, X: MatrixLike) -> Array:
        """Return the coordinates of the rows of X along the components.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            Samples with the features that were fitted.
        """
        A = as_matrix(self._check_new_data(X), "X")
        components = self._fitted("components_", None, A.shape[1])
        if not len(components):
            return np.empty((A.shape[0], 0), np.result_type(A.dtype, components))
        mean = self._mean(A.shape[1])
        scores = np.asarray(A.finite(centered(A, mean).times(components.T)), np.result_type(A.dtype, components))
        if self.whiten:
            deviations = self._deviations(len(components))
            resolved = above_rounding(deviations, components, mean, epsilon(components.dtype))
            scores /= np.where(resolved, deviations, np.inf).astype(scores.dtype)
        return scores

    def inverse_transform(self, X: MatrixLike) -> Array:
        """Return the points that have these coordinates.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_components)
            Transformed samples.
        """
        check_is_fitted(self)
        components = self._fitted("components_", None, None)
        if not len(components) and np.shape(X)[1:] == (0,):
            return np.tile(self._mean(components.shape[1]).astype(components.dtype), (np.shape(X)[0], 1))
        scores = as_matrix(self._check_transformed_data(X), "X")
        if self.whiten:
            components = components * self._deviations(len(components)).astype(components.dtype)[:, None]
        points = scores.times(components)
        points += self._mean(components.shape[1])
        return points

    def get_covariance(self) -> Array:
        """Return the covariance of the probabilistic PCA model. It does not depend on `whiten`."""
        check_is_fitted(self)
        V = self._fitted("components_", None, None)
        noise = self._noise_variance()
        excess = np.maximum(self._fitted("explained_variance_", len(V)) - noise, 0)
        return np.asarray((V.T * excess) @ V + noise * np.eye(V.shape[1], dtype=V.dtype))

    def _noise_variance(self) -> float:
        return checks.nonnegative("noise_variance_", self.noise_variance_)

    def _normal(self, components: Array) -> Normal:
        """Return the probabilistic PCA model, if it has a density."""
        count, width = components.shape
        normal = Normal.of(self._mean(width), components, self._deviations(count), self._noise_variance() ** 0.5)
        if normal.is_singular(epsilon(components.dtype)):
            raise ValueError(
                "in some direction the variance is zero or only rounding error, so the model's covariance is "
                f"singular; lower n_components from {count} to below the rank of the data"
                + (", or use float64" if components.dtype == np.float32 else "")
            )
        return normal

    def get_precision(self) -> Array:
        """Return the inverse of `get_covariance`."""
        check_is_fitted(self)
        components = self._fitted("components_", None, None)
        return self._normal(components).precision().astype(components.dtype, copy=False)

    def score_samples(self, X: MatrixLike) -> Array:
        """Return the log-likelihood of each row under the probabilistic PCA model.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            Samples with the features that were fitted.
        """
        X = self._check_new_data(X)
        normal = self._normal(self._fitted("components_", None, X.shape[1]))
        return np.asarray(map_rows(normal.log_densities, X), X.dtype)

    def score(self, X: MatrixLike, y: None = None) -> float:
        """Return the mean log-likelihood of the rows.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            Samples with the features that were fitted.
        y : None
            Ignored.
        """
        return float(self.score_samples(X).mean())
