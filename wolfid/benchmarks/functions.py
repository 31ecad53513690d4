"""The test functions by name, with their usual ranges and their true optima."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array
from wolfid.benchmarks import formulas


@dataclass(frozen=True)
class Function:
    """`reach` is half the width of a box around zero, or the box's two ends."""

    formula: Callable[[Array], Array]
    reach: float | tuple[float, float]
    summary: str
    optimum: ArrayLike | Callable[[int], Array] = 0.0
    only_dimension: int | None = None
    least_dimension: int = 1
    noise: Literal["added", "multiplied"] | None = None


def _trid_optimum(dimension: int) -> Array:
    ranks = np.arange(1.0, dimension + 1)
    return np.asarray(ranks * ranks[::-1])


FUNCTIONS = {
    "sphere": Function(formulas.sphere, 100, "Sum of squared coordinates"),
    "sum-squares": Function(formulas.sum_squares, 10, "Squares weighted 1, 2, 3, ..."),
    "ellipsoid": Function(formulas.ellipsoid, 5.12, "Five times sum-squares"),
    "schwefel-1.2": Function(formulas.schwefel_1_2, 100, "Squared running sums (Quadric)"),
    "noisy-schwefel-1.2": Function(
        formulas.schwefel_1_2, 100, "Times 1 + 0.4 |N(0, 1)|", noise="multiplied"
    ),
    "schwefel-2.21": Function(formulas.schwefel_2_21, 100, "Largest magnitude"),
    "schwefel-2.22": Function(formulas.schwefel_2_22, 10, "Sum plus product of magnitudes"),
    "noisy-quartic": Function(formulas.quartic, 1.28, "Fourth powers plus U(0, 1)", noise="added"),
    "step": Function(formulas.step, 100, "Sphere of rounded coordinates"),
    "smooth-step": Function(formulas.smooth_step, 100, "Step without the rounding", -0.5),
    "rosenbrock": Function(formulas.rosenbrock, 30, "Curved valley", 1.0, least_dimension=2),
    "colville": Function(formulas.colville, 10, "Two coupled curved valleys", 1.0, 4),
    "trid": Function(formulas.trid, 36, "Coupled quadratic; range ±dimension²", _trid_optimum),
    "booth": Function(formulas.booth, 10, "Coupled quadratic", (1, 3), 2),
    "matyas": Function(formulas.matyas, 10, "Shallow diagonal valley", 0.0, 2),
    "easom": Function(formulas.easom, 100, "One narrow pit in a plain", np.pi, 2),
    "rastrigin": Function(formulas.rastrigin, 5.12, "A grid of deep local minima"),
    "ackley": Function(formulas.ackley, 32, "Rippled funnel"),
    "griewank": Function(formulas.griewank, 600, "Rippled bowl"),
    "griewank-rosenbrock": Function(
        formulas.griewank_rosenbrock, (-3, 1), "Griewank of Rosenbrock", 1.0, least_dimension=2
    ),
    "penalized": Function(formulas.penalized, 50, "First penalized function", -1.0),
    "alpine": Function(formulas.alpine, 10, "Sum of |x sin x + 0.1 x|"),
    "bridge": Function(formulas.bridge, 1.5, "Negated, as the papers maximize it", 0.0, 2),
    "bohachevsky-1": Function(formulas.bohachevsky_1, 100, "Rippled bowl", 0.0, 2),
    "bohachevsky-3": Function(formulas.bohachevsky_3, 100, "Bowl with slanted ripples", 0.0, 2),
    "bohachevsky-tang": Function(
        formulas.bohachevsky_tang, 10, "As tabulated by Tang et al.", (0, 0.23984682372), 2
    ),
    "bohachevsky-tang-printed": Function(
        formulas.bohachevsky_tang_printed, 10, "As printed by Tang et al.", (0, 0.23035139687), 2
    ),
    "eggcrate": Function(formulas.eggcrate, np.pi, "Nine deep minima", 0.0, 2),
    "schaffer": Function(formulas.schaffer, 100, "Schaffer's F6: concentric rings", 0.0, 2),
    "six-hump-camel": Function(
        formulas.six_hump_camel, 5, "Six minima, two global", (0.0898420131, -0.7126564030), 2
    ),
    "michalewicz": Function(
        formulas.michalewicz, (0, np.pi), "Steep narrow valleys", formulas.michalewicz_optimum
    ),
}
