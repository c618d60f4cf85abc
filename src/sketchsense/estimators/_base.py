"""What the estimators share: tags, the warning, and scikit-learn's ways of passing data, weights and seeds."""

import numbers
from typing import Any

import numpy as np
from sklearn import exceptions
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, RegressorMixin, TransformerMixin
from sklearn.metrics import r2_score
from sklearn.utils._set_output import _get_output_config
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, validate_data

from .._core import checks, results
from .._core.inputs import Names, as_array, as_vector, as_vectors, as_weights, by_name, column_names, same_rows
from .._core.types import Array, MatrixLike, floating
from ..kernels._shared import Deferred
from ._inputs import Samples, checked, entries, header, read


class ConvergenceWarning(results.ConvergenceWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """What the solvers issue under an estimator, so that filters for either library catch it."""


results.CONVERGENCE_CATEGORIES[__name__.rpartition(".")[0]] = ConvergenceWarning


def generator(random_state: Any) -> np.random.Generator:
    """Return the generator for a `random_state`. A ``RandomState`` is advanced, as scikit-learn would."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(checks.integer("random_state", random_state, 0))


def is_fraction(value: Any) -> bool:
    """Tell whether a parameter that is a count or a share was given as a share."""
    return isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)


def sample_weights(value: Any, count: int) -> Array | None:
    """Check `sample_weight`, of which one number stands for all."""
    if value is None:
        return None
    given = np.full(count, value) if isinstance(value, numbers.Real) else value
    weights = as_weights("sample_weight", given, count, "sample")
    if not weights.any():
        raise ValueError("sample_weight must have an entry above zero, got only zeros")
    return weights


def penalties(alpha: Any, y: Array) -> list[float]:
    """Check an `alpha` that is one number, or one for each target."""
    values = as_array("alpha", alpha).ravel()
    targets = y.size // len(y)
    if len(values) not in (1, targets):
        raise ValueError(f"alpha must be one number or one for each of the {targets} targets, got {len(values)}")
    return [checks.nonnegative("alpha", value) for value in values.tolist()]


def gives_frames(transformer: Any) -> bool:
    """Tell whether ``set_output`` or scikit-learn's configuration asks a transformer for data frames."""
    return bool(_get_output_config("transform", transformer)["dense"] != "default")


def in_output_order(transformer: Any, X: MatrixLike) -> MatrixLike:
    """Return data that is to be transformed back. A frame with the transformer's own names is matched by them."""
    if (given := column_names(X)) is None:
        return X
    own = tuple(transformer.get_feature_names_out())
    return by_name("X", X, own) if set(given) == set(own) else X


class Estimator(BaseEstimator):  # type: ignore[misc]
    """An estimator of dense or sparse data, in single or double precision."""

    #: Whether the solver takes a matrix on disk or on Dask where it is.
    _fits_in_blocks = False
    #: The labels of the fitted columns if they are not strings, which are all that scikit-learn records.
    _column_labels: Names = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __dir__(self) -> list[str]:
        # scikit-learn reads every attribute that is listed, both here and to show the estimator in a notebook.
        deferred = self._deferred_attributes()
        return [name for name in object.__dir__(self) if name not in deferred and hasattr(self, name)]

    def _deferred_attributes(self) -> list[str]:
        """Return the fitted attributes that would be computed if they were read."""
        return [name for name, value in vars(self).items() if isinstance(value, Deferred)]

    def _check_training_data(self, X: MatrixLike, min_samples: int = 1) -> Samples:
        """Check the data to be fitted, and record its width and its column names."""
        samples = checked(read(X, self._fits_in_blocks), self, min_samples)
        validate_data(self, header(X), skip_check_array=True, ensure_2d=False)
        self._column_labels = None if hasattr(self, "feature_names_in_") else column_names(X)
        self.n_features_in_ = samples.shape[1]
        return samples

    def _read_new_data(self, X: MatrixLike) -> Any:
        """Return the unchecked entries of new data, after comparing its column names with the fitted ones."""
        check_is_fitted(self)
        X = by_name("X", X, self._column_labels)
        samples = read(X, blockwise=True)
        validate_data(self, header(X), reset=False, skip_check_array=True, ensure_2d=False)
        return samples

    def _check_width(self, X: Samples) -> None:
        if X.shape[1] != (expected := getattr(self, "n_features_in_", X.shape[1])):
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting {expected} features as input."
            )

    def _check_new_data(self, X: MatrixLike) -> Samples:
        """Check data against what was fitted. A matrix on disk or on Dask stays there."""
        samples = checked(self._read_new_data(X), self)
        self._check_width(samples)
        return samples

    def _fitted(self, name: str, *shape: int | None) -> Array:
        """Return a fitted attribute, which the user may have changed, as an array. None stands for any length."""
        array = as_array(name, getattr(self, name))
        self._check_shape(name, array.shape, shape)
        return checks.finite(name, array.astype(floating(array.dtype), copy=False))

    def _check_shape(self, name: str, found: tuple[int, ...], shape: tuple[int | None, ...]) -> None:
        fits = len(found) == len(shape) and all(want in (None, has) for has, want in zip(found, shape, strict=True))
        if not fits or 0 in found:
            lengths = ", ".join("any" if length is None else str(length) for length in shape)
            raise ValueError(
                f"{name} must have shape ({lengths}) to agree with X and the other fitted attributes, "
                f"got shape {found}; change them together, or fit again"
            )


class Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):  # type: ignore[misc]
    """A map to new features, one for each row of `components_`, which are named after the class."""

    components_: Any
    n_components_: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return int(np.shape(self.components_)[0])

    def _check_transformed_data(self, X: MatrixLike) -> Any:
        """Check data that is to be transformed back. It is read whole, since the outcome is larger still."""
        check_is_fitted(self)
        X = checked(entries("X", in_output_order(self, X)), self)
        count = self._n_features_out
        if X.shape[1] != count:
            raise ValueError(f"X must have {count} columns, one for each component, got shape {X.shape}")
        return X


class Regressor(RegressorMixin, Estimator):  # type: ignore[misc]
    """A model of one target or several."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _check_regression_data(self, X: MatrixLike, y: Any, sample_weight: Any) -> tuple[Samples, Array, Array | None]:
        """Check the data to be fitted. The targets take the type of X."""
        X, y, sample_weight = same_rows(X=X, y=y, sample_weight=sample_weight)
        X = self._check_training_data(X)
        y = self._check_targets(y)
        check_consistent_length(range(X.shape[0]), y)
        y = as_vectors("y", y, X.shape[0], "sample").astype(X.dtype, copy=False)
        return X, y, sample_weights(sample_weight, len(y))

    def _check_targets(self, y: Any) -> Array:
        if y is None:
            raise ValueError(f"This {type(self).__name__} estimator requires y to be passed, but the target y is None.")
        y = as_array("y", entries("y", y))
        y = check_array(y, ensure_2d=False, dtype=None, ensure_all_finite=False, estimator=self, input_name="y")
        return checks.finite("y", y)

    def score(self, X: MatrixLike, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination R² of the predictions, averaged over the targets.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            Samples with the features that were fitted.
        y : array_like of shape (n_samples,) or (n_samples, n_targets)
            The true targets.
        sample_weight : float or array_like of shape (n_samples,), optional
            The weight of each squared residual, at least 0.
        """
        X, y, sample_weight = same_rows(X=X, y=y, sample_weight=sample_weight)
        predictions = self.predict(X)
        y = self._check_targets(y)
        if not (sample_weight is None or isinstance(sample_weight, numbers.Real)):
            sample_weight = as_vector("sample_weight", sample_weight, len(predictions), "sample")
        return float(r2_score(y, predictions, sample_weight=sample_weight))
