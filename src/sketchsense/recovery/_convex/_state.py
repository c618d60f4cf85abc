"""What the solvers of one problem keep and change as they work. The judge reads none of it."""

from ..._core.eigenvalues import largest_eigenvalue
from ..._core.types import Array
from .._support import Support, support_for
from ._problem import Problem


class SolverState:
    """The count of steps, and what has been computed about the matrix.

    `earlier` is the state of another problem on the same matrix, whose factorizations are taken over.
    """

    def __init__(self, problem: Problem, earlier: "SolverState | None" = None) -> None:
        self.problem = problem
        self.steps = 0
        #: Whether the first-order method stopped early, because the solution of A x = b is not sparse.
        self.gave_up = False
        self._supports: dict[type, Support] = {} if earlier is None else earlier._supports
        self._lipschitz: float | None = None if earlier is None else earlier._lipschitz

    def support(self, size: int) -> Support:
        """Return a least-squares solver for about `size` columns, with whatever it has kept from earlier stages."""
        support = support_for(self.problem.A, self.problem.norms, size)
        return self._supports.setdefault(type(support), support)

    @property
    def lipschitz(self) -> float:
        """The squared spectral norm of A with unit columns, or slightly more."""
        if self._lipschitz is None:
            A, norms = self.problem.A, self.problem.norms

            def scaled_normal(v: Array) -> Array:
                product: Array = A.normal((v / norms)[:, None])[:, 0] / norms
                return product

            self._lipschitz = largest_eigenvalue(scaled_normal, len(norms), self.problem.b.dtype)
        return self._lipschitz
