"""MAT files up to version 7. Version 7.3 is HDF5."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import matlab

from wolfid.errors import FileError
from wolfid.files.columns.limits import check_array
from wolfid.files.columns.table import Table
from wolfid.files.formats.binary.variables import MATLAB_OBJECTS, table_of
from wolfid.files.options import ReadOptions


def read_mat(stream: IO[bytes], options: ReadOptions) -> Table:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            shapes = [shape for _, shape, _ in matlab.whosmat(stream)]
        except TypeError:
            # SciPy cannot list a file that holds objects, though it can load the rest.
            shapes = []
        for shape in shapes:
            check_array(shape)
        stream.seek(0)
        content = matlab.loadmat(stream)
    has_objects = any(isinstance(value, matlab.MatlabOpaque) for value in content.values())
    variables = [
        member
        for name, value in content.items()
        if not name.startswith("__")
        for member in _members(name, value)
    ]
    if has_objects and all(array.size < 2 for _, array in variables):
        raise FileError(MATLAB_OBJECTS)
    table = table_of("MAT", variables)
    table.notes += [MATLAB_OBJECTS] if has_objects else []
    return table


def _members(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the numeric arrays in a variable, looking inside structs and cells."""
    if not isinstance(value, np.ndarray) or isinstance(value, matlab.MatlabOpaque):
        return
    if value.dtype.names is None and value.dtype != object:
        yield name, value
        return
    for at, element in enumerate(value.ravel(), 1):
        path = name if value.size == 1 else f"{name}_{at}"
        if value.dtype.names is None:
            yield from _members(path, element)
        for field in value.dtype.names or ():
            yield from _members(f"{path}.{field}", element[field])
