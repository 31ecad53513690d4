"""A model as difference equations that can be typed into another tool."""

from collections.abc import Callable, Iterable

import numpy as np

from wolfid.arrays import Array
from wolfid.filters import precision
from wolfid.filters.model import Model

_Term = tuple[float, str]


def input_symbols(model: Model) -> list[str]:
    """Return what the equations call the inputs: u, or u1, u2 and so on."""
    count = len(model.branches)
    return ["u"] if count == 1 else [f"u{k + 1}" for k in range(count)]


def channel_names(model: Model) -> tuple[list[str] | None, str | None]:
    """Return the names of the inputs and of the output, as far as the provenance holds them."""
    inputs, output = model.provenance.get("inputs"), model.provenance.get("output")
    are_names = (
        isinstance(inputs, list | tuple)
        and len(inputs) == len(model.branches)
        and all(isinstance(name, str) for name in inputs)
    )
    return list(inputs or ()) if are_names else None, output if isinstance(output, str) else None


def difference_equation(model: Model) -> str:
    """Return the model as lines of text, such as `y[n] - 0.8 y[n-1] = 0.5 u[n-4]`.

    The left side holds `a` and the right side `b`, with the signs that `lfilter` takes and the
    delay in the indices. Coefficients have as many digits as the filter needs. Where b and a
    cannot hold it, there is one equation per section. Offsets follow on a last line.
    """
    equations = [_whole(model)] if precision.coefficients_hold(model) else _by_section(model)
    return "\n".join([*equations, *_offsets(model)])


def _whole(model: Model) -> str:
    def error(digits: int) -> float:
        return max(
            precision.polynomial_error(_rounded(path.b, digits), _rounded(path.a, digits), path.sos)
            for path in model.branches
        )

    digits = _digits_needed(error)
    right = [
        term
        for symbol, branch in zip(input_symbols(model), model.branches, strict=True)
        for term in _terms(_rounded(branch.b, digits), symbol, branch.delay)
    ]
    return f"{_sum(_terms(_rounded(model.a, digits), 'y'))} = {_sum(right)}"


def _by_section(model: Model) -> list[str]:
    def error(digits: int) -> float:
        return max(
            precision.sections_error(_rounded(path.sos, digits), path.sos)
            for path in model.branches
        )

    digits = _digits_needed(error)
    lines: list[str] = []
    ends = []
    for source, branch in zip(input_symbols(model), model.branches, strict=True):
        delay = branch.delay
        for row in _rounded(branch.sos, digits):
            is_output = len(model.branches) == 1 and len(lines) + 1 == len(branch.sos)
            target = "y" if is_output else f"x{len(lines) + 1}"
            left, right = _terms(row[3:], target), _terms(row[:3], source, delay)
            lines.append(f"{_sum(left)} = {_sum(right)}")
            source, delay = target, 0
        ends.append(f"{source}[n]")
    return lines if len(ends) == 1 else [*lines, f"y[n] = {' + '.join(ends)}"]


def _offsets(model: Model) -> list[str]:
    offsets = [*(branch.input_offset for branch in model.branches), model.output_offset]
    if not any(offsets):
        return []
    symbols = input_symbols(model)
    signals = [symbol.replace("u", "input ").strip() for symbol in symbols]
    definitions = [
        f"{symbol} = {signal}" + (f" {'-' if at > 0 else '+'} {abs(at):.10g}" if at else "")
        for symbol, signal, at in zip([*symbols, "y"], [*signals, "output"], offsets, strict=True)
    ]
    return [f"where {', '.join(definitions[:-1])} and {definitions[-1]}"]


def _digits_needed(error: Callable[[int], float]) -> int:
    return next((digits for digits in range(6, 17) if error(digits) <= precision.FAITHFUL), 17)


def _rounded(values: Array, digits: int) -> Array:
    return np.reshape([float(f"{value:.{digits}g}") for value in values.flat], values.shape)


def _terms(coefficients: Array, symbol: str, delay: int = 0) -> list[_Term]:
    return [
        (float(coefficient), f"{symbol}[n-{lag}]" if lag else f"{symbol}[n]")
        for lag, coefficient in enumerate(coefficients, start=delay)
        if coefficient != 0
    ]


def _sum(terms: Iterable[_Term]) -> str:
    text = ""
    for coefficient, sample in terms:
        signs = (" + ", " - ") if text else ("", "-")
        size = "" if abs(coefficient) == 1 else f"{abs(coefficient)!r}".removesuffix(".0") + " "
        text += f"{signs[coefficient < 0]}{size}{sample}"
    return text or "0"
