"""The report: one page to send to a colleague."""

from collections.abc import Callable
from typing import Any, NamedTuple

from wolfid.drawing.figures import PANEL, WIDE, new_figure
from wolfid.drawing.pages import embedded, render_page
from wolfid.filters.describing import difference_equation
from wolfid.identification.report import panels, summary
from wolfid.identification.result import Identification, Result


class _Plot(NamedTuple):
    source: str
    title: str
    caption: str
    #: The same plot drawn for a phone, if this one is wide.
    narrow: str = ""


def page(result: Result, command: str | None) -> str:
    labels = result._labels
    is_record = isinstance(result, Identification)
    return render_page(
        "wolfid.identification.report",
        "identification.html",
        title=labels.source or "Identified filter",
        signals=f"{' and '.join(labels.inputs)} → {labels.output}" if is_record else "",
        structure=summary.structure_text(result),
        chosen=summary.chosen_text(result),
        result=result,
        equation=difference_equation(result.model),
        lines=summary.fit_lines(result) + summary.model_lines(result),
        records=_record_plots(result) if isinstance(result, Identification) else [],
        responses=_response_plots(result),
        model_plots=[
            _plot("Poles and zeros", "In the z-plane.", panels.pole_zero_panel, result),
            _plot("Step response", "From rest, with the delay.", panels.step_panel, result),
        ],
        coefficients=summary.coefficient_rows(result),
        residual_text=str(result.residuals) if isinstance(result, Identification) else "",
        residual_plots=_residual_plots(result) if isinstance(result, Identification) else [],
        search_plots=_search_plots(result),
        runners_up=[text for _, text in summary.runners_up(result, 5)],
        search=summary.search_text(result),
        stages=summary.stage_rows(result),
        command=command or _python_call(result),
    )


def _plot(title: str, caption: str, draw: Callable[..., None], *arguments: Any) -> _Plot:
    with new_figure(PANEL) as figure:
        draw(figure.subplots(), *arguments)
    return _Plot(embedded(figure), title, caption)


def _stacked(
    title: str, caption: str, share: float, draw: Callable[..., None], *arguments: Any
) -> _Plot:
    sources = []
    for width in (WIDE[0], PANEL[0]):
        with new_figure((width, 4.4)) as figure:
            draw(*figure.subplots(2, height_ratios=[share, 1 - share]), *arguments)
        sources.append(embedded(figure))
    return _Plot(sources[0], title, caption, sources[1])


def _record_plots(result: Identification) -> list[_Plot]:
    shown = [("The recording", result._record, result.fit, result.held_out)]
    if result._second_record and result.validation:
        shown.append(("The validation record", result._second_record, result.validation, None))
    return [
        _stacked(title, f"Fit {fit}.", 0.74, panels.record_panel, record, fit, held_out)
        for title, record, fit, held_out in shown
    ]


def _response_plots(result: Result) -> list[_Plot]:
    caption = "The model over the measured response."
    names = [""]
    if isinstance(result, Identification):
        caption = "The dots come from the recording's spectra alone, where the input allows."
        inputs = result._labels.inputs
        names = [f" from {name}" for name in inputs] if len(inputs) > 1 else names
    return [
        _stacked(f"Frequency response{name}", caption, 0.55, panels.bode_panel, result, index)
        for index, name in enumerate(names)
    ]


def _residual_plots(result: Identification) -> list[_Plot]:
    tests, draw = result.residuals, panels.correlation_panel
    if tests.is_exact:
        return []
    caption = "Bars outside the band mean coloured noise, which the intervals allow for."
    plots = [_plot("Error against its past", caption, draw, tests.autocorrelation)]
    signs = "Outside the band, positive lags mean missed dynamics, and negative lags feedback."
    sharper = "A sharper test for missed dynamics, at positive lags."
    for name, plain, white in zip(result._labels.inputs, tests.inputs, tests.whitened, strict=True):
        if plain and white:
            plots.append(_plot(f"Error against {name}", signs, draw, plain))
            plots.append(_plot(f"Error against {name}, both whitened", sharper, draw, white))
    return plots


def _search_plots(result: Result) -> list[_Plot]:
    caption = "The best error so far, as the search adds and exchanges poles."
    plots = [_plot("Convergence", caption, panels.convergence_panel, result)]
    if result.candidates:
        caption = "The choice is the simplest that predicts as well as any."
        plots.insert(0, _plot("Structures tried", caption, panels.orders_panel, result))
    return plots


def _python_call(result: Result) -> str:
    """Write the call that gives this result."""
    provenance = result.model.provenance
    options = {"fs": result.model.fs, **provenance["options"], "seed": provenance["seed"]}
    if options.get("decimate", 1) > 1 and result.model.fs:
        options["fs"] *= options["decimate"]
    words = [
        f"{name}={name if value == 'given' else repr(value)}"
        for name, value in options.items()
        if value is not None and name != "optimizer_settings"
    ]
    start = "identify(u, y" if isinstance(result, Identification) else "fit_response(f, response"
    settings = f"\n# Optimizer settings: {options['optimizer_settings']}"
    return f"wolfid.{start}, {', '.join(words)}){settings}"
