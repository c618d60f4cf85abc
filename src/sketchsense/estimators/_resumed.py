"""The sketch behind `PCA.partial_fit`."""

from typing import Self

from ..lowrank import PCA
from ..stream import FrequentDirections


class Resumable(FrequentDirections):
    """A centred sketch that can start from principal components instead of rows."""

    def resume(self, model: PCA, rows: int, left_out: float) -> Self:
        """Stand for the rows that `model` was fitted to. `left_out` is the norm of what it does not explain."""
        self._see(model.components.dtype)
        self._mean, self._count, self._removed = model._double_mean, rows, left_out
        self._shrink(model.singular_values[:, None].astype(float) * model.components)
        return self
