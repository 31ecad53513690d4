"""A model as a discrete-time system of SciPy or python-control, with its delay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wolfid.arrays import Array
from wolfid.errors import ModelError
from wolfid.extras import require
from wolfid.filters import cascade
from wolfid.filters.branch import Branch

# A row of branches per output, with a branch per input.
Branches = Sequence[Sequence[Branch]]

MAX_STATES = 5000

# scipy.signal.normalize, which both libraries call, drops leading coefficients up to this size.
_DROPPED_BY_SCIPY = 1e-14


def to_scipy(outputs: Branches, fs: float | None) -> Any:
    from scipy.signal import dlti

    return dlti(*_system(outputs), dt=1 / fs if fs else True)


def to_control(outputs: Branches, fs: float | None) -> Any:
    control = require("control", extra="control", purpose="to_control")
    system = _system(outputs)
    build = control.ss if isinstance(system, cascade.StateSpace) else control.tf
    return build(*system, dt=1 / fs if fs else True)


def _system(outputs: Branches) -> tuple[Array, ...]:
    """Return polynomials in z where they are safe to use, and otherwise a state space."""
    branch, *others = (branch for row in outputs for branch in row)
    if others or not branch.coefficients_hold:
        return _state_space(outputs)
    # Polynomials in 1/z read the same in powers of z only when they have equal lengths.
    length = max(branch.delay + len(branch.b), len(branch.a))
    numerator = np.trim_zeros(np.pad(branch.b, (0, length - branch.delay - len(branch.b))), "f")
    if len(numerator) == 0 or abs(numerator[0]) <= _DROPPED_BY_SCIPY:
        return _state_space(outputs)
    return numerator, np.pad(branch.a, (0, length - len(branch.a)))


def _state_space(outputs: Branches) -> cascade.StateSpace:
    from scipy.linalg import block_diag

    branches = [branch for row in outputs for branch in row]
    delay = sum(branch.delay for branch in branches)
    if delay > MAX_STATES:
        raise ModelError(
            f"This model needs the state-space form, where its {delay:,} samples of delay take "
            f"one state each, above the limit of {MAX_STATES:,}. "
            "Convert model.replace(delay=0), and delay the input yourself."
        )
    order = sum(len(branch.a) - 1 for branch in branches)
    if len(outputs) > 1 and order > MAX_STATES:
        raise ModelError(
            f"Together the outputs take {order:,} states, above the limit of {MAX_STATES:,}. "
            "Convert each of model.outputs by itself."
        )
    a, b, c, d = zip(*(_one_output(row) for row in outputs), strict=True)
    return cascade.StateSpace(block_diag(*a), np.vstack(b), block_diag(*c), np.vstack(d))


def _one_output(branches: Sequence[Branch]) -> cascade.StateSpace:
    from scipy.linalg import block_diag

    parts = [cascade.state_space(branch.sos, branch.delay) for branch in branches]
    a, b, c, d = zip(*parts, strict=True)
    return cascade.StateSpace(block_diag(*a), block_diag(*b), np.hstack(c), np.hstack(d))
