"""Checks of users' arguments. Each error names the argument, its value and what is allowed."""

import math
import numbers
from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np
import scipy.sparse

from .types import Array, floating


def integer(name: str, value: Any, low: int = 1, high: int | None = None, *, why: str = "") -> int:
    """Return `value` as an integer in [low, high]; `why` explains the upper limit."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    number = int(value)
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"between {low} and {high}"
        raise ValueError(f"{name} must be {allowed}{f' ({why})' if why else ''}, got {number}")
    return number


def within_shape(name: str, value: int, shape: tuple[int, int]) -> int:
    """Check a count, such as a rank, that cannot exceed either side of a matrix."""
    return integer(name, value, 1, min(shape), why=f"the smaller side of a {shape[0]} × {shape[1]} matrix")


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    return float(value)


def nonnegative(name: str, value: Any) -> float:
    """Return `value` as a finite float that is at least 0."""
    number = _number(name, value)
    if not 0 <= number < math.inf:
        raise ValueError(f"{name} must be finite and at least 0, got {number}")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above 0."""
    number = _number(name, value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be finite and above 0, got {number}")
    return number


def fraction(name: str, value: Any, *, allow_one: bool = False) -> float:
    """Return `value` as a float in (0, 1), or in (0, 1]."""
    number = _number(name, value)
    if not (0 < number < 1 or (allow_one and number == 1)):
        raise ValueError(f"{name} must be above 0 and {'at most' if allow_one else 'below'} 1, got {number}")
    return number


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return `value` if it is one of the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return value


def generator(rng: Any) -> np.random.Generator:
    """Return the generator that `rng` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"rng must be None, a non-negative integer or a NumPy Generator, got {rng!r}"
        raise type(error)(message) from None


def numeric(name: str, value: Any) -> Array:
    """Return `value` as an array of numbers, uncopied if it is one. Its entries are not checked."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.getmaskarray(value).any():
        raise ValueError(f"{name} has {np.ma.getmaskarray(value).sum()} masked entries; fill or drop them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be rectangular, got rows of different lengths") from None
    if array.dtype.kind in "biufc":
        return array
    # A data frame of mixed number types arrives as objects.
    for entry in array.flat:
        if not isinstance(entry, numbers.Number | np.bool_) or isinstance(entry, np.timedelta64):
            raise TypeError(f"{name} must hold only numbers, got {entry!r:.60}")
    is_complex = any(isinstance(entry, complex | np.complexfloating) for entry in array.flat)
    return array.astype(np.complex128 if is_complex else np.float64)


def reject_entry(name: str, value: Any, *position: int) -> NoReturn:
    """Raise the error for a NaN or an infinity."""
    where = ", ".join(f"{axis} {index}" for axis, index in zip(("row", "column"), position, strict=False))
    what = "NaN" if np.isnan(value) else "infinity (inf)"
    raise ValueError(f"{name} must be finite, but has {what} at {where}")


def finite(name: str, array: Array, corner: tuple[int, int] = (0, 0)) -> Array:
    """Return `array` if all its entries are finite. `corner` is where it begins, if it is part of a matrix."""
    good = np.isfinite(array)
    if not good.all():
        position = np.unravel_index(np.argmin(good), array.shape)
        reject_entry(
            name, array[position], *(int(index) + first for index, first in zip(position, corner, strict=False))
        )
    return array


def indices(name: str, value: Any, size: int) -> Array:
    """Return one index or a vector of them, each in range(size), as a vector."""
    array = np.atleast_1d(numeric(name, value))
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, got {array.dtype}")
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, got shape {array.shape}")
    for bad in array[(array < 0) | (array >= size)][:1]:
        raise ValueError(f"{name} must be between 0 and {size - 1}, got {bad}")
    return array.astype(np.intp, copy=False)


def vectors_shape(name: str, shape: tuple[int, ...], length: int, per: str) -> None:
    """Check the shape of a vector of the given length, or of such vectors as columns."""
    if len(shape) not in (1, 2) or shape[0] != length or 0 in shape:
        raise ValueError(
            f"{name} must have shape ({length},) or ({length}, k), an entry for each {per}, got shape {shape}"
        )


def vectors(name: str, value: Any, length: int, per: str) -> Array:
    """Return a finite floating-point vector of the given length, or such vectors as columns."""
    array = numeric(name, value.toarray() if scipy.sparse.issparse(value) else value)
    vectors_shape(name, array.shape, length, per)
    return finite(name, array.astype(floating(array.dtype), copy=False))


def weights(name: str, value: Any, length: int, per: str) -> Array:
    """Return a vector of non-negative weights, in float64."""
    array = vector(name, value, length, per)
    if array.dtype.kind == "c" or array.min() < 0:
        raise ValueError(f"{name} must be real and at least 0, got {array.min()}")
    return array.astype(np.float64)


def vector(name: str, value: Any, length: int, per: str) -> Array:
    """Return one finite floating-point vector of the given length."""
    array = vectors(name, value, length, per)
    if array.size != length:
        raise ValueError(f"{name} must be one vector of length {length}, got shape {array.shape}")
    return array.reshape(length)
