import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wolfid
from wolfid.errors import ObjectiveError, OptionError
from wolfid.optimizers import CGWO, GWO, WPA, WSA
from wolfid.optimizers.registry import build


class Listed:
    def __init__(self, *packs):
        self.packs = packs

    def run(self, search):
        for pack in self.packs:
            search.evaluate(pack)


def test_history_has_every_improvement_and_points_are_clipped():
    optimizer = Listed([[5], [7], [3]], [[4], [-9], [1]])
    found = wolfid.minimize(lambda x: x[0], [(0, 9)], optimizer=optimizer)

    assert_array_equal(found.history, [(1, 5), (3, 3), (5, 0)])
    assert (found.x.tolist(), found.fun, found.nfev) == ([0], 0, 6)


def test_a_function_may_overwrite_its_argument_and_reuse_its_answer():
    answer = np.empty(64)

    def careless(pack):
        answer[: len(pack)] = np.sum(pack**2, axis=1)
        pack[:] = 99
        return answer[: len(pack)]

    options = {"bounds": [(-1, 2)] * 2, "optimizer": "cgwo", "budget": 500}
    expected = wolfid.minimize(lambda x: np.sum(x**2), **options)

    assert_array_equal(wolfid.minimize(careless, vectorized=True, **options).x, expected.x)


def test_masked_values_rank_last():
    found = wolfid.minimize(
        lambda pack: np.ma.masked_less(pack[:, 0], 0.5), [(0, 1)], budget=200, vectorized=True
    )

    assert 0.5 <= found.fun < 0.55


@pytest.mark.parametrize("answer", [None, "1", 1j, [1.0, 2.0]])
def test_an_answer_that_is_not_a_real_number_is_refused(answer):
    with pytest.raises(ObjectiveError, match="one real number per point"):
        wolfid.minimize(lambda x: answer, [(0, 1)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [0, 1]}, "pair per coordinate"),
        ({"bounds": [(1, 0)]}, r"Bound 1 is \(1, 0\)"),
        ({"bounds": [(0, np.inf)]}, "finite limits"),
        ({"budget": 0}, "budget must be"),
        ({"seed": -1}, "seed must be"),
        ({"optimizer": "gow"}, "Did you mean 'gwo'"),
        ({"optimizer": GWO}, r"write GWO\(\)"),
        ({"optimizer": 3}, "method run"),
        ({"optimizer": Listed(np.zeros(1))}, "one point per row"),
        ({"optimizer": Listed()}, "evaluated no point"),
        ({"f": 3}, "must be a function"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(wolfid.WolfidError, match=message):
        wolfid.minimize(**{"f": sum, "bounds": [(0, 1)], **options})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CGWO(pack_size=4), "pack_size must be a whole number from 5"),
        (lambda: GWO(pack_size=True), "not True"),
        (lambda: CGWO(crossover=1.5), "at most 1, not 1.5"),
        (lambda: CGWO(reading="litral"), "Did you mean 'literal'"),
        (lambda: WPA(step=0), "above 0"),
        (lambda: WPA(step=10**400), "finite"),
        (lambda: WPA(near=np.nan), "not nan"),
        (lambda: WPA(least_directions=8), "8 but most_directions is 7"),
        (lambda: WSA(memory="lots"), "unless it is 'all'"),
        (lambda: build("gwo", "wu2014"), "Choose from: luo2016, jitkongchuen"),
        (lambda: build("de", "luo2016"), "no presets"),
        (lambda: build("gwo", None, {"packsize": 9}), "Did you mean 'pack_size'"),
    ],
)
def test_bad_settings_are_explained(make, message):
    with pytest.raises(OptionError, match=message):
        make()
