"""One figure with the main panels."""

from typing import Any

from matplotlib.figure import Figure

from wolfid.drawing.figures import new_figure
from wolfid.identification.report import panels, summary
from wolfid.identification.result import Identification, Result


def overview(result: Result) -> Figure:
    has_record = isinstance(result, Identification)
    with new_figure((10.2, 8.4 if has_record else 5.4)) as figure:
        title = f"{summary.structure_text(result)}: fit {result.fit_percent:.1f} %"
        figure.suptitle(title, x=0.01, horizontalalignment="left", fontweight="bold")
        top: list[Any] = [["output", "output"], ["input", "input"]] if has_record else []
        axes = figure.subplot_mosaic(
            [*top, ["magnitude", "roots"], ["phase", "step"]],
            height_ratios=[*[2.2, 0.8][: len(top)], 1.8, 1.5],
            width_ratios=[3, 2],
        )
        if isinstance(result, Identification):
            panels.record_panel(
                axes["output"], axes["input"], result._record, result.fit, result.held_out
            )
        panels.bode_panel(axes["magnitude"], axes["phase"], result)
        panels.pole_zero_panel(axes["roots"], result)
        panels.step_panel(axes["step"], result)
    return figure
