"""The export formats by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from wolfid.arrays import one_of
from wolfid.atomic import PathLike, replacing
from wolfid.errors import OptionError
from wolfid.exports.c_header import c_header
from wolfid.exports.c_syntax import checked_identifier
from wolfid.exports.cmsis import cmsis
from wolfid.exports.export import Export
from wolfid.exports.python_script import python_script
from wolfid.exports.tables import mat_file, sections_csv
from wolfid.filters.outputs import AnyModel


def _fixed_point(to: str, model: AnyModel, name: str, double: bool) -> Export:
    # Only these formats need the compiler and the optimizers, which are slow to load.
    from wolfid.exports.fixed.header import fixed_header

    return fixed_header(to, model, name, double)


# Formats in C take a name and a precision. The others always hold doubles under fixed names.
IN_C: dict[str, Callable[[AnyModel, str, bool], Export]] = {
    "c": c_header,
    "cmsis": cmsis,
    "q15": partial(_fixed_point, "q15"),
    "q31": partial(_fixed_point, "q31"),
}
_OTHERS = {"python": python_script, "mat": mat_file, "csv": sections_csv}
_BY_SUFFIX = {".h": "c", ".py": "python", ".mat": "mat", ".csv": "csv"}

FORMATS = (*IN_C, *_OTHERS)


def export(model: AnyModel, to: str, *, name: str = "filter", double: bool = False) -> Export:
    if one_of(to, FORMATS, "format") in IN_C:
        return IN_C[to](model, checked_identifier(name), double)
    return _OTHERS[to](model)


def format_of(path: PathLike | None) -> str:
    """Return the format that a file's suffix implies."""
    suffix = Path(path or "").suffix.lower()
    if suffix not in _BY_SUFFIX:
        raise OptionError(
            f"Name the format with --to: {', '.join(FORMATS)}. "
            f"Or give --save a file that ends in one of: {' '.join(_BY_SUFFIX)}."
        )
    return _BY_SUFFIX[suffix]


def write(exported: Export, path: PathLike) -> None:
    content = exported.content
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
