"""Measure how closely the compiled C export follows Model.simulate. Needs gcc."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

from wolfid import Model
from wolfid.exports.formats import export

PROGRAM = """
#include <stdio.h>
int main(void) {
    static filter_state state;
    SAMPLE value;
    filter_init(&state);
    while (fread(&value, sizeof value, 1, stdin) == 1) {
        value = filter_step(&state, value);
        fwrite(&value, sizeof value, 1, stdout);
    }
    return 0;
}
"""
FLAGS = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-pedantic"]


def from_sections(sos: np.ndarray) -> Model:
    return Model(*signal.sos2tf(sos), sos=sos)


MODELS = {
    "Second order, delay 2,500": Model([1, -3], [1, -1, 0.5], delay=2500),
    "Real poles at 0.999 and 0.998": Model([0, 2e-6], np.poly([0.999, 0.998])),
    "16th-order Butterworth, 2.4 kHz at 48 kHz": from_sections(
        signal.butter(16, 2400, fs=48000, output="sos")
    ),
    "8th-order elliptic, 200 Hz at 48 kHz": from_sections(
        signal.ellip(8, 1, 60, 200, fs=48000, output="sos")
    ),
}


def compiled_output(header: str, u: np.ndarray, c_type: str = "double") -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "main.c"), Path(folder, "main")
        source.write_text(header + PROGRAM.replace("SAMPLE", c_type))
        subprocess.run(["gcc", *FLAGS, source, "-o", program], check=True)
        return np.frombuffer(subprocess.check_output([program], input=u.tobytes()), u.dtype)


def main() -> None:
    u = 1 + np.random.default_rng(0).standard_normal(100_000)
    print("| Filter | `float` | Warned | `--double` |\n| --- | --- | --- | --- |")
    for title, model in MODELS.items():
        y = model.simulate(u)
        exports = [export(model, "c", double=double) for double in (False, True)]
        single, double = (
            np.abs(compiled_output(one.content, u) - y).max() / np.abs(y).max() for one in exports
        )
        warned = "yes" if exports[0].warnings else "no"
        print(f"| {title} | {single:.0e} | {warned} | {double:.0e} |")


if __name__ == "__main__":
    main()
