"""Q15 filters beside plain rounding, and their bits beside CMSIS-DSP's. Needs gcc and cmsisdsp."""

import time

import numpy as np
from common import report
from export_accuracy import compiled_output, from_sections
from scipy import signal

import wolfid
from wolfid.exports.formats import export

ANGLES = np.linspace(0, np.pi, 2**15)


def seeded_filter(seed: int) -> np.ndarray:
    """Return a low-pass or a band-pass of order 4 to 8, from one of four classical families."""
    rng = np.random.default_rng(seed)
    family = rng.choice(["butter", "cheby1", "cheby2", "ellip"])
    edge = np.exp(rng.uniform(np.log(0.02), np.log(0.4)))
    if seed % 2:
        order, edges, kind = rng.integers(2, 5), [edge, edge * rng.uniform(1.1, 2)], "bandpass"
    else:
        order, edges, kind = rng.integers(4, 9), edge, "lowpass"
    return signal.iirfilter(order, edges, rp=1, rs=60, btype=kind, ftype=family, output="sos")


def response(sos: np.ndarray) -> np.ndarray:
    return signal.freqz_sos(sos, ANGLES)[1]


def errors_db(found: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the largest and the RMS error."""
    gap = np.abs(found - wanted) / np.abs(wanted).max()
    return 20 * np.log10([gap.max(), np.sqrt(np.mean(gap**2))])


def rounded_responses(sos: np.ndarray, one: int) -> list[np.ndarray]:
    """Scale each section's output to peak at 1, and round. Then also fit the overall gain again."""
    rows, wanted = sos.copy(), response(sos)
    for count in range(1, len(rows) + 1):
        rows[count - 1, :3] /= np.abs(response(rows[:count])).max()
    found = response(np.rint(rows * one) / one) * np.abs(wanted).max()
    return [found, found * np.vdot(found, wanted).real / np.vdot(found, found).real]


def has_cmsis_bits(model: wolfid.Model, found) -> bool:
    """Compare the compiled header with CMSIS-DSP, on noise that grows until it saturates."""
    import cmsisdsp as dsp

    noise = np.random.default_rng(0).choice([-1, 1], 400).repeat(10)
    x = (noise * np.linspace(0, 32767, len(noise))).astype(np.int16)
    stages, cascade = len(found.coefficients), dsp.arm_biquad_casd_df1_inst_q15()
    padded = np.insert(found.coefficients, 1, 0, axis=1).astype(np.int16).ravel()
    state = np.zeros(4 * stages, dtype=np.int16)
    dsp.arm_biquad_cascade_df1_init_q15(cascade, stages, padded, state, found.post_shift)
    ours = compiled_output(export(model, "q15").content, x, "int16_t")
    return np.array_equal(ours, dsp.arm_biquad_cascade_df1_q15(cascade, x))


def measure(count: int = 30) -> None:
    gains, errors, seconds, equal, warned = [], [], [], 0, 0
    for seed in range(count):
        sos = seeded_filter(seed)
        model, wanted = from_sections(sos), response(sos)
        start = time.process_time()
        found = wolfid.quantize(model, "q15")
        seconds.append(time.process_time() - start)
        errors.append(errors_db(found.scale * response(found.sos), wanted))
        plain = rounded_responses(sos, 2 ** (15 - found.post_shift))
        gains.append([errors_db(one, wanted) - errors[-1] for one in plain])
        equal += has_cmsis_bits(model, found)
        warned += bool(found.warnings)
    baselines = ("rounding", "rounding with its gain fitted")
    for baseline, by_measure in zip(baselines, np.transpose(gains, (1, 2, 0)), strict=True):
        for kind, gain in zip(("largest", "RMS"), by_measure, strict=True):
            report(
                f"{kind} error below {baseline}",
                f"median {np.median(gain):.1f} dB, least {gain.min():.1f}, most {gain.max():.1f}",
                "median 15 dB, never worse" if baseline == "rounding" else "",
                np.median(gain) >= 15 and gain.min() >= 0,
            )
    report("median largest error", f"{np.median(np.array(errors)[:, 0]):.1f} dB of the peak")
    report("16 bits said not to do", f"{warned} of {count}")
    report("same bits as CMSIS-DSP", f"{equal} of {count}", "all", equal == count)
    report("median CPU time", f"{np.median(seconds):.2f} s")
