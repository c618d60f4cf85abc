"""What an SVD method hands on: right singular vectors, and whatever it knows of them that saves a pass."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._core.types import Array
from ._projection import Projection


class LeftVectors(NamedTuple):
    """The rest of the SVD."""

    U: Array
    s: Array


class GramProduct(NamedTuple):
    """TᴴT V, known accurately, and the singular values of T V. V holds the eigenvectors of VᴴTᴴT V."""

    product: Array
    s: Array


class Settled(NamedTuple):
    """The figures of `Triplets`, from an accurate Gram matrix. Without a distance, that is still to be measured."""

    s: Array
    residuals: Array
    distance: float | None


class Measured(NamedTuple):
    """A projection whose leading Ritz vectors are V, and their residuals, which meet the tolerance."""

    projection: Projection
    residuals: Array


@dataclass
class Subspace:
    """Orthonormal V, near the leading right singular vectors of T, in order."""

    V: Array
    steps: int
    known: LeftVectors | GramProduct | Settled | Measured | None = None

    @property
    def is_measured(self) -> bool:
        """Whether a pass over T has shown that the vectors meet the tolerance."""
        return isinstance(self.known, Measured)
