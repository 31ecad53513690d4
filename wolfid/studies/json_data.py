"""Results as data that any JSON reader accepts."""

import math
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def json_data(value: Any, without: Collection[str] = ()) -> Any:
    """Turn dataclasses into dicts `without` some fields, and infinity and NaN into None."""
    if is_dataclass(value):
        names = [each.name for each in fields(value) if each.name not in without]
        return {name: json_data(getattr(value, name), without) for name in names}
    if isinstance(value, Mapping):
        return {key: json_data(item, without) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_data(item, without) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
