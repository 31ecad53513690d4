"""The figure and the page for a frequency response."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wolfid.drawing.figures import new_figure
from wolfid.identification.report import panels
from wolfid.identification.report.drawing import Drawing, stacked

if TYPE_CHECKING:
    from wolfid.identification.result import ResponseFit


class ResponseDrawing(Drawing):
    result: ResponseFit
    call = "fit_response(f, response"

    def __init__(self, result: ResponseFit) -> None:
        self.result = result

    def overview(self) -> Figure:
        with new_figure((10.2, 5.4)) as figure:
            self._main_panels(figure, {})
        return figure

    def draw_response(self, above: Axes, below: Axes, index: int = 0) -> None:
        data = self.result._data
        shown = panels.thinned(np.abs(data.output))
        shown = shown[data.angles[shown] > 0]
        angles, gains = data.angles[shown], data.output[shown]
        if data.has_phase:
            gains = gains * np.exp(1j * angles * self.result.model.delay)
        panels.bode_panel(above, below, self.result, 0, (angles, gains), (angles[0], angles[-1]))

    def sections(self) -> dict[str, Any]:
        caption = "The model over the measured response."
        return {"responses": [stacked("Frequency response", caption, 0.55, self.draw_response)]}
