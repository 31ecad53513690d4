"""MAT files of version 7.3, and plain HDF5."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from wolfid.extras import require
from wolfid.files.columns.limits import check_arrays, check_bytes
from wolfid.files.columns.table import Table
from wolfid.files.formats.binary.matlab_objects import table_with_objects
from wolfid.files.formats.variables import is_signal_shaped, table_of
from wolfid.files.options import ReadOptions

_DEEPEST = 12


def read_hdf5(stream: IO[bytes], options: ReadOptions) -> Table:
    h5py = require("h5py", extra="formats", purpose="Reading MAT 7.3 and HDF5 files")
    is_mat = stream.read(6) == b"MATLAB"
    seen: set[Any] = set()
    objects: list[str] = []
    unread: list[str] = []

    def members(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
        """Yield the attributes as arrays, and the datasets unloaded."""
        if node.id in seen or depth > _DEEPEST:
            return
        seen.add(node.id)
        if "MATLAB_object_decode" in node.attrs:
            objects.append(name)
            return
        if is_mat and (node.attrs.get("MATLAB_class") == b"char" or "MATLAB_empty" in node.attrs):
            return
        if "MATLAB_sparse" in node.attrs:
            unread.append(name)
            return
        for key, value in () if is_mat else node.attrs.items():
            if np.size(value) == 1:
                yield f"{name}.{key}".lstrip("."), np.asarray(value)
            elif key.lower() == "units" and np.ndim(value) == 1:
                for at, unit in enumerate(value, 1):
                    yield f"{name}_{at}.units", np.asarray(unit)
        if isinstance(node, h5py.Group):
            for key in node:
                # A link, like external storage below, could lead to another file.
                if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from members(f"{name}.{key}".lstrip("."), node[key], depth + 1)
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.external or node.is_virtual or not is_signal_shaped(node.shape):
                unread.append(name)
                return
            if h5py.check_ref_dtype(node.dtype) is None:
                yield name, node
                return
            check_arrays([node.shape])
            for at, reference in enumerate(np.ravel(node[()]), 1):
                path = name if node.size == 1 else f"{name}_{at}"
                yield from members(path, node.file[reference], depth + 1)

    with h5py.File(stream, "r") as file:
        found = list(members("", file, 0))
        # Each field of a compound dataset becomes an array of its own.
        check_arrays([node.shape for _, node in found for _ in node.dtype.names or [None]])
        check_bytes(sum(node.nbytes for _, node in found))
        # MATLAB stores its arrays transposed.
        variables = [
            (name, np.asarray(node[()]).T if is_mat else np.asarray(node[()]))
            for name, node in found
        ]
    if objects:
        return table_with_objects("MAT 7.3", stream, variables, unread)
    return table_of("MAT 7.3" if is_mat else "HDF5", variables, unread=unread)
