"""The modes that several outputs share, with their shapes and intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wolfid.filters.branch import Branch
from wolfid.filters.curves import SingleOutput, with_curves
from wolfid.filters.figures import Mode
from wolfid.identification.diagnostics.uncertainty import Z95, Uncertainty


@dataclass(frozen=True, kw_only=True)
class SharedMode(Mode):
    """A mode with its 95 % intervals, which are None where magnitudes alone were fitted.

    `shape` has each output's residue over the largest. With several inputs it is for the one
    that drives the mode most. From magnitudes alone it has only their sizes.
    """

    natural_frequency_interval: tuple[float, float] | None
    damping_interval: tuple[float, float] | None
    shape: tuple[complex, ...]

    def to_dict(self) -> dict[str, Any]:
        shape = [[value.real, value.imag] for value in self.shape]
        return vars(self) | {"pole": [self.pole.real, self.pole.imag], "shape": shape}


def shared_modes(
    modes: Sequence[Mode],
    models: Sequence[SingleOutput],
    uncertainty: Uncertainty | None,
    *,
    has_phase: bool,
) -> tuple[SharedMode, ...]:
    """Return the modes by rising frequency."""
    modes = sorted(modes, key=lambda mode: mode.natural_frequency)
    errors = uncertainty.of_modes(modes) if uncertainty else [(None, None)] * len(modes)
    return tuple(
        SharedMode(
            **vars(mode),
            natural_frequency_interval=_interval(mode.natural_frequency, of_frequency),
            damping_interval=_interval(mode.damping, of_damping),
            shape=_shape(mode.pole, models, has_phase),
        )
        for mode, (of_frequency, of_damping) in zip(modes, errors, strict=True)
    )


def _interval(value: float, error: float | None) -> tuple[float, float] | None:
    return None if error is None else (value - Z95 * float(error), value + Z95 * float(error))


def _residue(branch: Branch, pole: complex) -> complex:
    """Return the residue at a pole, but for a factor that is the same in every branch."""
    others = np.delete(branch.poles, np.abs(branch.poles - pole).argmin())
    with np.errstate(all="ignore"):
        # A pole far above the band is sampled as 0.
        lag = 1 / np.complex128(pole)
        value = np.prod(branch.sos[:, :3] @ [1, lag, lag**2]) / np.prod(1 - others * lag + 1e-100)
    return complex(np.nan_to_num(value, posinf=0, neginf=0))


def _shape(pole: complex, models: Sequence[SingleOutput], has_phase: bool) -> tuple[complex, ...]:
    branches = [with_curves(model).linear.branches for model in models]
    residues = np.array([[_residue(branch, pole) for branch in row] for row in branches])
    column = residues[:, np.abs(residues).max(axis=0).argmax()]
    column = column if has_phase else np.abs(column)
    return tuple(map(complex, column / (column[np.abs(column).argmax()] or 1)))
