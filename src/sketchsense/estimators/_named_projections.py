"""`RandomProjection` under scikit-learn's two names."""

from typing import Any

import scipy.sparse

from ._base import gives_frames
from ._inputs import Samples
from ._projection import RandomProjection


class GaussianRandomProjection(RandomProjection):
    """`RandomProjection` by a matrix of independent normal entries. The output is dense.

    Parameters
    ----------
    n_components, eps, compute_inverse_components, random_state
        As in `RandomProjection`.

    Attributes
    ----------
    n_components_, inverse_components_, n_features_in_, feature_names_in_, eps_, distortion_, converged_
        As in `RandomProjection`.

    See Also
    --------
    SparseRandomProjection : A faster map with the same guarantee.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 2000))
    >>> model = ss.estimators.GaussianRandomProjection(eps=0.4, random_state=0).fit(X)
    >>> model.n_components_ < 300, model.distortion_ <= 0.4
    (True, True)
    """

    method = "gaussian"
    dense_output = True

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.compute_inverse_components = compute_inverse_components
        self.random_state = random_state


class SparseRandomProjection(RandomProjection):
    """`RandomProjection` by a sparse matrix of random signs.

    Parameters
    ----------
    n_components, density, eps, compute_inverse_components, random_state
        As in `RandomProjection`.
    dense_output : bool, default False
        Whether sparse input gives dense output.

    Attributes
    ----------
    density_ : float
        The share of the entries of `components_` that are not zero.
    n_components_, inverse_components_, n_features_in_, feature_names_in_, eps_, distortion_, converged_
        As in `RandomProjection`.

    See Also
    --------
    GaussianRandomProjection : A dense map.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 2000))
    >>> model = ss.estimators.SparseRandomProjection(eps=0.4, random_state=0).fit(X)
    >>> model.density_ < 0.2, model.distortion_ <= 0.4
    (True, True)
    """

    method = "sparse"

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        density: float | str = "auto",
        eps: float = 0.1,
        dense_output: bool = False,
        compute_inverse_components: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.density = density
        self.eps = eps
        self.dense_output = dense_output
        self.compute_inverse_components = compute_inverse_components
        self.random_state = random_state

    def _fit(self, X: Samples) -> Any:
        points = super()._fit(X)
        in_each_column = 1 if self._map is None else self._map.operator.nnz
        self.density_ = in_each_column / self.n_components_
        return points

    def _output(self, X: Samples, images: Any) -> Any:
        stays_sparse = scipy.sparse.issparse(X) and not (self.dense_output or gives_frames(self))
        return scipy.sparse.csr_array(images) if stays_sparse else images
