"""From the weights of the orthonormal taps to second-order sections."""

import numpy as np

from wolfid.arrays import Array
from wolfid.filters import cascade, sections
from wolfid.filters.precision import probe_angles
from wolfid.identification.fitting import basis, pole_sets

_SHORT_CASCADE = 8


def realize(poles: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return b, a and sos for one row of tap weights per input; b and sos have a row each.

    The sections come straight from the poles and zeros. No polynomial of high order is ever
    factored, which would lose clustered roots.
    """
    taps = weights.shape[1]
    all_sos = np.array([_sections(poles, row) for row in weights])
    b = np.array([sections.expand(sos)[0][:taps] for sos in all_sos])
    return b + 0.0, sections.expand(all_sos[0])[1][: len(poles) + 1] + 0.0, all_sos + 0.0


def _sections(poles: Array, weights: Array) -> Array:
    sos = sections.assemble(basis.numerator_roots(poles, weights), pole_sets.as_rows(poles))
    angles = probe_angles(sos)
    wanted = weights @ basis.tap_responses(poles, len(weights), angles)
    shape = sections.response(sos, angles)
    sos[0, :3] *= np.vdot(shape, wanted).real / np.vdot(shape, shape).real
    # In a poor order, the sections of a long cascade cancel each other's digits.
    return cascade.arranged(sos) if len(sos) > _SHORT_CASCADE and weights.any() else sos
