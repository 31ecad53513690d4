"""Coefficient arrays for the floating-point biquad cascades of CMSIS-DSP."""

import numpy as np

from wolfid.arrays import Array
from wolfid.errors import ModelError
from wolfid.exports import c_syntax
from wolfid.exports.export import Export, summary
from wolfid.exports.word_length import cascades_for
from wolfid.filters.branch import Branch
from wolfid.filters.describing import input_symbols
from wolfid.filters.model import Model

# A stage delays by two samples at the price of a biquad. Beyond this a ring buffer is due.
MAX_STAGED_DELAY = 64
# CMSIS-DSP takes the number of stages as a uint8_t.
_MAX_STAGES = 255


def cmsis(model: Model, name: str, double: bool) -> Export:
    symbols = input_symbols(model)
    prefixes = [name] if len(symbols) == 1 else [f"{name}_{symbol}" for symbol in symbols]
    cascades, warnings = cascades_for(model, double)
    blocks = [
        _arrays(prefix, branch, sos, double)
        for prefix, branch, sos in zip(prefixes, model.branches, cascades, strict=True)
    ]
    offset = c_syntax.literal(model.output_offset, double)
    blocks.append(f"#define {name.upper()}_OUTPUT_OFFSET ({offset})")
    about = [*summary(model), "", *_usage(name, prefixes, double), *warnings]
    warnings += [
        f"The delay of {branch.delay:,} samples is too long for biquad stages and is left out of "
        f"them. Delay the input by {prefix.upper()}_EXTRA_DELAY samples, or export --to c."
        for prefix, branch in zip(prefixes, model.branches, strict=True)
        if _extra_delay(branch)
    ]
    if model.output_offset or any(branch.input_offset for branch in model.branches):
        warnings.append(
            "Biquad stages cannot hold the model's offsets. Apply the OFFSET constants as the "
            "header shows, or export --to c."
        )
    return Export(c_syntax.guarded(f"WOLFID_{name}_CMSIS_H", about, blocks), tuple(warnings))


def _extra_delay(branch: Branch) -> int:
    return branch.delay if branch.delay > MAX_STAGED_DELAY else 0


def _arrays(prefix: str, branch: Branch, sos: Array, double: bool) -> str:
    pairs, odd = divmod(branch.delay - _extra_delay(branch), 2)
    delays = [[0, 0, 1, 0, 0]] * pairs + [[0, 1, 0, 0, 0]] * odd
    stages = [*np.hstack([sos[:, :3], -sos[:, 4:]]), *delays]
    if len(stages) > _MAX_STAGES:
        raise ModelError(
            f"The model needs {len(stages)} stages but CMSIS-DSP takes {_MAX_STAGES}. "
            "Export --to c."
        )
    macro = prefix.upper()
    return "\n".join(
        [
            f"#define {macro}_NUM_STAGES {len(stages)}",
            f"#define {macro}_EXTRA_DELAY {_extra_delay(branch)}",
            f"#define {macro}_INPUT_OFFSET ({c_syntax.literal(branch.input_offset, double)})",
            "",
            f"static const {'double' if double else 'float'} {prefix}_coeffs"
            f"[5 * {macro}_NUM_STAGES] = {{",
            *(f"    {c_syntax.literals(stage, double)}," for stage in stages),
            "};",
        ]
    )


def _usage(name: str, prefixes: list[str], double: bool) -> list[str]:
    bits, prefix, macro = 64 if double else 32, prefixes[0], prefixes[0].upper()
    several = ["Run one such cascade per input and add their outputs."] * (len(prefixes) > 1)
    return [
        f"    static float{bits}_t state[2 * {macro}_NUM_STAGES];",
        f"    arm_biquad_cascade_df2T_instance_f{bits} filter;",
        f"    arm_biquad_cascade_df2T_init_f{bits}(&filter, {macro}_NUM_STAGES, "
        f"{prefix}_coeffs, state);",
        f"    arm_biquad_cascade_df2T_f{bits}(&filter, in, out, block_size);",
        "",
        f"in is the input minus {macro}_INPUT_OFFSET, delayed by {macro}_EXTRA_DELAY samples.",
        *several,
        f"Add {name.upper()}_OUTPUT_OFFSET to get the output.",
        "A stage is b0, b1, b2, -a1, -a2: CMSIS-DSP adds the feedback that SciPy subtracts.",
        f"A delay of up to {MAX_STAGED_DELAY} samples is in the last stages.",
    ]
