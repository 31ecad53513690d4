"""Every check of a model of a frequency response."""

from typing import Any

import numpy as np

from wolfid.arrays import frozen
from wolfid.filters.figures import fit_percent
from wolfid.identification.data.response import Response
from wolfid.identification.diagnostics import model_checks
from wolfid.identification.diagnostics.uncertainty import Uncertainty
from wolfid.identification.diagnostics.verdict import EXACT_FIT, judge, poor_fit
from wolfid.identification.fit import Fit
from wolfid.identification.search.pole_search import PoleSearch

# Frequencies show a decay that is this many times slower than their spacing resolves.
_BEYOND_SPACING = 5


def review_response(fit: Fit, data: Response, search: PoleSearch) -> dict[str, Any]:
    model = fit.model
    fitted = model.branches[0].response(data.angles)
    errors = np.abs(data.output - (fitted if data.has_phase else np.abs(fitted))) ** 2
    mse = float(np.average(errors, weights=data.weight))
    percent = fit_percent(mse, float(np.average(np.abs(data.output) ** 2, weights=data.weight)))
    remedy = "Try more poles or a narrower band, and check that a lag is a negative phase."
    duration = _BEYOND_SPACING * fit.problem.duration
    findings = [
        *model_checks.sparse_findings(model, data.count),
        *poor_fit(percent, remedy),
        *model_checks.stability_findings(model, duration, percent > EXACT_FIT),
        *model_checks.order_findings(model, fit, search),
        *model_checks.coefficient_findings(model),
    ]
    assumed = (
        "" if data.has_phase else "Only magnitudes were given, so it is the minimum-phase fit."
    )
    return {
        "mse": mse,
        "fit_percent": percent,
        "warnings": [finding.text for finding in findings],
        "verdict": judge(percent, findings, assumed, "the response"),
        "uncertainty": Uncertainty.of(model, fit, coloured=False) if data.has_phase else None,
        "frequencies": frozen(data.frequencies),
        "measured": data.output,
        "fitted": fitted,
        "_data": data,
    }
