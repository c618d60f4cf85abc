"""Figures that cost more than the answer they describe, and so are computed only when they are read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class Deferred:
    """The computation of a figure. It is pickled with its owner, so it holds no more data than it needs."""

    compute: Callable[[], float]

    def __repr__(self) -> str:
        return "<computed when read>"


class Figure:
    """An attribute that is set to a number or to a `Deferred`, which the first read replaces by its number."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: Any = None) -> float:
        # On the class itself, this error tells a dataclass that the field has no default.
        if instance is None or self.name not in vars(instance):
            raise AttributeError(f"{owner.__name__!r} object has no attribute {self.name!r}")
        state = vars(instance)
        if isinstance(stored := state[self.name], Deferred):
            state[self.name] = stored.compute()
        return float(state[self.name])

    def __set__(self, instance: Any, value: float | Deferred | None) -> None:
        vars(instance)[self.name] = value
