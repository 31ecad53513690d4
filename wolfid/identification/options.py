"""The options of an identification, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wolfid import __version__
from wolfid.arrays import positive_number, whole_number
from wolfid.errors import OptionError
from wolfid.identification.choice.structure import Request
from wolfid.optimizers.registry import name_of, resolve, settings_of
from wolfid.optimizers.search import Optimizer
from wolfid.wording import counted

MAX_POLES = 64
MAX_ZEROS = 256
MAX_EFFORT = 1000


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    request: Request
    optimizer: Optimizer
    seed: int
    effort: float

    @staticmethod
    def checked(
        poles: int | None,
        zeros: int | None,
        delay: int | Sequence[int] | None,
        inputs: int,
        optimizer: str | Optimizer,
        seed: int,
        effort: float,
    ) -> "SearchOptions":
        if positive_number(effort, "effort") > MAX_EFFORT:
            raise OptionError(f"effort is {effort:g}. Give at most {MAX_EFFORT}; 1 is the default.")
        return SearchOptions(
            request=Request(
                poles=None if poles is None else whole_number(poles, "poles", most=MAX_POLES),
                zeros=None if zeros is None else whole_number(zeros, "zeros", most=MAX_ZEROS),
                delays=None if delay is None else _delays(delay, inputs),
            ),
            optimizer=resolve(optimizer),
            seed=whole_number(seed, "seed"),
            effort=float(effort),
        )

    def provenance(self, **other_options: Any) -> dict[str, Any]:
        """Return how a model was made, as JSON data. None marks what was left to be chosen."""
        delays = self.request.delays
        options = {
            "poles": self.request.poles,
            "zeros": self.request.zeros,
            "delay": delays and (list(delays) if len(delays) > 1 else delays[0]),
            **other_options,
            "optimizer": name_of(self.optimizer),
            "optimizer_settings": settings_of(self.optimizer),
            "effort": self.effort,
        }
        return {"version": __version__, "options": options, "seed": self.seed}


@dataclass(frozen=True, kw_only=True)
class Options(SearchOptions):
    """The search's options, and how a recording is treated."""

    offset: str
    initial: str
    detrend: bool
    holdout: float | None
    method: str


def _delays(delay: int | Sequence[int], inputs: int) -> tuple[int, ...]:
    given = list(delay) if isinstance(delay, list | tuple | np.ndarray) else [delay]
    if len(given) not in (1, inputs):
        raise OptionError(
            f"There are {len(given)} delays for {counted(inputs, 'input')}. "
            "Give one, or one per input."
        )
    return tuple(whole_number(value, "delay") for value in given) * (inputs // len(given))
