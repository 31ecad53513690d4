"""The papers' method, for studies: the optimizer searches raw coefficients, unaided."""

import math

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.errors import OptionError, SignalError
from wolfid.filters.kernels import pack_mse
from wolfid.filters.model import Model
from wolfid.identification.data.record import Record
from wolfid.identification.fit import Trace
from wolfid.identification.options import Options
from wolfid.optimizers.search import Search, spend

DIRECT = "direct search"
_BUDGET = 25_000
_BOX = 2.0
# In a wider box stable filters of high order are so rare that a pack may never meet one.
_WIDEST = 8.0
# Unstable candidates cost this much and more. Stable ones keep this far inside the circle.
_UNSTABLE, _MARGIN = 1e100, 1e-7


def fit_directly(record: Record, options: Options) -> tuple[Model, Trace, int]:
    """Return the best stable model in the box, its trace and the evaluations used."""
    structure, onset = options.structure, record.onset
    if structure is None:
        raise OptionError("The direct method chooses nothing. Give poles, zeros and delay.")
    if not options.is_pinned:
        raise OptionError(
            "The direct method fits no noise model, unstable plant or curve. Use the default."
        )
    if len(record.inputs) > 1 or len(record.runs) > 1 or options.detrend or not record.valid.all():
        raise OptionError(
            "The direct method takes one run of one input, without gaps or detrending. "
            "Use the default method for this record."
        )
    order, (delay,) = structure.poles, structure.delays
    level = centre = 0.0
    if options.offset == "auto":
        level = float(onset.levels[0])
        centre = float(record.output[0] if onset.looks_at_rest else record.output.mean())
    u = np.append(np.zeros(delay), record.inputs[0] - level)[: len(record.output)]
    y = record.output - centre

    def cost(pack: Array) -> Array:
        a = np.column_stack([np.ones(len(pack)), pack[:, :order]])
        costs = pack_mse(pack[:, order:], a, u, y)
        # Unstable candidates rank last, and among themselves by size, which leads back inside.
        penalty = _UNSTABLE * (1 + np.sum(a**2, axis=1))
        return np.where(_are_stable(a), costs, penalty)

    box = np.append(_denominator_box(order), np.full(structure.zeros + 1, _BOX))
    budget = max(1, round(_BUDGET * options.effort))
    search = Search(cost, -box, box, budget=budget, rng=np.random.default_rng(options.seed))
    spend(options.optimizer, search)
    if search.best_point is None or search.best_cost >= _UNSTABLE:
        raise SignalError(
            f"None of the {search.nfev:,} candidates was stable. "
            "Raise the effort, use fewer poles, or use the default method."
        )
    model = Model(
        search.best_point[order:],
        np.append(1, search.best_point[:order]),
        delay=delay,
        fs=record.fs,
        input_offset=level,
        output_offset=centre,
    )
    history = tuple(row for row in search.history if row[1] < _UNSTABLE)
    return model, Trace(errors={DIRECT: search.best_cost}, history=history), search.nfev


def _denominator_box(order: int) -> Array:
    """Widen the box where stable filters leave it: their a[k] reach the binomial coefficients."""
    return np.array([min(max(math.comb(order, k), _BOX), _WIDEST) for k in range(1, order + 1)])


def _are_stable(a: Array) -> Mask:
    """Apply the Schur-Cohn test to each row."""
    is_stable = np.ones(len(a), dtype=np.bool_)
    while a.shape[1] > 1:
        is_stable &= np.abs(a[:, -1]) < 1 - _MARGIN
        reflection = np.where(is_stable, a[:, -1], 0)[:, None]
        a = (a - reflection * a[:, ::-1])[:, :-1] / (1 - reflection**2)
    return is_stable
