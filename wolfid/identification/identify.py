"""`identify`: from an input and an output to a judged model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from wolfid.arrays import one_of
from wolfid.errors import OptionError, SignalError
from wolfid.identification import DEFAULT_OPTIMIZER
from wolfid.identification.direct import fit_directly
from wolfid.identification.estimation import estimate
from wolfid.identification.fitting.pole_search import Progress, unreported
from wolfid.identification.judging import holdout as holding
from wolfid.identification.judging import model_checks
from wolfid.identification.judging.causality import causality_findings
from wolfid.identification.judging.data_checks import data_findings
from wolfid.identification.judging.residuals import ResidualTests, residual_tests
from wolfid.identification.judging.uncertainty import Uncertainty
from wolfid.identification.judging.verdict import judge, poor_fit
from wolfid.identification.noise import colour_of
from wolfid.identification.onset import onset_of
from wolfid.identification.options import Options, SearchOptions
from wolfid.identification.record import Labels, Record, Span
from wolfid.identification.refusals import require_usable
from wolfid.identification.result import Identification
from wolfid.identification.scoring import score
from wolfid.identification.threads import one_thread
from wolfid.optimizers.search import Optimizer
from wolfid.wording import counted


def identify(
    u: ArrayLike,
    y: ArrayLike,
    *,
    poles: int | None = None,
    zeros: int | None = None,
    delay: int | Sequence[int] | None = None,
    fs: float | None = None,
    offset: Literal["auto", "none"] = "auto",
    initial: Literal["auto", "zero"] = "auto",
    holdout: float | None = None,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    range: Span | None = None,
    detrend: bool = False,
    decimate: int = 1,
    optimizer: str | Optimizer = DEFAULT_OPTIMIZER,
    method: Literal["poles", "direct"] = "poles",
    effort: float = 1.0,
    seed: int = 0,
    labels: Labels | None = None,
    progress: Progress | None = None,
) -> Identification:
    """Find the stable filter whose simulation of `u` is closest to `y` in mean square.

        y ≈ output_offset + delayed(lfilter(b, a, u - input_offset), delay)

    Args:
        u: Shape (samples,) or (samples, inputs), or a list with one such array per run.
        y: Shape (samples,), with NaN in gaps, or a list with one such array per run.
        poles, zeros, delay: `a` has poles + 1 entries and `b` has zeros + 1. The delay counts
            samples, for all inputs or for each. Any that is None is chosen.
        fs: The sample rate in hertz.
        offset: "none" holds both offsets at zero.
        initial: "auto" estimates the initial state where that matters; "zero" starts at rest.
        holdout: The fraction at the end of each run to keep out of the fit, and score. By default
            all samples are fitted, and a second fit without the last quarter is scored on it,
            unless that is flat. 0 skips this.
        validation: A second recording (u, y) to score.
        range: Use only the samples start <= n < stop of each run, counted from 0.
        detrend: Fit a straight-line drift of the output too. It is not part of the model.
        decimate: Low-pass filter, and keep every so many samples. The model has the lower rate.
        optimizer: The name of the optimizer that searches the poles, or an optimizer.
        method: "direct" hands raw coefficients to the optimizer, as the papers do.
        effort: Scales the search.
        seed: Fixes the result.
        labels: Names and units, for messages, plots and the model file.
        progress: Called with what is being done, and the fraction that is finished.
    """
    whole = Record.of(u, y, fs, labels).cut(range).decimated(decimate)
    second = _second_record(validation, whole, fs)
    search = SearchOptions.checked(poles, zeros, delay, len(whole.inputs), optimizer, seed, effort)
    options = Options(
        **vars(search),
        offset=one_of(offset, ("auto", "none"), "offset"),
        initial=one_of(initial, ("auto", "zero"), "initial state"),
        detrend=bool(detrend),
        holdout=holding.checked_fraction(holdout),
        method=one_of(method, ("poles", "direct"), "method"),
    )
    with one_thread():
        result = _identified(whole, second, options, progress or unreported)
    provenance = options.provenance(
        offset=offset,
        initial=initial,
        holdout=options.holdout,
        range=range and [None if end is None else int(end) for end in range],
        detrend=options.detrend,
        decimate=whole.decimation,
        method=method,
    )
    provenance |= result.fit.to_dict() | (labels.to_dict() if labels else {})
    return replace(result, model=result.model.replace(provenance=provenance))


def _second_record(validation: Any, first: Record, fs: float | None) -> Record | None:
    if validation is None:
        return None
    if not isinstance(validation, Sequence) or len(validation) != 2:
        raise OptionError("validation must be a pair (u, y) of a second recording.")
    second = Record.of(validation[0], validation[1], fs).decimated(first.decimation)
    if len(second.inputs) != len(first.inputs):
        raise SignalError(
            f"The validation record has {counted(len(second.inputs), 'input')} and the first has "
            f"{len(first.inputs)}. Give both the same inputs."
        )
    return replace(second, labels=first.labels)


def _identified(
    whole: Record, second: Record | None, options: Options, progress: Progress
) -> Identification:
    record = whole.head(1 - options.holdout) if options.holdout else whole
    require_usable(record, options)
    onset = onset_of(record)
    found = outcome = uncertainty = None
    if options.method == "direct":
        model, stages, history = fit_directly(record, onset, options)
    else:
        model, found, outcome = estimate(record, onset, options, progress)
        stages, history = outcome.account(found.experiment.output_scale, found.mse)

    progress("Checking the model", 0.98)
    scored = partial(score, initial=options.initial, detrend=options.detrend)
    fit = scored(model, record)
    tests = residual_tests(model, record, fit)
    held_out, holdout_findings = holding.held_out_score(model, found, whole, options)
    validation = scored(model, second) if second else None
    findings = [
        *causality_findings(record, fit.fit_percent, tests, options),
        *poor_fit(fit.fit_percent, _remedy(tests)),
        *data_findings(model, record, onset, fit),
        *model_checks.stability_findings(model, max(record.lengths), tests.is_exact),
        *model_checks.echo_findings(model, tests, fit.fit_percent),
        *model_checks.start_findings(fit),
        *holdout_findings,
        *holding.prediction_findings(fit, held_out, "the held-out samples"),
        *holding.prediction_findings(fit, validation, "the validation record"),
        *model_checks.coefficient_findings(model),
    ]
    if found and outcome:
        found = found.with_every_unknown()
        residual, experiment = found.problem.residual(found.solution), found.experiment
        redundancy = colour_of(residual).redundancy
        findings += model_checks.drift_findings(found, outcome.search, redundancy)
        findings += model_checks.order_findings(model, outcome, redundancy)
        gains = experiment.output_scale / experiment.input_scales
        uncertainty = Uncertainty.of(model, found.problem, found.solution, gains, residual)
    return Identification(
        model=model,
        mse=fit.mse,
        fit_percent=fit.fit_percent,
        warnings=[finding.text for finding in findings],
        verdict=judge(fit.fit_percent, findings, str(tests)),
        uncertainty=uncertainty,
        candidates=outcome.candidates if outcome else (),
        stages=stages,
        history=history,
        fit=fit,
        held_out=held_out,
        validation=validation,
        residuals=tests,
        _labels=whole.labels,
        _record=whole if held_out else record,
        _second_record=second,
    )


def _remedy(tests: ResidualTests) -> str:
    if tests.follows_input:
        return (
            "The input explains more than this model does. Try more poles or another delay, "
            "and check that the system is linear at this level."
        )
    return (
        "Noise or other causes dominate the output. Check that the right channels were chosen, "
        "and record with a stronger input."
    )
