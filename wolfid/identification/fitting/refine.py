"""Local searches over the poles."""

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.fitting import basis, pole_sets
from wolfid.identification.fitting.problem import Problem, Solution, gram_of, solve_normal


def _reflections(poles: Array, radius: float) -> Array:
    """Return coordinates in which the poles within `radius` fill the box [-1, 1]."""
    k = poles / radius
    k[1::2] /= radius
    k[0:-1:2] /= np.maximum(1 + k[1::2], 1e-12)
    return k.clip(-1, 1)


def _poles_at(k: Array, radius: float) -> Array:
    poles = k * radius
    poles[0:-1:2] *= 1 + k[1::2]
    poles[1::2] *= radius
    return poles


def _chain_rule(k: Array, poles: Array, radius: float) -> Array:
    """Return the moves along the solution's directions that a unit step in each of k makes."""
    size = len(k)
    moves = np.zeros((size, size))
    reflections, coefficients = k.tolist(), poles.tolist()
    for i in range(0, size - 1, 2):
        slope = coefficients[i] / (1 + coefficients[i + 1])
        moves[i, i] = radius * (1 + reflections[i + 1])
        moves[i, i + 1] = radius * (reflections[i] - radius * slope)
        moves[i + 1, i + 1] = radius**2
    if size % 2:
        moves[-1, -1] = radius
    return moves


def refine(
    problem: Problem,
    start: Solution,
    *,
    tolerance: float,
    steps: int,
    rival: float = np.inf,
) -> tuple[Solution, int]:
    """Run Levenberg-Marquardt; return the best solution and the number of evaluations.

    It stops when a step gains less than the fraction `tolerance`, or when at its present pace it
    would take far too long to get below the cost `rival`.
    """
    best, radius = start, problem.radius
    k = _reflections(best.poles, radius)
    damping, growth, used, slow_steps = 1e-2, 4.0, 0, 0
    while used < steps and len(k) and 1e-30 * problem.energy < best.cost < np.inf:
        moves = _chain_rule(k, best.poles, radius)
        descent = best.descent @ moves
        # A coordinate that presses against its bound sits this step out.
        moves[:, (np.abs(k) >= 1) & (k * descent > 0)] = 0
        curvature, descent = moves.T @ best.curvature @ moves, best.descent @ moves
        while True:
            step = solve_normal(curvature, descent, damping)
            trial_k = np.minimum(np.maximum(k + step, -1), 1)
            promised = float(step @ (2 * descent - curvature @ step))
            if used == steps or not promised > 0.01 * tolerance * best.cost:
                return best, used
            trial = problem.solve(_poles_at(trial_k, radius), best.zeros)
            used += 1
            if trial.cost < best.cost:
                break
            damping, growth = max(damping, 1e-6) * growth, 2 * growth
        gain = best.cost - trial.cost
        damping = max(damping * max(0.1, 1 - (2 * min(gain / promised, 1) - 1) ** 3), 1e-13)
        best, k, growth = trial, trial_k, 4.0
        is_slow = gain < tolerance * best.cost or 30 * gain < best.cost - rival
        slow_steps = slow_steps + 1 if is_slow else 0
        if slow_steps == 2:
            break
    return best, used


def relocate(problem: Problem, poles: Array, zeros: int) -> Array:
    """Take one Steiglitz-McBride step, in the orthonormal basis (as vector fitting does)."""
    gram = gram_of(problem.equation_terms(poles, zeros))
    split = len(gram) - len(poles) - 1
    shares = solve_normal(gram[:split, :split], gram[:split, split:])
    unexplained = gram[split:, split:] - gram[split:, :split] @ shares
    unexplained += np.diag(1e-15 * gram.diagonal()[split:])
    # Minimize the equation error among denominators whose first coefficient is 1.
    _, first_samples = basis.state_space(basis.chain(poles, len(poles) + 1))
    weights = solve_normal(unexplained, first_samples)
    if not np.isfinite(weights).all():
        return poles
    return pole_sets.stabilized(basis.numerator_roots(poles, weights), problem.radius)
