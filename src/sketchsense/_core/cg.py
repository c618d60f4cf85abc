"""Conjugate gradients."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .types import Array

Map = Callable[[Array], Array]


def dots(X: Array, Y: Array) -> Array:
    """Return the real parts of the inner products of corresponding columns."""
    products: Array = np.einsum("ij,ij->j", X.conj(), Y).real
    return products


class Step(NamedTuple):
    """The state after a step. `X` and `residual` are valid until the next one."""

    X: Array
    residual: Array
    #: rᴴM⁻¹r, and by how much the step lowered the squared error in the norm of H.
    squares: Array
    gain: Array


def preconditioned_steps(
    apply: Map, B: Array, precondition: Map, depth: float, project: Map = np.asarray
) -> Iterator[Step]:
    """Solve H X = B for a positive semidefinite H, each column by its own recurrence.

    It goes on for as long as the caller wants more and some column can still move. A column stops once its
    residual has shrunk by the factor `depth`. `project` removes the rounding errors outside the range of H.
    """
    X, residual = np.zeros_like(B), B.copy()
    direction = precondition(residual).copy()
    squares = dots(residual, direction)
    floor = depth**2 * squares
    while (moving := squares > floor).any():
        image = apply(direction)
        curvature = dots(direction, image)
        moving &= curvature > 0
        length = np.divide(squares, curvature, out=np.zeros_like(squares), where=moving)
        X += length * direction
        residual -= length * image
        residual = project(residual)
        preconditioned = precondition(residual)
        previous, squares = squares, dots(residual, preconditioned)
        yield Step(X, residual, squares, length * previous)
        floor[~moving] = np.inf
        direction *= np.divide(squares, previous, out=np.zeros_like(squares), where=moving)
        direction += preconditioned


def conjugate_gradients(apply: Map, B: Array) -> Iterator[tuple[Array, Array]]:
    """Yield X, updated in place, and the norms of the residuals after each step without a preconditioner.

    The columns of B must be small enough to square.
    """
    for step in preconditioned_steps(apply, B, np.asarray, float(np.finfo(B.dtype).eps)):
        yield step.X, np.sqrt(step.squares)
