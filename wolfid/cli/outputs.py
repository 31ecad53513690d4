"""Showing what was found for several outputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from wolfid.cli import terminal
from wolfid.wording import printable

if TYPE_CHECKING:
    from wolfid.identification.outputs import MultiOutputResult

# A terminal has room for the mode shapes of this many outputs.
_MOST_SHAPES = 6


def show_tables(result: "MultiOutputResult") -> None:
    from wolfid.identification.report import modes, summary

    terminal.out.print(modes.structure_text(result), style="bold")
    show_table(*modes.output_table(result), text=(0, 2, 3))
    for name, one in zip(result.names, result.outputs, strict=True):
        if one.process:
            equation = summary.equation_text(one).replace("\n", "\n    ")
            terminal.out.print(f"\n{printable(name)}\n    {equation}")
    if result.modes:
        show_table(*modes.mode_table(result, _MOST_SHAPES), text=())
        terminal.out.print(
            "\nIntervals are 95 %. A shape is each output's residue over the largest."
        )


def show_table(header: list[str], rows: list[list[str]], text: Sequence[int]) -> None:
    from wolfid.studies.tables import Table

    header, *rows = ([printable(cell) for cell in row] for row in [header, *rows])
    terminal.out.print()
    terminal.out.print(Table(header=header, rows=rows, text=tuple(text)).plain())
