"""Reading a ``numpy.memmap`` without letting its pages pile up in the process's memory."""

import mmap
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..threads import spans
from ..types import Array


@dataclass(eq=False)
class Mapped:
    """A memmap that is larger than the budget: blocks are copied out, and their pages given back."""

    array: Any

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.array.shape, self.array.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        view = np.asarray(self.array[key])
        # The pages of a copy-on-write map may hold the only copy of their contents.
        if self.array.mode == "c" or not hasattr(mmap, "MADV_DONTNEED") or view.size == 0:
            return view
        out = np.empty_like(view)
        source, target = (view.T, out.T) if abs(view.strides[0]) < abs(view.strides[-1]) else (view, out)
        # The system maps whole megabytes around each entry that is touched, so far-apart lines go a few at a time.
        for lines in spans(0, len(source), max(2**23 // max(abs(source.strides[0]), 1), 4)):
            target[lines] = source[lines]
            self.array._mmap.madvise(mmap.MADV_DONTNEED)
        return out
