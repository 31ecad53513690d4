"""Showing and saving what identification found."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from wolfid.cli import terminal
from wolfid.errors import FileError, OptionError
from wolfid.wording import printable

if TYPE_CHECKING:
    from wolfid.identification.judging.verdict import Verdict
    from wolfid.identification.result import Result

_STYLES = {"good": "green", "caution": "yellow", "bad": "red"}


@dataclass(frozen=True)
class Destinations:
    """The files to write."""

    model: Path | None = None
    report: Path | None = None
    plot: Path | None = None

    def check(self, sources: Sequence[str | None]) -> None:
        """Refuse now what would fail, or do harm, after a long search."""
        from wolfid.files.writing import refuse_overwriting

        paths = [path for path in (self.model, self.report, self.plot) if path]
        for path in paths:
            refuse_overwriting(path, sources)
            if not path.parent.is_dir():
                raise FileError(f"Cannot write {path}: there is no folder {path.parent}. Make it.")
        if len({path.resolve() for path in paths}) < len(paths):
            raise OptionError("--save, --report and --plot name the same file. Give each its own.")
        if self.plot:
            from wolfid.drawing.figures import image_format

            image_format(self.plot)

    def write(self, result: "Result", command: str | None = None) -> None:
        if self.model:
            result.model.save(self.model)
            terminal.note(f"Saved the model to {self.model}.")
        if self.report:
            result.report(self.report, command=command or terminal.command_line())
            terminal.note(f"Wrote the report to {self.report}.")
        if self.plot:
            from wolfid.drawing.figures import save_figure

            save_figure(result.plot(), self.plot)
            terminal.note(f"Drew the main panels to {self.plot}.")


def show_result(result: "Result") -> None:
    from wolfid.filters.describing import difference_equation
    from wolfid.identification.report import summary

    terminal.out.print(summary.structure_text(result), style="bold")
    equation = difference_equation(result.model).replace("\n", "\n    ")
    terminal.out.print(f"\n    {equation}\n")
    show_lines(
        [
            *summary.model_lines(result),
            *summary.fit_lines(result),
            *summary.runners_up(result),
            ("Search", summary.search_text(result)),
            *(
                ("", f"{name:<24}{count:>8}   mse {mse}")
                for name, count, mse in summary.stage_rows(result)
            ),
        ]
    )
    show_verdict(result.verdict, result.warnings)


def show_lines(lines: Sequence[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in lines) + 2
    for label, text in lines:
        terminal.out.print(f"{label:<{width}}{printable(text)}")


def show_verdict(verdict: "Verdict", warnings: Sequence[str]) -> None:
    terminal.out.print()
    terminal.paragraph(str(verdict), _STYLES[verdict.grade])
    for warning in warnings:
        terminal.paragraph(f"Warning: {warning}", "yellow")
