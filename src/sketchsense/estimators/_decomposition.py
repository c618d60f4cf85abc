"""What `PCA` and `TruncatedSVD` share: scikit-learn's tolerance, and the error of a projection."""

from typing import Any

import numpy as np

from .._core import checks, linalg
from .._core.matrix import Dense, Matrix
from .._core.types import Array, DType
from ..lowrank._goal import relative_error


def tolerance(tol: Any, dtype: DType, randomized: bool) -> float:
    """Return the accuracy to ask of the singular values. For ``tol=0`` it depends on what scikit-learn would do."""
    if checks.nonnegative("tol", tol):
        return float(tol)
    return 1e-3 if randomized else 1e-4 if dtype == np.float32 else 1e-8


def projection_error(A: Matrix, scores: Array, components: Array) -> tuple[float, bool]:
    """Return the relative error of ``scores @ components``, and whether it is exact.

    On a wide matrix the solver's own figure is that of projecting on the left vectors, which no estimator keeps.
    """
    return relative_error(A, linalg.norm(scores), Dense(scores), components)
