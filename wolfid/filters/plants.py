"""The reference plants: ordinary model files, known by name."""

import os
from dataclasses import dataclass
from pathlib import Path

from wolfid import bundled
from wolfid.arrays import one_of
from wolfid.atomic import PathLike
from wolfid.errors import ModelError
from wolfid.filters.loading import load
from wolfid.filters.model import Model
from wolfid.filters.outputs import AnyModel, peculiarity


@dataclass(frozen=True, kw_only=True)
class ReducedStructure:
    """A structure too small for its plant, with no delay, as used to compare optimizers.

    `mse` is the best known for unit-variance white input, no noise and a long record.
    """

    zeros: int
    poles: int
    mse: float


def names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in bundled.folder("models").glob("*.json")))


def load_any(name_or_path: PathLike) -> AnyModel:
    """Return a reference plant by its name, or any model by the path of its file."""
    name, path = str(name_or_path), Path(name_or_path)
    if name not in names() and (path.suffix or name != path.name or os.path.lexists(path)):
        return load(path)
    return load(bundled.folder("models") / f"{one_of(name, names(), 'plant')}.json")


def load_plant(name_or_path: PathLike) -> Model:
    """Like `load_any`, for uses that need a stable, linear model of one output."""
    model = load_any(name_or_path)
    if not isinstance(model, Model):
        raise ModelError(
            f"The model in {name_or_path} {peculiarity(model)}, but this needs a stable, linear "
            "model of one output. Identify one output, without --allow-unstable or --curve."
        )
    return model


def reduced_structure(plant: Model) -> ReducedStructure | None:
    """Return the reduced structure that the plant's file names, if it names one."""
    match plant.provenance.get("reduced"):
        case {"zeros": int(zeros), "poles": int(poles), "mse": float(mse)}:
            return ReducedStructure(zeros=zeros, poles=poles, mse=mse)
    return None
