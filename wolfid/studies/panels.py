"""The figures of a study's report, drawn on as many processes as the study had."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from wolfid.drawing.pages import embedded
from wolfid.studies.runner import Execution, Job, Outcome, run_jobs

# With fewer, starting workers takes longer than drawing.
_FEWEST_FIGURES_TO_SHARE = 12


@dataclass(frozen=True)
class Panel:
    """A figure still to be drawn, by the function of `charts` with this name."""

    title: str
    caption: str
    chart: str
    arguments: tuple[Any, ...]


def draw(
    groups: Sequence[Sequence[Panel]], execution: Execution
) -> list[list[tuple[Panel, Outcome]]]:
    """Pair each panel with its image, or with why it failed, for the `drawn` macro of a page."""
    jobs = [
        Job((group, panel.title), partial(_draw, panel.chart, panel.arguments))
        for group, panels in enumerate(groups)
        for panel in panels
    ]
    here = Execution(jobs=execution.jobs if len(jobs) >= _FEWEST_FIGURES_TO_SHARE else 1)
    logging.getLogger("wolfid").info("Drawing the report.")
    drawn = iter(run_jobs(jobs, kind="figures", settings={}, seed=0, execution=here))
    return [[(panel, next(drawn)) for panel in panels] for panels in groups]


def _draw(chart: str, arguments: tuple[Any, ...], seed: int) -> str:
    # Imported here, so that Matplotlib loads only in the processes that draw.
    from wolfid.studies import charts

    return embedded(getattr(charts, chart)(*arguments))
