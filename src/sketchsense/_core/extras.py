"""Packages that only an extra installs."""

import importlib
from typing import Any


class MissingExtraError(ImportError):
    """An optional package is needed and not installed."""


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say which extra `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        message = f"{purpose} needs {module}, from the {extra!r} extra: run pip install '.[{extra}]' in the checkout"
        raise MissingExtraError(message, name=module) from error
