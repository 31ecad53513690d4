import re

import numpy as np
import pytest
from scipy import signal

from wolfid import Model

PROGRAM = """
#include "exported.h"
#include "exported.h"
int main(void) {{
    static plant_state state;
    double u[{count}], y;
    int i;
    /* Dirty the state, which init must clear. */
    plant_init(&state);
    for (i = 0; i < 7; ++i) plant_step(&state, {ones});
    plant_init(&state);
    while (fread(u, sizeof u, 1, stdin) == 1) {{
        y = plant_step(&state, {arguments});
        fwrite(&y, sizeof y, 1, stdout);
    }}
    return 0;
}}
"""


def program(model, real):
    count = len(model.branches)
    arguments = ", ".join(f"({real})u[{k}]" for k in range(count))
    return PROGRAM.format(count=count, ones=", ".join("9" * count), arguments=arguments)


@pytest.mark.parametrize(
    ("flags", "real", "tolerance"), [([], "float", 1e-4), (["--double"], "double", 1e-10)]
)
def test_compiled_header_simulates_like_the_model(
    model, flags, real, tolerance, export, run_c, check
):
    _, messages = export(model, "c", *flags)

    assert "Warning" not in messages
    check(model, lambda u: run_c(program(model, real), u), tolerance)


def test_warning_gives_the_size_of_the_error_and_double_mends_it(
    narrow_elliptic, export, run_c, check
):
    _, messages = export(narrow_elliptic, "c")
    promised = float(re.search(r"cannot hold this filter: .* about (\S+) %", messages)[1]) / 100
    u = np.sin(2 * np.pi * np.cumsum(np.linspace(0, 220, 200_000)) / 48000)
    error = np.abs(run_c(program(narrow_elliptic, "float"), u) - narrow_elliptic.simulate(u)).max()
    assert promised / 10 < error < 2 * promised

    _, messages = export(narrow_elliptic, "c", "--double")
    assert "Warning" not in messages
    check(narrow_elliptic, lambda u: run_c(program(narrow_elliptic, "double"), u), 1e-10)


def test_warns_when_rounding_makes_the_filter_unstable(export):
    assert "becomes unstable" in export(Model([2e-8], [1, -(1 - 2e-8)]), "c")[1]


def test_gain_too_small_for_one_float_is_spread_over_the_sections(export, run_c, check):
    sos = signal.butter(32, 0.02, output="sos")
    assert np.float32(sos[0, 0]) == 0
    model = Model(*signal.sos2tf(sos), sos=sos)
    export(model, "c")

    check(model, lambda u: run_c(program(model, "float"), u), 1e-3)


@pytest.mark.parametrize("to", ["c", "cmsis"])
def test_names_stay_inside_the_comment(to, export, run_c):
    names = {"inputs": ["*/ #error /* ??/\n#error \\"], "output": "°C /*/ \u202e\0\ud800???/"}
    path, _ = export(Model([1], [1, -0.5], provenance=names), to)

    assert "°C" in path.read_text(encoding="utf-8")
    run_c('#include "exported.h"\nint main(void) { return 0; }\n')


def test_several_headers_share_a_program(export, run_c):
    export(Model([2], [1]), "c", "--name", "twice", save="twice.h")
    export(Model([3], [1]), "c", "--name", "int", save="thrice.h")
    export(Model([3], [1]), "cmsis", "--name", "int", save="arrays.h")
    source = """
    #include "twice.h"
    #include "thrice.h"
    #include "arrays.h"
    int main(void) {
        twice_state p; int_state q; double y;
        twice_init(&p); int_init(&q);
        y = int_step(&q, twice_step(&p, 5)) + int_coeffs[0];
        return fwrite(&y, sizeof y, 1, stdout) != 1;
    }
    """
    assert run_c(source) == [33]
