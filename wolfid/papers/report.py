"""A reproduction as text or Markdown."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any

from wolfid.papers.reproduction import Cell, Finding, Reproduction
from wolfid.papers.verdicts import LEGEND
from wolfid.studies.tables import Table, cell

_WIDTH = 100


def as_text(reproduction: Reproduction, *, markdown: bool = False) -> str:
    blocks = [("# " if markdown else "") + reproduction.source]
    for finding in reproduction.findings:
        for part in _parts(finding, "## " if markdown else ""):
            if isinstance(part, Table):
                blocks.append(part.markdown() if markdown else part.plain())
            elif part:
                blocks.append(textwrap.fill(part, _WIDTH))
    return "\n\n".join([*blocks, textwrap.fill(LEGEND, _WIDTH)])


def _parts(finding: Finding, heading: str) -> Iterator[str | Table]:
    yield f"{heading}{finding.title} (--only {finding.name})"
    header = ["problem", "optimizer", "published", "mean", "median", "deviation", "runs"]
    header += ["successes"] if finding.threshold else []
    rows = [_row(each) for each in finding.cells]
    if not finding.threshold:
        rows = [row[:7] + row[8:] for row in rows]
    yield Table(header=[*header, "verdict"], rows=rows, text=(0, 1, len(header)))
    yield _tally(finding)
    yield " ".join(filter(None, [finding.note, _success(finding)]))
    if finding.cuts:
        yield f"Cut: {'; '.join(finding.cuts)}."
    if points := {each.optimizer: each.points for each in finding.cells if each.points}:
        yield f"{heading}Table 13: the coefficients"
        yield _coefficients(points)


def _row(each: Cell) -> list[str]:
    return [
        each.problem,
        each.optimizer,
        ("<" if each.published_is_bound else "") + cell(each.published),
        *(cell(value) for value in (each.mean, each.median, each.deviation)),
        str(each.runs),
        cell(each.successes),
        each.verdict,
    ]


def _success(finding: Finding) -> str:
    return f"A success is an error within {finding.threshold:g}." if finding.threshold else ""


def _tally(finding: Finding) -> str:
    counts: dict[str, Counter[str]] = {}
    is_grid = len({each.problem for each in finding.cells}) > 2
    for each in finding.cells:
        counts.setdefault(each.optimizer if is_grid else "In all", Counter())[each.verdict] += 1
    return " ".join(
        f"{label}: {', '.join(f'{count} {verdict}' for verdict, count in tally.most_common())}."
        for label, tally in counts.items()
    )


def _coefficients(points: dict[str, dict[str, Any]]) -> Table:
    rows = []
    for label, found in points.items():
        for kind, point in {"published": found["published"], **found["measured"]}.items():
            numbers = (f"{value:.3f}" for value in point)
            rows.append([label, kind, *numbers, found["verdicts"].get(kind, "")])
    header = ["optimizer", "", *next(iter(points.values()))["names"], "verdict"]
    return Table(header=header, rows=rows, text=(0, 1, len(header) - 1))
