"""Optimizers by name."""

from wolfid.arrays import one_of
from wolfid.optimizers.gwo import GWO
from wolfid.optimizers.search import Optimizer

OPTIMIZERS = {"gwo": GWO}


def resolve(optimizer: str | Optimizer) -> Optimizer:
    """Return the optimizer that a name or an object stands for."""
    if isinstance(optimizer, Optimizer):
        return optimizer
    return OPTIMIZERS[one_of(optimizer, OPTIMIZERS, "optimizer")]()


def name_of(optimizer: Optimizer) -> str:
    """Return the registered name of an optimizer, or else the name of its class."""
    names = {kind: name for name, kind in OPTIMIZERS.items()}
    return names.get(type(optimizer), type(optimizer).__name__)  # type: ignore[arg-type]
