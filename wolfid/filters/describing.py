"""A model as difference equations that can be typed into another tool."""

from collections.abc import Callable, Iterable

import numpy as np

from wolfid.arrays import Array
from wolfid.filters import precision
from wolfid.filters.curves import CurvedModel, SingleOutput, with_curves
from wolfid.filters.model import LinearModel
from wolfid.filters.outputs import AnyModel, outputs_of

_Term = tuple[float, str]


def input_symbols(model: AnyModel) -> list[str]:
    """Return what the equations call the inputs: u, or u1, u2 and so on."""
    return _numbered("u", model.input_count)


def output_symbols(model: AnyModel) -> list[str]:
    """Return what exports call the outputs: y, or y1, y2 and so on."""
    return _numbered("y", len(outputs_of(model)))


def _numbered(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}{k + 1}" for k in range(count)]


def channel_names(model: AnyModel) -> tuple[list[str] | None, str | None]:
    """Return the names of the inputs and of the first output, as far as they are known."""
    first = outputs_of(model)[0].provenance
    inputs, output = first.get("inputs", model.provenance.get("inputs")), first.get("output")
    are_names = (
        isinstance(inputs, list | tuple)
        and len(inputs) == model.input_count
        and all(isinstance(name, str) for name in inputs)
    )
    return list(inputs or ()) if are_names else None, output if isinstance(output, str) else None


def output_names(model: AnyModel) -> list[str | None]:
    """Return the name of each output, as far as its own provenance holds it."""
    return [channel_names(one)[1] for one in outputs_of(model)]


def difference_equation(model: SingleOutput) -> str:
    """Return the model as lines of text, such as `y[n] - 0.8 y[n-1] = 0.5 u[n-4]`.

    The left side holds `a` and the right side `b`, with the signs that `lfilter` takes and the
    delay in the indices. Coefficients have as many digits as the filter needs. Where b and a
    cannot hold it, there is one equation per section. Offsets and curves follow on a last line.
    """
    curved = with_curves(model)
    linear = curved.linear
    equations = [_whole(linear)] if precision.coefficients_hold(linear) else _by_section(linear)
    return "\n".join([*equations, *_definitions(curved)])


def _whole(model: LinearModel) -> str:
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


def _by_section(model: LinearModel) -> list[str]:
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


def _definitions(model: CurvedModel) -> list[str]:
    """Say how the equations' symbols follow from the recorded signals."""
    offsets, level = [one.input_offset for one in model.linear.branches], model.linear.output_offset
    if not any([*offsets, level, *model.input_curves, model.output_curve]):
        return []
    inputs = []
    for symbol, curve, at in zip(input_symbols(model), model.input_curves, offsets, strict=True):
        signal = symbol.replace("u", "input ").strip()
        inputs.append(f"{symbol} = {f'curve({signal})' if curve else signal}{_plus(-at)}")
    output = (
        f"output = curve(y{_plus(level)})" if model.output_curve else f"y = output{_plus(-level)}"
    )
    return [f"where {', '.join(inputs)} and {output}"]


def _plus(value: float) -> str:
    return f" {'-' if value < 0 else '+'} {abs(value):.10g}" if value else ""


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
