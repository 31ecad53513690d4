"""`fit_response`: a stable filter from a frequency response."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, frozen, one_of, positive_number
from wolfid.errors import OptionError, SignalError
from wolfid.filters.figures import fit_percent
from wolfid.filters.model import Model
from wolfid.identification import DEFAULT_OPTIMIZER, minimum_phase
from wolfid.identification.choice.evidence import ResponseEvidence
from wolfid.identification.choice.structure import Candidate
from wolfid.identification.fitting.pole_search import POLISH, Progress, unreported
from wolfid.identification.judging import model_checks
from wolfid.identification.judging.uncertainty import Uncertainty
from wolfid.identification.judging.verdict import Finding, judge, poor_fit
from wolfid.identification.options import SearchOptions
from wolfid.identification.outcome import find_poles
from wolfid.identification.record import Labels
from wolfid.identification.result import ResponseFit
from wolfid.identification.threads import one_thread
from wolfid.optimizers.search import Optimizer

MAX_POINTS = 1_000_000


def fit_response(
    frequencies: ArrayLike,
    response: ArrayLike,
    *,
    poles: int | None = None,
    zeros: int | None = None,
    delay: int | None = None,
    fs: float | None = None,
    weights: ArrayLike | Literal["relative"] | None = None,
    band: tuple[float | None, float | None] | None = None,
    optimizer: str | Optimizer = DEFAULT_OPTIMIZER,
    effort: float = 1.0,
    seed: int = 0,
    labels: Labels | None = None,
    progress: Progress | None = None,
) -> ResponseFit:
    """Find the stable filter that minimizes the sum of weights * |response - filter's|².

    It undoes `scipy.signal.freqz`: `fit_response(*freqz(b, a))` gives b and a.

    Args:
        frequencies: In hertz if `fs` is given, and otherwise in radians per sample.
        response: Complex gains. Real values are linear magnitudes, and give a minimum-phase
            filter that minimizes the error of the magnitude alone.
        weights: One per frequency, or "relative" to fit as evenly as a plot in decibels looks.
        band: The lowest and highest frequency to fit.

    The other arguments are those of `identify`.
    """
    fs = None if fs is None else positive_number(fs, "fs")
    points, measured, emphasis = _checked(frequencies, response, weights, band)
    angles = _angles(points, fs)
    has_phase = np.iscomplexobj(measured)
    fixed_delay = delay if has_phase else 0
    options = SearchOptions.checked(poles, zeros, fixed_delay, 1, optimizer, seed, effort)
    request = options.request
    needed = (request.poles or 0) + (request.zeros or 0) + 1
    if len(points) * (1 + has_phase) < max(needed, 4):
        raise SignalError(
            f"There are {len(points)} frequencies to fit, too few for {needed} coefficients. "
            "Widen the band, or use fewer poles and zeros."
        )
    if not has_phase and delay:
        raise OptionError("Magnitudes alone say nothing of a delay. Leave it out, or give phases.")

    with one_thread():
        target = measured if has_phase else minimum_phase.completed(angles, measured)
        evidence = ResponseEvidence(angles, target, emphasis)
        settled = options
        tried: tuple[Candidate, ...] = ()
        if not has_phase:
            settled, tried = minimum_phase.with_structure(options, evidence, measured)
        outcome = find_poles(lambda: evidence, evidence.problem, settled, progress or unreported)
        outcome = replace(outcome, candidates=outcome.candidates or tried)
        solution = outcome.search.polish(outcome.problem, outcome.best.poles, outcome.best.zeros)
        model = evidence.model(solution, outcome.structure.delays).replace(fs=fs)
        uncertainty = None
        if has_phase:
            gains = np.array([evidence.scale])
            uncertainty = Uncertainty.of(model, outcome.problem, solution, gains, None)
        else:
            model, used = minimum_phase.matched(model, evidence, measured)
            outcome.search.ledger.evaluations[POLISH] += used
        fitted = model.branches[0].response(angles)
        errors = np.abs(measured - (fitted if has_phase else np.abs(fitted))) ** 2
        mse = float(np.average(errors, weights=emphasis))
        fit = fit_percent(mse, float(np.average(np.abs(measured) ** 2, weights=emphasis)))
        stages, history = outcome.account(evidence.scale * 2**0.5, mse)
        colour = evidence.colour(outcome.structure.delays, solution)
        findings = [
            *_sparse_findings(model, len(points) * (1 + has_phase)),
            *poor_fit(
                fit, "Try more poles or a narrower band, and check that a lag is a negative phase."
            ),
            *model_checks.stability_findings(model, 5 * outcome.problem.duration, fit > 99.9999),
            *model_checks.order_findings(model, outcome, colour.redundancy),
            *model_checks.coefficient_findings(model),
        ]

    provenance = options.provenance(
        weights=weights if isinstance(weights, str | None) else "given",
        band=band and [None if end is None else float(end) for end in band],
    )
    provenance |= {"fit_percent": fit, "mse": mse, "samples": f"{len(points):,} frequencies"}
    if labels and labels.source:
        provenance["source"] = labels.source
    assumption = "" if has_phase else "Only magnitudes were given, so it is the minimum-phase fit."
    return ResponseFit(
        model=model.replace(provenance=provenance),
        mse=mse,
        fit_percent=fit,
        warnings=[finding.text for finding in findings],
        verdict=judge(fit, findings, assumption, "the response"),
        uncertainty=uncertainty,
        candidates=outcome.candidates,
        stages=stages,
        history=history,
        frequencies=frozen(points),
        measured=measured,
        fitted=fitted,
        _labels=labels or Labels(),
    )


def _sparse_findings(model: Model, measurements: int) -> Iterator[Finding]:
    unknowns = len(model.a) + len(model.b)
    if measurements < max(3 * unknowns, 20):
        yield Finding(
            "There are few frequencies for this many coefficients, so the filter may be far off "
            "between them. Measure at more frequencies."
        )


def _vector(values: ArrayLike, name: str, kinds: str, length: int | None = None) -> np.ndarray:
    try:
        array = np.atleast_1d(np.squeeze(np.asarray(values)))
    except ValueError:
        array = np.empty((0, 0))
    if array.dtype.kind not in kinds or array.ndim != 1 or not 0 < len(array) <= MAX_POINTS:
        raise SignalError(
            f"The {name} must be a flat array of 1 to {MAX_POINTS:,} numbers, not {values!r:.60}."
        )
    if length not in (None, len(array)):
        raise SignalError(
            f"There are {length} frequencies but {len(array)} values of the {name}. Give one each."
        )
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


def _checked(
    frequencies: ArrayLike, response: ArrayLike, weights: Any, band: Any
) -> tuple[Array, np.ndarray, Array]:
    """Return the rising frequencies to fit, their values, and weights with a mean of 1."""
    points = _vector(frequencies, "frequencies", "iuf")
    values = _vector(response, "response", "iufc", len(points))
    emphasis = np.ones(len(points))
    if isinstance(weights, str):
        one_of(weights, ["relative"], "weighting")
        # A notch must not claim all of the weight.
        sizes = np.abs(values) / (np.nanmax(np.abs(values)) or 1.0)
        emphasis = 1 / np.maximum(sizes, 1e-5) ** 2
    elif weights is not None:
        emphasis = _vector(weights, "weights", "iufb", len(points))
    if band is not None and not (isinstance(band, Sequence) and len(band) == 2):
        raise OptionError(f"band must be a pair (low, high), not {band!r}.")
    low, high = band or (None, None)
    is_used = ~(np.isnan(values) | (emphasis == 0))
    is_used &= ~((points < (low or -np.inf)) | (points > (np.inf if high is None else high)))
    order = np.flatnonzero(is_used)[np.argsort(points[is_used])]
    if len(order) == 0:
        raise SignalError(
            f"Nothing is left to fit. The frequencies run from {points.min():g} to "
            f"{points.max():g}; check the band and the weights."
        )
    points, values, emphasis = points[order], values[order], emphasis[order]
    for name, array in (("frequencies", points), ("weights", emphasis)):
        if not (np.isfinite(array) & (array >= 0)).all():
            raise SignalError(f"The {name} must be finite and not negative. Remove those that are.")
    if not 1e-100 < np.abs(values).max() < 1e100:
        raise SignalError("The response is all zero or holds infinity. Check the values.")
    if not np.iscomplexobj(values) and values.min() < 0:
        raise SignalError(
            f"The response is real, so it is taken as magnitudes, but it goes down to "
            f"{values.min():g}. Convert decibels with 10 ** (dB / 20), or pass complex values."
        )
    return points, values, emphasis / emphasis.mean()


def _angles(points: Array, fs: float | None) -> Array:
    angles = points if fs is None else 2 * np.pi * points / fs
    if angles[-1] > np.pi * (1 + 1e-6):
        limit = "π radians per sample" if fs is None else f"{fs / 2:g} Hz, half the sample rate"
        raise SignalError(
            f"The frequencies reach {points[-1]:g}, beyond {limit}. "
            f"Give {'the' if fs is None else 'a higher'} sample rate, or a band to fit."
        )
    if angles[0] == angles[-1]:
        raise SignalError(f"Every frequency is {points[0]:g}. Give a range of them.")
    return np.minimum(angles, np.pi)
