"""The solvers as scikit-learn estimators, under scikit-learn's names. They need the ``sklearn`` extra."""

from typing import Any

import lazy_loader as _lazy_loader

from .._core.extras import require as _require

# The names are listed in __init__.pyi. Only their use needs the extra, so ``from sketchsense import *`` does not.
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in __all__:
        _require("sklearn", "sklearn", f"sketchsense.estimators.{name}")
    return _load(name)
