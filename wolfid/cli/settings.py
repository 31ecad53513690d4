"""The options that choose and tune an optimizer, and give it a box."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from wolfid.errors import OptionError

if TYPE_CHECKING:
    from wolfid.optimizers import Optimizer

_PANEL = "Optimizer"

OptimizerOption = Annotated[
    str,
    typer.Option(
        "--optimizer",
        metavar="NAME",
        help="A name from `wolfid list optimizers`, or your own as file.py:name.",
        rich_help_panel=_PANEL,
    ),
]
PresetOption = Annotated[
    str | None,
    typer.Option(
        "--preset", metavar="NAME", help="Use a paper's own settings.", rich_help_panel=_PANEL
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a setting; may be repeated. `wolfid list optimizers NAME` shows them.",
        rich_help_panel=_PANEL,
    ),
]
Effort = Annotated[
    float, typer.Option("--effort", metavar="X", help="Scale the search.", rich_help_panel=_PANEL)
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", help="Fix the result.", rich_help_panel=_PANEL)
]


def chosen_optimizer(
    name: str, preset: str | None = None, assignments: Sequence[str] | None = None
) -> "Optimizer":
    """Return the optimizer that --optimizer, --preset and --set describe."""
    from wolfid.optimizers.registry import build

    return build(name, preset, parse_settings(assignments))


def parse_settings(assignments: Sequence[str] | None) -> dict[str, object]:
    """Turn `name=value` words into numbers, truth values and text."""
    settings = {}
    for assignment in assignments or ():
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not name or not text:
            raise OptionError(f"Write --set name=value, such as pack_size=20, not {assignment!r}.")
        settings[name.replace("-", "_")] = _value(text)
    return settings


def parse_bounds(ranges: Sequence[str], dimension: int | None = None) -> list[list[float]]:
    """Turn `LOW:HIGH` words into pairs. Commas separate several; one is repeated to `dimension`."""
    from wolfid.arrays import whole_number
    from wolfid.benchmarks.problem import LARGEST_DIMENSION

    pairs = []
    for text in ranges:
        # A lone pair of numbers may be written with a comma too.
        for word in text.split(",") if ":" in text else [text.replace(",", ":")]:
            try:
                low, high = map(float, word.split(":"))
            except ValueError:
                raise OptionError(
                    f"Write --bounds LOW:HIGH, such as --bounds=-5:5, not {text!r}."
                ) from None
            pairs.append([low, high])
    if dimension is None:
        return pairs
    if len(pairs) not in (1, whole_number(dimension, "dimension", 1, LARGEST_DIMENSION)):
        raise OptionError(
            f"--bounds gives {len(pairs)} ranges but --dimension is {dimension}. "
            "Give one range for all coordinates, or one for each."
        )
    return pairs * (dimension // len(pairs))


def _value(text: str) -> object:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
