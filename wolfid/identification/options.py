"""The options of an identification, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wolfid import __version__
from wolfid.arrays import one_of, positive_number, whole_number
from wolfid.errors import OptionError
from wolfid.identification.structure import Delays, Structure
from wolfid.optimizers.registry import name_of, resolve, settings_of
from wolfid.optimizers.search import Optimizer
from wolfid.wording import counted

MAX_POLES = 200
MAX_ZEROS = 256
MAX_EFFORT = 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asked for. A part of the structure that is None is to be chosen."""

    poles: int | None
    zeros: int | None
    delays: Delays | None
    optimizer: Optimizer
    seed: int
    effort: float
    offset: str
    initial: str
    detrend: bool
    #: None is the automatic check.
    holdout: float | None
    method: str

    @staticmethod
    def checked(
        *,
        inputs: int,
        poles: int | None,
        zeros: int | None,
        delay: int | Sequence[int] | None,
        optimizer: str | Optimizer,
        seed: int,
        effort: float,
        offset: str = "auto",
        initial: str = "auto",
        detrend: bool = False,
        holdout: object = None,
        method: str = "poles",
    ) -> "Options":
        if positive_number(effort, "effort") > MAX_EFFORT:
            raise OptionError(f"effort is {effort:g}. Give at most {MAX_EFFORT}; 1 is the default.")
        return Options(
            poles=None if poles is None else whole_number(poles, "poles", most=MAX_POLES),
            zeros=None if zeros is None else whole_number(zeros, "zeros", most=MAX_ZEROS),
            delays=None if delay is None else _delays(delay, inputs),
            optimizer=resolve(optimizer),
            seed=whole_number(seed, "seed"),
            effort=float(effort),
            offset=one_of(offset, ("auto", "none"), "offset"),
            initial=one_of(initial, ("auto", "zero"), "initial state"),
            detrend=bool(detrend),
            holdout=_fraction(holdout),
            method=one_of(method, ("poles", "direct"), "method"),
        )

    @property
    def structure(self) -> Structure | None:
        """The structure, if all of it was given."""
        if self.poles is None or self.zeros is None or self.delays is None:
            return None
        return Structure(self.poles, self.zeros, self.delays)

    def provenance(self, *names: str, **others: Any) -> dict[str, Any]:
        """Return how a model was made, as JSON data: the search's options, and those named."""
        delays = self.delays
        options = {
            "poles": self.poles,
            "zeros": self.zeros,
            "delay": delays and (list(delays) if len(delays) > 1 else delays[0]),
            **{name: getattr(self, name) for name in names},
            **others,
            "optimizer": name_of(self.optimizer),
            "optimizer_settings": settings_of(self.optimizer),
            "effort": self.effort,
        }
        return {"version": __version__, "options": options, "seed": self.seed}


def _delays(delay: int | Sequence[int], inputs: int) -> Delays:
    given = list(delay) if isinstance(delay, list | tuple | np.ndarray) else [delay]
    if len(given) not in (1, inputs):
        raise OptionError(
            f"There are {len(given)} delays for {counted(inputs, 'input')}. "
            "Give one, or one per input."
        )
    return tuple(whole_number(value, "delay") for value in given) * (inputs // len(given))


def _fraction(holdout: object) -> float | None:
    if holdout is None or (isinstance(holdout, str) and holdout == "auto"):
        return None
    if isinstance(holdout, int | float | np.floating) and 0 <= holdout < 1:
        return float(holdout)
    raise OptionError(f"holdout must be a fraction from 0 to below 1, not {holdout!r}.")
