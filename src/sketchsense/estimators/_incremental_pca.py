"""Principal component analysis of batches."""

from typing import Any, Self

import numpy as np
from sklearn.utils.metadata_routing import UNUSED

from .._core import checks
from .._core.inputs import as_matrix
from .._core.matrix import mean_and_spread
from .._core.types import MatrixLike
from ._decomposition import small_map_as_array
from ._inputs import Samples
from ._pca import PCA

# scikit-learn's default batch, in rows for each feature.
_BATCH_ROWS = 5


class IncrementalPCA(PCA):
    """`PCA` with the parameters of scikit-learn's ``IncrementalPCA``.

    `fit` is that of `PCA`, which reads a matrix on disk or on Dask in blocks. `partial_fit` keeps a
    `sketchsense.stream.FrequentDirections` sketch.

    Parameters
    ----------
    n_components : int, optional
        The number of components. By default the smaller side of the first data.
    whiten : bool, default False
        As in `PCA`.
    copy, batch_size
        Ignored: X is never changed, and the answer of `fit` does not depend on its blocks.

    Attributes
    ----------
    components_, explained_variance_, explained_variance_ratio_, singular_values_, mean_, var_, noise_variance_
    n_components_, n_samples_seen_, batch_size_, n_features_in_, feature_names_in_
        As in scikit-learn.
    error_, error_exact_, converged_
        As in `PCA`.

    See Also
    --------
    PCA : The same, with a choice of the accuracy and of the number of components.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((1000, 3)) * [10, 3, 0.1] + 50
    >>> model = ss.estimators.IncrementalPCA(2)
    >>> for batch in np.split(X, 10):
    ...     model = model.partial_fit(batch)
    >>> model.n_samples_seen_, round(model.error_, 2)
    (1000, 0.01)
    """

    __metadata_request__partial_fit = {"check_input": UNUSED}  # noqa: RUF012 - scikit-learn's convention

    # The parameters of `PCA` that this class does not have.
    svd_solver = "auto"
    tol = 0.0
    random_state = 0

    def __init__(
        self, n_components: int | None = None, *, whiten: bool = False, copy: bool = True, batch_size: int | None = None
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
        self.copy = copy
        self.batch_size = batch_size

    def fit(self, X: MatrixLike, y: None = None) -> Self:
        """Find the components of X, forgetting any earlier data.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : None
            Ignored.
        """
        X = self._check_training_data(small_map_as_array(X), min_samples=2)
        if self.n_components is not None:
            checks.integer("n_components", self.n_components)
        size = self.batch_size
        self.batch_size_ = _BATCH_ROWS * X.shape[1] if size is None else checks.integer("batch_size", size)
        self._fit(X)
        self.var_ = mean_and_spread(as_matrix(X, "X")).spread ** 2 / X.shape[0]
        return self

    def partial_fit(self, X: MatrixLike, y: None = None, check_input: bool = True) -> Self:
        """Add a batch of rows to those seen so far, as `PCA.partial_fit` does.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The batch.
        y : None
            Ignored.
        check_input : bool
            Ignored: X is always checked.
        """
        return super().partial_fit(X)

    def _add_batch(self, X: Samples, wanted: Any, first: bool) -> Self:
        mean, spread, _ = mean_and_spread(as_matrix(X, "X"))
        if wanted is None:
            wanted = min(X.shape) if first else self.n_components_
        if not first:  # the sums of squares of two groups add up, with a term for the distance of their means
            seen, added = self.n_samples_seen_, X.shape[0]
            distance = (mean - self._mean(X.shape[1])) * (seen * added / (seen + added)) ** 0.5
            spread = np.hypot(np.hypot(spread, distance), np.sqrt(seen * self.var_))
        super()._add_batch(X, wanted, first)
        self.var_ = spread**2 / self.n_samples_seen_
        return self
