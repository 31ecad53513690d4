"""What an engineer asks of a static curve: its dead zone and its limits."""

from dataclasses import dataclass

import numpy as np

from wolfid.filters.curves import Curve, SingleOutput, with_curves
from wolfid.identification.selection.curves import main_slope

# A piece is flat with under this share of the curve's main slope, and steep with over that one.
_FLAT, _STEEP = 0.12, 0.5


@dataclass(frozen=True, kw_only=True)
class CurveFigures:
    """`input` is the input's index, or None for the output's curve.

    Nothing passes between the ends of the `dead_zone`, and nothing changes beyond the `limits`,
    either of which may be None. For an input they are its values, and for the output, the limits
    are the output's own.
    """

    input: int | None
    dead_zone: tuple[float, float] | None
    limits: tuple[float | None, float | None]


def curves_of(model: SingleOutput) -> list[tuple[int | None, Curve]]:
    curved = with_curves(model)
    sides = [*enumerate(curved.input_curves), (None, curved.output_curve)]
    return [(index, curve) for index, curve in sides if curve]


def curve_figures(model: SingleOutput) -> list[CurveFigures]:
    return [_figures(index, curve) for index, curve in curves_of(model)]


def _figures(index: int | None, curve: Curve) -> CurveFigures:
    slopes = np.abs(curve.slopes / main_slope(curve))
    first, last = np.flatnonzero(slopes > _FLAT)[[0, -1]]
    ends = (curve.y if index is None else curve.x).tolist()
    low = ends[first] if first > 0 else None
    high = ends[last + 1] if last + 1 < len(slopes) else None
    flats = first + np.flatnonzero(slopes[first:last] <= _FLAT)
    if not len(flats):
        return CurveFigures(input=index, dead_zone=None, limits=(low, high))
    widest, steep = flats[np.diff(curve.x)[flats].argmax()], np.flatnonzero(slopes > _STEEP)
    level = curve.y[widest : widest + 2].mean()
    # A rounded corner is placed where the steep piece beside it would meet the flat one.
    sides = steep[steep < widest].max(initial=first), steep[steep > widest].min(initial=last)
    start, stop = (float(curve.x[k] + (level - curve.y[k]) / curve.slopes[k]) for k in sides)
    return CurveFigures(input=index, dead_zone=(start, stop), limits=(low, high))
