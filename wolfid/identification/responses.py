"""`fit_response`: a stable filter from a frequency response."""

from typing import Literal

from numpy.typing import ArrayLike

from wolfid.identification import DEFAULT_OPTIMIZER
from wolfid.identification.criteria.magnitudes import MagnitudeCriterion
from wolfid.identification.criteria.responses import ResponseCriterion
from wolfid.identification.data.data import Labels
from wolfid.identification.data.response import Response
from wolfid.identification.diagnostics.response_review import review_response
from wolfid.identification.numerics.threads import one_thread
from wolfid.identification.options import Options
from wolfid.identification.result import ResponseFit, account_of
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.search.progress import ProgressCallback
from wolfid.identification.selection.estimate import estimate
from wolfid.identification.selection.refusals import require_usable_response
from wolfid.optimizers.search import Optimizer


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
    progress: ProgressCallback | None = None,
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
    data = Response.of(frequencies, response, fs, weights, band, labels)
    options = Options.checked(
        inputs=1,
        poles=poles,
        zeros=zeros,
        delay=0 if delay is None and not data.has_phase else delay,
        optimizer=optimizer,
        seed=seed,
        effort=effort,
    )
    require_usable_response(data, options)
    with one_thread():
        search = PoleSearch(options.optimizer, options.seed, options.effort, progress)
        criterion = (ResponseCriterion if data.has_phase else MagnitudeCriterion)(response=data)
        fit = estimate(criterion, options, search)
        account = account_of(fit.trace, search.spent(), fit.mse)
        review = review_response(fit, data, search)
    provenance = options.provenance(
        weights=weights if isinstance(weights, str | None) else "given",
        band=band and [None if end is None else float(end) for end in band],
    )
    provenance |= {name: review[name] for name in ("fit_percent", "mse")}
    provenance["samples"] = f"{len(data.frequencies):,} frequencies"
    if data.labels.source:
        provenance["source"] = data.labels.source
    return ResponseFit(model=fit.model.replace(provenance=provenance), **account, **review)
