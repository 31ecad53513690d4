"""NumPy's NPY and NPZ files. Pickled objects are never loaded."""

import math
from collections.abc import Iterator
from typing import IO, Any
from zipfile import ZipFile

from numpy.lib import format as npy
from numpy.typing import NDArray

from wolfid.errors import FileError
from wolfid.files.columns.limits import check_array, check_bytes
from wolfid.files.columns.table import Table
from wolfid.files.formats.variables import is_signal_shaped, table_of
from wolfid.files.options import ReadOptions

_PICKLED = "pickled Python objects, which can run code and are never loaded"


def read_npy(stream: IO[bytes], options: ReadOptions) -> Table:
    array = _plain_array(stream)
    if array is None:
        raise FileError(f"It holds {_PICKLED}. Save numeric arrays, as with np.savez(u=u, y=y).")
    return table_of("NPY", [("", array)])


def read_npz(stream: IO[bytes], options: ReadOptions) -> Table:
    pickled: list[str] = []

    def arrays(archive: ZipFile) -> Iterator[tuple[str, NDArray[Any]]]:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    array = _plain_array(file)
                if array is None:
                    pickled.append(member[:-4])
                else:
                    yield member[:-4], array

    with ZipFile(stream) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        found = list(arrays(archive))
    if pickled and all(array.size < 2 for _, array in found):
        raise FileError(f"It holds {_PICKLED}. Save numeric arrays, as with np.savez(u=u, y=y).")
    table = table_of("NPZ", found)
    if pickled:
        table.notes.append(f"Ignored {', '.join(pickled[:9])}: {_PICKLED}.")
    return table


def _plain_array(file: IO[bytes]) -> NDArray[Any] | None:
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    if is_signal_shaped(shape):
        check_array(shape)
    check_bytes(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
