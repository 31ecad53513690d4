"""MAT files of version 7.3, and plain HDF5."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wolfid.errors import FileError
from wolfid.extras import require
from wolfid.files.columns.limits import check_array, check_bytes
from wolfid.files.columns.table import Table
from wolfid.files.formats.binary.variables import MATLAB_OBJECTS, table_of
from wolfid.files.options import ReadOptions

_DEEPEST = 12


def read_hdf5(stream: IO[bytes], options: ReadOptions) -> Table:
    h5py = require("h5py", extra="formats", purpose="Reading MAT 7.3 and HDF5 files")
    is_mat = stream.read(6) == b"MATLAB"
    seen: set[Any] = set()
    objects: list[str] = []
    sizes: list[int] = []

    def members(name: str, node: Any, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
        if node.id in seen or depth > _DEEPEST:
            return
        seen.add(node.id)
        if "MATLAB_object_decode" in node.attrs:
            objects.append(name)
            return
        if is_mat and (node.attrs.get("MATLAB_class") == b"char" or "MATLAB_empty" in node.attrs):
            return
        for key, value in () if is_mat else node.attrs.items():
            if np.size(value) == 1:
                yield f"{name}.{key}".lstrip("."), np.asarray(value)
        if isinstance(node, h5py.Group):
            for key in node:
                # A link, like external storage below, could lead to another file.
                if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from members(f"{name}.{key}".lstrip("."), node[key], depth + 1)
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.external or node.is_virtual:
                return
            check_array(node.shape)
            sizes.append(node.nbytes)
            check_bytes(sum(sizes))
            if h5py.check_ref_dtype(node.dtype) is None:
                # MATLAB stores its arrays transposed.
                yield name, np.asarray(node[()]).T if is_mat else np.asarray(node[()])
                return
            for at, reference in enumerate(np.ravel(node[()]), 1):
                path = name if node.size == 1 else f"{name}_{at}"
                yield from members(path, node.file[reference], depth + 1)

    with h5py.File(stream, "r") as file:
        variables = list(members("", file, 0))
    if objects and all(array.size < 2 for _, array in variables):
        raise FileError(MATLAB_OBJECTS)
    table = table_of("MAT 7.3" if is_mat else "HDF5", variables)
    table.notes += [MATLAB_OBJECTS] if objects else []
    return table
