"""From scikit-learn's description of a kernel to the library's."""

import itertools
import numbers
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics.pairwise import kernel_metrics, pairwise_kernels

from .._core import checks
from .._core.inputs import is_a
from .._core.types import Array
from ..kernels import Gaussian, Laplacian, Polynomial
from ..kernels._shared import Costly, Kernel, KernelLike

_INDEFINITE_UNLESS_BUILT_IN = ("sigmoid", "additive_chi2", "poly", "polynomial")


def _each_pair(function: Any, X: Array, Y: Array) -> Array:
    """Return the values of a function of two rows. ``pairwise_kernels`` would check X and Y again for each block."""
    values = np.empty((len(X), len(Y)))
    for (i, x), (j, y) in itertools.product(enumerate(X), enumerate(Y)):
        values[i, j] = function(x, y)
    return values


def kernel_for(kernel: Any, features: int, options: dict[str, Any]) -> KernelLike:
    """Return a built-in kernel if there is one, and otherwise scikit-learn's own function.

    `options` are the keywords of a callable, or else gamma, degree and coef0, where None stands for the default.
    """
    if isinstance(kernel, Kernel):
        return kernel
    if is_a(kernel, "sklearn.gaussian_process.kernels", "Kernel"):  # these take whole blocks
        return partial(pairwise_kernels, metric=kernel, **options)
    if callable(kernel):
        return Costly(partial(_each_pair, partial(kernel, **options)))
    if checks.choice("kernel", kernel, [*sorted(kernel_metrics()), "precomputed"]) == "precomputed":
        return "precomputed"
    given = {name: value for name, value in options.items() if value is not None}
    # The defaults are scikit-learn's.
    gamma = checks.nonnegative("gamma", given.get("gamma", 1 / features))
    degree = checks.nonnegative("degree", given.get("degree", 3))
    coef0 = given.get("coef0", 1)
    if not isinstance(coef0, numbers.Real):
        raise TypeError(f"coef0 must be a real number, got {coef0!r}")
    if kernel == "linear":
        return Polynomial(1, offset=0.0)
    if kernel == "rbf" and gamma:
        return Gaussian((2 * gamma) ** -0.5)
    if kernel == "laplacian" and gamma:
        return Laplacian(1 / gamma)
    is_semidefinite_polynomial = gamma > 0 and degree > 0 and degree.is_integer() and float(coef0) >= 0
    if kernel in ("poly", "polynomial") and is_semidefinite_polynomial:
        return Polynomial(int(degree), offset=float(coef0), scale=gamma)
    return partial(pairwise_kernels, metric=kernel, filter_params=True, **given)


def usually_indefinite(name: Any, kernel: KernelLike) -> bool:
    """Tell whether the kernel that `kernel_for` made of a name cannot be trusted to be semidefinite.

    A method that reads only some entries might not find out, and would then report too small an error.
    """
    return isinstance(name, str) and name in _INDEFINITE_UNLESS_BUILT_IN and not isinstance(kernel, Kernel)
