"""The controller as one C99 header. It takes the same steps as the simulated loop."""

from wolfid import __version__
from wolfid.exports import c_syntax
from wolfid.tuning.controller import loop_gains
from wolfid.tuning.design import Design

_CODE = """\
typedef struct {{
    {real} low, high; /* the actuator's limits, which may be changed at any time */
    {real} integral, derivative, previous, u;
}} {name}_state;

/* Take over without a bump, from the actuator's value u and the measurement y. */
static inline void {name}_init({name}_state *state, {real} u, {real} y, {real} low, {real} high)
{{
    state->low = low;
    state->high = high;
    state->integral = state->u = u;
    state->derivative = 0;
    state->previous = y;
}}

static inline {real} {name}_clip({real} value, {real} low, {real} high)
{{
    return value < low ? low : value > high ? high : value;
}}

/* Take the set point and the measurement y, and return the actuator's next value. */
static inline {real} {name}_step({name}_state *state, {real} set_point, {real} y)
{{
    const {real} kp = {kp};
    const {real} ki_h = {step}; /* Ki h, for the sample interval h */
    const {real} kd_h = {slope}; /* Kd / (Tf + h) */
    const {real} fade = {pole}; /* Tf / (Tf + h) */
    const {real} error = set_point - y, before = state->integral, grown = before + ki_h * error;
    {real} asked, u;

    /* One NaN or infinity would stay in the state for good, so the actuator is held instead. */
    if (!(error - error < 1)) return {name}_clip(state->u, state->low, state->high);
    state->derivative = fade * state->derivative - kd_h * (y - state->previous);
    state->previous = y;
    asked = kp * error + grown + state->derivative;
    u = state->u = {name}_clip(asked, state->low, state->high);
    /* Anti-windup: the integral grows only as far as the limit, and stands still beyond it. */
    state->integral = {name}_clip(
        grown - (asked - u), before < grown ? before : grown, before < grown ? grown : before);
    return u;
}}"""


def controller_header(design: Design, name: str, double: bool) -> str:
    name, loop = c_syntax.checked_identifier(name), design._loop
    kp, step, slope, pole = loop.coefficients(loop_gains(design)[None])[:, 0]
    values = {
        "kp": loop.sign * kp,
        "step": loop.sign * step,
        "slope": loop.sign * slope,
        "pole": pole,
    }
    literals = {key: c_syntax.literal(value, double) for key, value in values.items()}
    rate = f"at {design.fs:.10g} Hz" if design.fs else "at the model's rate"
    signals = {"Actuator u": design.input, "Measurement y": design.output}
    kind = design.controller.upper()
    about = [
        f"A {kind} controller exported by wolfid {__version__}. Run it {rate}.",
        *(f"{role}: {signal!r}" for role, signal in signals.items() if signal),
        f"Kp = {design.kp:.6g}, Ki = {design.ki:.6g}, Kd = {design.kd:.6g}, "
        f"Tf = {design.tf:.6g}, with time in {'seconds' if design.fs else 'samples'}.",
        "",
        f"    static {name}_state state;",
        f"    {name}_init(&state, u, y, lowest_u, highest_u);",
        f"    u = {name}_step(&state, set_point, y);   once per sample",
        "",
        "Pass and receive values as they were recorded.",
        *design.warnings,
    ]
    code = _CODE.format(name=name, real=c_syntax.real(double), **literals)
    return c_syntax.guarded(f"WOLFID_{name}_PID_H", about, [code])
