"""The elastic net as a lasso, on A stacked over √ridge·I and b over zeros (Zou and Hastie, 2005, lemma 1).

So it has the lasso's solvers and its judge. Of the stacked dual vector (y, z), the user gets y alone. Since
|Aᴴy + √ridge·z| ≤ w, the term ‖z‖² of the lasso's dual objective is at least Σ (|Aᴴy|ⱼ − wⱼ)₊² / ridge. That is the
term of the elastic net's own Fenchel dual, so y proves the same gap or a smaller one.
"""

from dataclasses import replace

import numpy as np

from ..._core import linalg
from ..._core.matrix import Operator
from ..._core.types import Array, double
from .._convex._judge import Candidate
from .._measurements import Outcome, Signal

# Beyond this, relative to the squares of A's columns, the solvers' squares would overflow.
_LARGEST_RIDGE = 1e100


def scaled_ridge(signal: Signal, ridge: float) -> float:
    """Return the user's ridge in the units of the signal's matrix."""
    scaled = ridge / signal.matrix_unit / signal.matrix_unit
    if scaled > _LARGEST_RIDGE * float(signal.norms.max()) ** 2:
        raise ValueError(f"ridge={ridge:g} is over {_LARGEST_RIDGE:g} times the squared norm of every column of A")
    return scaled


def stacked(signal: Signal, ridge: float) -> Signal:
    """Return the signal whose lasso is the elastic net with that scaled ridge."""
    if ridge == 0:
        return signal
    A, root = signal.A, ridge**0.5
    m, n = A.shape

    def forward(X: Array) -> Array:
        return np.vstack([A.times(X), root * X])

    def backward(Y: Array) -> Array:
        return np.asarray(A.adjoint_times(Y[:m]) + root * Y[m:])

    matrix = Operator(forward, backward, (m + n, n), double(A.dtype), A.name, A.costs.entries + n, mismatch=A.mismatch)
    return replace(signal, A=matrix, b=np.append(signal.b, signal.zeros()), norms=np.hypot(signal.norms, root))


def unstacked(outcome: Outcome, rows: int) -> Outcome:
    """Return an outcome with the residual norm and the dual vector of the first rows."""
    proof = outcome.proof
    assert isinstance(proof, Candidate)
    if len(proof.y) == rows:
        return outcome
    residual = proof.residual[:rows]
    proof = replace(proof, y=proof.y[:rows].copy(), residual=residual.copy())
    return replace(outcome, residual_norm=linalg.norm(residual), proof=proof)
