"""A model as a discrete-time system of SciPy or python-control, with its delay."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from wolfid.arrays import Array
from wolfid.errors import ModelError
from wolfid.extras import require
from wolfid.filters import cascade, precision

if TYPE_CHECKING:
    from wolfid.filters.model import Model

MAX_STATES = 5000

# scipy.signal.normalize, which both libraries call, drops leading coefficients up to this size.
_DROPPED_BY_SCIPY = 1e-14


def to_scipy(model: Model) -> Any:
    from scipy.signal import dlti

    return dlti(*_system(model), dt=1 / model.fs if model.fs else True)


def to_control(model: Model) -> Any:
    control = require("control", extra="control", purpose="to_control")
    system = _system(model)
    build = control.ss if isinstance(system, cascade.StateSpace) else control.tf
    return build(*system, dt=1 / model.fs if model.fs else True)


def _system(model: Model) -> tuple[Array, ...]:
    """Return polynomials in z where they are safe to use, and otherwise a state space."""
    branch, *others = model.branches
    if others or not precision.coefficients_hold(model):
        return _state_space(model)
    # Polynomials in 1/z read the same in powers of z only when they have equal lengths.
    length = max(branch.delay + len(branch.b), len(branch.a))
    numerator = np.trim_zeros(np.pad(branch.b, (0, length - branch.delay - len(branch.b))), "f")
    if len(numerator) == 0 or abs(numerator[0]) <= _DROPPED_BY_SCIPY:
        return _state_space(model)
    return numerator, np.pad(branch.a, (0, length - len(branch.a)))


def _state_space(model: Model) -> cascade.StateSpace:
    from scipy.linalg import block_diag

    delay = sum(branch.delay for branch in model.branches)
    if delay > MAX_STATES:
        raise ModelError(
            f"This model needs the state-space form, where its {delay:,} samples of delay take "
            f"one state each, above the limit of {MAX_STATES:,}. "
            "Convert model.replace(delay=0), and delay the input yourself."
        )
    parts = [cascade.state_space(branch.sos, branch.delay) for branch in model.branches]
    a, b, c, d = zip(*parts, strict=True)
    return cascade.StateSpace(block_diag(*a), block_diag(*b), np.hstack(c), np.hstack(d))
