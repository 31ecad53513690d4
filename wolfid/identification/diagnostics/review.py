"""Every check of a model, gathered into the fields of its result."""

from functools import partial
from typing import Any

from wolfid.filters.model import Model
from wolfid.identification.data.record import Record
from wolfid.identification.diagnostics import holdout, model_checks
from wolfid.identification.diagnostics.causality import causality_findings
from wolfid.identification.diagnostics.data_checks import data_findings
from wolfid.identification.diagnostics.residuals import ResidualTests, residual_tests
from wolfid.identification.diagnostics.scoring import score
from wolfid.identification.diagnostics.uncertainty import Uncertainty
from wolfid.identification.diagnostics.verdict import judge, poor_fit
from wolfid.identification.fit import Fit
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch


def review_record(
    model: Model,
    fit: Fit | None,
    record: Record,
    whole: Record,
    second: Record | None,
    options: Options,
    search: PoleSearch,
) -> dict[str, Any]:
    """Judge a model of `record`, which is `whole` less what was held out.

    `fit` has every unknown that went into the model, a free state included, or is None.
    """
    scored = partial(score, initial=options.initial, detrend=options.detrend)
    own = scored(model, record)
    tests = residual_tests(model, record, own)
    held_out, holdout_findings = holdout.held_out_score(model, fit, whole, options, search)
    validation = scored(model, second) if second else None
    findings = [
        *causality_findings(record, own.fit_percent, tests, search),
        *poor_fit(own.fit_percent, _remedy(tests)),
        *data_findings(model, record, own),
        *model_checks.stability_findings(model, max(record.lengths), tests.is_exact),
        *model_checks.echo_findings(model, tests, own.fit_percent),
        *model_checks.start_findings(own),
        *holdout_findings,
        *holdout.prediction_findings(own, held_out, "the held-out samples"),
        *holdout.prediction_findings(own, validation, "the validation record"),
        *model_checks.coefficient_findings(model),
    ]
    if fit:
        findings += model_checks.drift_findings(fit, search)
        findings += model_checks.order_findings(model, fit, search)
    return {
        "mse": own.mse,
        "fit_percent": own.fit_percent,
        "warnings": [finding.text for finding in findings],
        "verdict": judge(own.fit_percent, findings, str(tests)),
        "uncertainty": fit and Uncertainty.of(model, fit, coloured=True),
        "fit": own,
        "held_out": held_out,
        "validation": validation,
        "residuals": tests,
        "_data": whole if held_out else record,
        "_second_record": second,
    }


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
