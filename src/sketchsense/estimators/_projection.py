"""Random projection."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.utils.validation import check_is_fitted

from .._core import checks, linalg
from .._core.inputs import as_array, in_memory
from .._core.matrix import Matrix
from .._core.types import Array, MatrixLike, floating
from ..embedding import Projection, jl_dimension, project
from ._base import Transformer, generator, gives_frames
from ._inputs import Samples
from ._rows import map_rows


def _product(components: Any, dense: bool, block: Any) -> Any:
    points = block @ components.T.astype(floating(block.dtype))
    return points.toarray() if dense and scipy.sparse.issparse(points) else points


class RandomProjection(Transformer):
    """A Johnson–Lindenstrauss map by `sketchsense.embedding.project`.

    If no dimension can be saved the map is the identity, filled up with zeros to an explicit `n_components`.

    Parameters
    ----------
    n_components : int or "auto", default "auto"
        "auto" takes the fewest that keep all squared distances within 1 ± `eps`, with probability 0.9.
    eps : float, default 0.1
        The distortion of squared distances, for ``n_components="auto"``.
    method : {"auto", "gaussian", "sparse"}
        The kind of map, as in `sketchsense.embedding.project`.
    dense_output : bool, default False
        Whether the identity makes sparse input dense. The output of a true projection is always dense.
    compute_inverse_components : bool, default False
        Keep the pseudo-inverse, which `inverse_transform` otherwise computes at each call.
    random_state : int, RandomState, Generator or None
        The source of the map.
    density
        Ignored: the sparse map has the density that its guarantee needs.

    Attributes
    ----------
    n_components_, inverse_components_, n_features_in_, feature_names_in_
        As in scikit-learn.
    eps_ : float
        The bound on the relative change of all squared distances in the training data, with probability 0.9.
    distortion_ : float
        The largest change seen among up to 256 training points: exact if those are all, else a lower bound.
    converged_ : bool
        Whether `distortion_` is within `eps_`.

    See Also
    --------
    GaussianRandomProjection, SparseRandomProjection : The two methods, under scikit-learn's names.
    PCA : A map that is fitted to the data.
    sketchsense.embedding.project : The solver, with its references.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 2000))
    >>> model = ss.estimators.RandomProjection(eps=0.4, random_state=0).fit(X)
    >>> model.n_components_ < 300, model.distortion_ <= 0.4
    (True, True)
    """

    _fits_in_blocks = True
    #: The map, as the key from which its entries are drawn; None for the identity.
    _map: Projection | None = None
    #: The matrix that `components_` handed out or was set to. From then on it is the model, since it may be edited.
    _components: Any = None

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        eps: float = 0.1,
        method: str = "auto",
        density: float | str = "auto",
        dense_output: bool = False,
        compute_inverse_components: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.method = method
        self.density = density
        self.dense_output = dense_output
        self.compute_inverse_components = compute_inverse_components
        self.random_state = random_state

    def fit(self, X: MatrixLike, y: None = None) -> Self:
        """Draw the map, and measure it on X.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : None
            Ignored.
        """
        X = self._check_training_data(X)
        if self._fit(X) is None and isinstance(X, Matrix):  # the identity has not read the entries
            X._reject_bad_entry()
        return self

    def fit_transform(self, X: MatrixLike, y: None = None) -> Any:
        """Draw the map, measure it on X, and return ``transform(X)``.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : None
            Ignored.
        """
        X = self._check_training_data(X)
        points = self._fit(X)
        return self._output(X, self._by_matrix(X) if points is None else np.asarray(points))

    def _output(self, X: Samples, images: Any) -> Any:
        """Return the images of X in the form that the user gets."""
        return images

    def _fit(self, X: Samples) -> Any:
        """Fit, and return the images where X is, or None for the identity."""
        n, d = X.shape
        rng = generator(self.random_state)
        self._dtype = X.dtype
        checks.choice("method", self.method, ("auto", "gaussian", "sparse"))
        if self.n_components == "auto":
            self.n_components_ = min(jl_dimension(n, self.eps), d)
            eps, dimension = self.eps, None
        else:
            self.n_components_ = checks.integer("n_components", self.n_components)
            eps, dimension = None, self.n_components_
        if self.n_components_ > d:
            message = f"n_components={self.n_components_} exceeds the {d} features, so the extra columns are zero"
            warnings.warn(message, DataDimensionalityWarning, stacklevel=2)

        self._map = self._components = None
        if self.n_components_ >= d:  # `project` would make sparse points dense
            points = None
            self.eps_ = self.distortion_ = 0.0
            self.converged_ = True
        else:
            result = project(X, eps, dimension=dimension, method=self.method, rng=rng)
            points = result.points
            self._map = replace(result, points=np.empty((0, self.n_components_), X.dtype))
            self.eps_ = result.eps
            self.distortion_ = result.distortion
            self.converged_ = result.converged
        if self.compute_inverse_components:
            self.inverse_components_ = self._inverse()
        return points

    @property
    def components_(self) -> Any:
        """The matrix of the map, of shape (n_components_, n_features_in_). It is written out when first read."""
        check_is_fitted(self)
        if self._components is None:
            self._components = self._matrix()
        return self._components

    @components_.setter
    def components_(self, matrix: Any) -> None:
        self._components = matrix

    def _deferred_attributes(self) -> list[str]:
        return ["components_"] if self._components is None else []

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_components_") or self._components is not None

    @property
    def _n_features_out(self) -> int:
        return self.n_components_ if self._components is None else int(np.shape(self._components)[0])

    def _matrix(self) -> Any:
        """Return the matrix of the map, without keeping it."""
        if self._components is not None:
            return in_memory("components_", self._components)
        if self._map is None:
            return scipy.sparse.eye_array(self.n_components_, self.n_features_in_, dtype=self._dtype, format="csr")
        S = self._map.operator
        return (S._columns(0, S.shape[1]).tocsr() if self._map.method == "sparse" else S.toarray()).astype(self._dtype)

    def _by_matrix(self, X: Samples) -> Any:
        matrix = self._matrix()
        self._check_shape("components_", matrix.shape, (None, X.shape[1]))
        dense = self._map is not None or self.dense_output or gives_frames(self)
        return map_rows(partial(_product, matrix, dense), X)

    def _inverse(self) -> Array:
        return linalg.pseudoinverse(as_array("components_", self._matrix()))

    def transform(self, X: MatrixLike) -> Any:
        """Return the images of the rows of X.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            Samples with the features that were fitted.
        """
        X = self._check_new_data(X)
        if self._map is None or self._components is not None:
            return self._output(X, self._by_matrix(X))
        return self._output(X, np.asarray(self._map.transform(X)))

    def inverse_transform(self, X: MatrixLike) -> Array:
        """Return the points of least norm that have these images.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_components)
            Transformed samples.
        """
        X = self._check_transformed_data(X)
        if self.compute_inverse_components:
            return np.asarray(X @ self._fitted("inverse_components_", None, X.shape[1]).T)
        return np.asarray(X @ self._inverse().T)
