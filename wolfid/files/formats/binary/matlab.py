"""MAT files up to version 7. Version 7.3 is HDF5."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import matlab

from wolfid.files.columns.limits import check_arrays
from wolfid.files.columns.table import Table
from wolfid.files.formats.binary.matlab_objects import table_with_objects
from wolfid.files.formats.variables import is_signal_shaped, table_of
from wolfid.files.options import ReadOptions


def read_mat(stream: IO[bytes], options: ReadOptions) -> Table:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            listed = matlab.whosmat(stream)
        except TypeError:
            # SciPy cannot list a file that holds objects, though it can load the rest.
            listed = []
        unread = [
            name for name, shape, kind in listed if kind == "sparse" or not is_signal_shaped(shape)
        ]
        check_arrays([shape for name, shape, _ in listed if name not in unread])
        wanted = [name for name, _, _ in listed if name not in unread] if unread else None
        stream.seek(0)
        content = matlab.loadmat(stream, variable_names=wanted)
    objects: list[str] = []
    variables = [
        member
        for name, value in content.items()
        if not name.startswith("__")
        for member in _members(name, value, objects, unread)
    ]
    if objects:
        return table_with_objects("MAT", stream, variables, unread)
    return table_of("MAT", variables, unread=unread)


def _members(
    name: str, value: Any, objects: list[str], unread: list[str]
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays in a variable, looking inside structs and cells."""
    if isinstance(value, matlab.MatlabOpaque):
        objects.append(name)
    elif sparse.issparse(value):
        unread.append(name)
    elif isinstance(value, np.ndarray) and value.dtype.names is None and value.dtype != object:
        yield name, value
    elif isinstance(value, np.ndarray):
        for at, element in enumerate(value.ravel(), 1):
            path = name if value.size == 1 else f"{name}_{at}"
            if value.dtype.names is None:
                yield from _members(path, element, objects, unread)
            for field in value.dtype.names or ():
                yield from _members(f"{path}.{field}", element[field], objects, unread)
