"""The data that ships with wolfid."""

from pathlib import Path
from typing import Literal


def folder(name: Literal["models", "examples"]) -> Path:
    """Return a bundled folder: a wheel holds it inside the package, a checkout beside it."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name
