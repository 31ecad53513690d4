"""The files that a reproduction leaves in its folder: Markdown, and a page with figures."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from wolfid.atomic import PathLike, write_text
from wolfid.drawing.pages import render_page
from wolfid.papers import report
from wolfid.papers.reproduction import Cell, Reproduction
from wolfid.papers.verdicts import LEGEND
from wolfid.studies.panels import Panel, draw
from wolfid.studies.runner import Execution

RESULT_FILES = ("reproduction.md", "report.html")


def write_results(
    folder: PathLike, reproduction: Reproduction, command: str | None, execution: Execution
) -> None:
    markdown, page = (Path(folder) / name for name in RESULT_FILES)
    write_text(markdown, report.as_text(reproduction, markdown=True) + "\n")
    write_text(page, _page(reproduction, command, execution))


def _page(reproduction: Reproduction, command: str | None, execution: Execution) -> str:
    groups: dict[tuple[str, str], list[Cell]] = {}
    for finding in reproduction.findings:
        for cell in (each for each in finding.cells if each.records):
            groups.setdefault((finding.name, cell.problem), []).append(cell)
    drawn = draw([list(_panels(cells)) for cells in groups.values()], execution)
    figures: dict[str, dict[str, object]] = {each.name: {} for each in reproduction.findings}
    for (name, problem), panels in zip(groups, drawn, strict=True):
        figures[name][problem] = panels
    cells = [cell for finding in reproduction.findings for cell in finding.cells]
    return render_page(
        "wolfid.papers",
        "reproduction.html",
        reproduction=reproduction,
        tallies=[tally for each in reproduction.findings for tally in report.tallies(each)],
        runs=sum(cell.runs for cell in cells),
        failures=[text for cell in cells for text in cell.failures],
        sections=report.sections,
        figures=figures,
        legend=LEGEND,
        command=command,
    )


def _panels(cells: Sequence[Cell]) -> Iterator[Panel]:
    runs, target = {cell.optimizer: cell.records for cell in cells}, cells[0].target
    every = [run for own in runs.values() for run in own]
    # The papers' errors span hundreds of decades, so the axis ends below the least that is not 0.
    errors = [error for run in every for error in (run.error, *run.history[:, 1].tolist())]
    floor = min([error for error in errors if error > 0] + [target or 1.0]) / 10
    zeros = " Errors of 0 are drawn at the end of the axis." * (0 in errors)
    dotted = " The dotted line is the paper's threshold." if target else ""
    if all(len(run.history) for run in every):
        yield Panel(
            "Convergence",
            f"The median run and the middle half of the runs, level once they end.{dotted}{zeros}",
            "convergence",
            (runs, target, max(run.evaluations for run in every), floor, "linear"),
        )
    caption = f"One dot per run.{zeros}"
    yield Panel("Final errors", caption, "final_errors", (runs, list(runs), target, floor))
