"""Fitting magnitudes alone."""

from dataclasses import replace

import numpy as np
from scipy import fft

from wolfid.arrays import Array, ComplexArray
from wolfid.filters import sections
from wolfid.filters.model import Model
from wolfid.identification.choice.evidence import ResponseEvidence
from wolfid.identification.choice.structure import MOST_CHOSEN_POLES, Candidate, Request, Structure
from wolfid.identification.fitting import pole_sets
from wolfid.identification.fitting.pole_search import PoleSearch
from wolfid.identification.noise import colour_of, parameter_price
from wolfid.identification.options import SearchOptions

_RADIUS = 1 - 1e-9
_EXACT = 1e-18
_PATIENCE = 3


def completed(angles: Array, magnitudes: Array) -> ComplexArray:
    """Give magnitudes the phase of a minimum-phase filter, through the folded cepstrum."""
    from scipy.interpolate import PchipInterpolator

    knots, first = np.unique(angles, return_index=True)
    levels = np.log(np.maximum(magnitudes[first], 1e-7 * magnitudes.max()))
    size = 2 ** int(np.clip(np.ceil(np.log2(8 * np.pi / np.diff(knots).min())), 12, 20))
    grid = np.linspace(0, np.pi, size // 2 + 1)
    cepstrum = fft.irfft(PchipInterpolator(knots, levels)(grid.clip(knots[0], knots[-1])))
    phase = 2 * fft.rfft(cepstrum[: size // 2], size).imag
    return np.asarray(magnitudes * np.exp(1j * np.interp(angles, grid, phase)))


def with_structure(
    options: SearchOptions, evidence: ResponseEvidence, magnitudes: Array
) -> tuple[SearchOptions, tuple[Candidate, ...]]:
    """Fill in the structure by the error of the magnitudes; return the ones tried too.

    The usual choice would spend poles on the errors of the estimated phase.
    """
    request, problem = options.request, evidence.problem((0,))
    if request.structure:
        return options, ()
    search = PoleSearch(options.optimizer, options.seed)
    power = float(np.mean(evidence.weights * magnitudes**2))
    errors: dict[Structure, float] = {}
    prices: dict[Structure, float] = {}

    def attempt(poles: int, zeros: int) -> None:
        if (structure := Structure(poles, zeros, (0,))) in errors:
            return
        solution = search.settle(problem, search.linear_start(problem, poles, zeros))
        branch = matched(evidence.model(solution, (0,)), evidence, magnitudes)[0].branches[0]
        error = np.sqrt(evidence.weights) * (magnitudes - abs(branch.response(evidence.angles)))
        errors[structure] = max(float(np.mean(error**2)) / power, _EXACT)
        prices[structure] = parameter_price(
            len(error), colour_of(error).redundancy, errors[structure]
        )

    def ranked() -> list[Structure]:
        price = prices[min(errors, key=errors.__getitem__)]
        return sorted(errors, key=lambda one: np.log(errors[one]) + price * one.size)

    for order in range(max(1, min(MOST_CHOSEN_POLES, len(magnitudes) // 6)) + 1):
        attempt(*(order if given is None else given for given in (request.poles, request.zeros)))
        if len(errors) - list(errors).index(ranked()[0]) > _PATIENCE:
            break
    best = None
    while best != ranked()[0]:
        best = ranked()[0]
        if request.zeros is None and best.zeros:
            attempt(best.poles, best.zeros - 1)
        if request.poles is None and best.poles:
            attempt(best.poles - 1, best.zeros)
    best = ranked()[0]
    tried = tuple(
        Candidate(poles=s.poles, zeros=s.zeros, delay=0, error=(errors[s] / errors[best]) ** 0.5)
        for s in ranked()
    )
    return replace(options, request=Request(poles=best.poles, zeros=best.zeros, delays=(0,))), tried


def matched(model: Model, evidence: ResponseEvidence, magnitudes: Array) -> tuple[Model, int]:
    """Refine a model on the magnitudes themselves; return it and the evaluations used.

    The phase from `completed` is only an estimate. Roots move freely here, and are mirrored into
    the unit circle at the end, which changes the magnitude by a constant factor only.
    """
    from scipy.optimize import least_squares

    branch, angles, weights = model.branches[0], evidence.angles, evidence.weights
    zeros = np.pad(branch.zeros, (0, len(branch.b) - 1 - len(branch.zeros)))
    parts = pole_sets.stabilized(zeros, 1.0), pole_sets.from_roots(branch.poles)
    split = len(parts[0])
    lag, emphasis = np.exp(-1j * angles), np.sqrt(weights) / magnitudes.max()

    def shape_and_slopes(x: Array) -> tuple[Array, Array]:
        level, slopes = np.zeros(len(angles)), []
        for sign, flat in ((1, x[:split]), (-1, x[split:])):
            for index, (c1, c2) in enumerate(pole_sets.as_rows(flat)):
                factor = 1 + lag * (c1 + lag * c2) + 1e-150
                level += sign * np.log(np.abs(factor))
                slopes += [sign * (lag**k / factor).real for k in (1, 2)][: len(flat) - 2 * index]
        return emphasis * np.exp(level - level.max()), np.reshape(slopes, (len(x), len(angles)))

    def errors(x: Array) -> Array:
        shape, wanted = shape_and_slopes(x)[0], emphasis * magnitudes
        return np.asarray(shape * (shape @ wanted) / (shape @ shape) - wanted)

    def jacobian(x: Array) -> Array:
        shape, slopes = shape_and_slopes(x)
        slopes = slopes * shape * (shape @ (emphasis * magnitudes)) / (shape @ shape)
        return np.asarray((slopes - np.outer(slopes @ shape, shape) / (shape @ shape)).T)

    x, used = np.concatenate(parts), 0
    if len(x):
        found = least_squares(
            errors, x, jacobian, x_scale="jac", ftol=1e-12, xtol=1e-14, gtol=None, max_nfev=300
        )
        x, used = found.x, found.nfev
    numerator = pole_sets.stabilized(pole_sets.roots_of(x[:split]), 1.0)
    denominator = pole_sets.stabilized(pole_sets.roots_of(x[split:]), _RADIUS)
    sos = sections.assemble(pole_sets.roots_of(numerator), pole_sets.as_rows(denominator))
    shape = np.abs(sections.response(sos, angles))
    sos[0, :3] *= np.sum(weights * shape * magnitudes) / np.sum(weights * shape**2)
    b, a = sections.expand(sos)
    return Model(b[: len(branch.b)], a[: len(branch.a)], sos=sos, fs=model.fs), int(used)
