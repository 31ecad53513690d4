"""Imports of optional libraries."""

from importlib import import_module
from types import ModuleType

from wolfid.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the library {module.partition('.')[0]}, which cannot be imported "
            f'({error}). Install it from the wolfid source folder with: pip install ".[{extra}]"'
        ) from error
