"""Names, numbers and comments that are safe in C."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from wolfid.errors import ModelError, OptionError


def identifier_from(text: str, fallback: str = "filter") -> str:
    """Return a C identifier that resembles `text`."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "_".join(re.findall("[A-Za-z0-9]+", plain))
    return name if name[:1].isalpha() else f"{fallback}_{name}".rstrip("_")


def checked_identifier(name: str) -> str:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        raise OptionError(
            f"The name {name!r} is not a C identifier. Use letters, digits and underscores, "
            f"starting with a letter, such as {identifier_from(name)}."
        )
    return name


def real(double: bool) -> str:
    return "double" if double else "float"


def literal(value: float, double: bool) -> str:
    """Return the shortest literal that gives `value` in the chosen precision."""
    value += 0.0  # turns -0.0 into 0.0
    if double:
        return repr(float(value))
    if abs(value) > float(np.finfo(np.float32).max):
        raise ModelError(f"The model holds {value:.4g}, too large for a float. Add --double.")
    return str(np.float32(value)) + "f"


def plus(value: float, double: bool) -> str:
    """Return the operator and the literal that add `value`."""
    return f"{'-' if value < 0 else '+'} {literal(abs(value), double)}"


def literals(values: Iterable[float], double: bool) -> str:
    return ", ".join(literal(value, double) for value in values)


def comment(lines: Iterable[str]) -> str:
    """Return a block comment. Comment marks and trigraphs in the lines are broken up."""
    inert = (re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", line) for line in lines)
    return "\n".join(["/*", *(f" * {line}".rstrip() for line in inert), " */"])


def guarded(guard: str, about: Iterable[str], blocks: Iterable[str]) -> str:
    """Return a header: a comment, then the blocks inside an include guard."""
    opening = f"{comment(about)}\n#ifndef {guard}\n#define {guard}"
    return "\n\n".join([opening, *blocks, "#endif\n"])
