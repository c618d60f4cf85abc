"""Sizes that are refused before memory is taken for them."""

from .._core.disk.budget import physical_memory

# A sparse matrix costs memory for each row, stored entries or not. This many are always allowed.
_FREE_ROWS = 2**26


def check_fits(size: int, what: str) -> None:
    """Refuse `what` if its `size` in bytes is more than the memory."""
    if size > physical_memory():
        raise ValueError(f"{what} needs {size // 10**9:,} GB, and there are {physical_memory() // 10**9} GB of memory")


def check_sparse_shape(rows: int, columns: int, entries: int) -> None:
    """Refuse a shape that a small file can claim, but that takes gigabytes to hold or to multiply by."""
    if rows > max(_FREE_ROWS, 16 * entries) or 8 * columns > physical_memory():
        raise ValueError(f"the header claims an absurd size, {rows:,} × {columns:,} with {entries:,} stored")
