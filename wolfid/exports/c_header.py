"""One C99 header that runs the whole model and needs no library."""

from wolfid.arrays import Array
from wolfid.exports import c_syntax
from wolfid.exports.export import Export, prefixes, summary
from wolfid.exports.word_length import cascades_for
from wolfid.filters.branch import Branch
from wolfid.filters.curves import Curve, CurvedModel, with_curves
from wolfid.filters.describing import input_symbols, output_symbols
from wolfid.filters.outputs import AnyModel, outputs_of

_CASCADE = """\
/* Second-order sections in transposed direct form II. A row is b0, b1, b2, a1, a2. */
static inline {real} {name}_cascade(const {real} (*rows)[5], {real} (*memory)[2], int count, \
{real} x)
{{
    int i;
    for (i = 0; i < count; ++i) {{
        const {real} y = rows[i][0] * x + memory[i][0];
        memory[i][0] = rows[i][1] * x - rows[i][3] * y + memory[i][1];
        memory[i][1] = rows[i][2] * x - rows[i][4] * y;
        x = y;
    }}
    return x;
}}"""

_CURVE = """\
/* A static curve of straight segments. A row is where one starts, as x and y, and its slope. */
static inline {real} {name}_curve(const {real} (*rows)[3], int count, {real} x)
{{
    int i = 0;
    while (i + 1 < count && x >= rows[i + 1][0]) ++i;
    return rows[i][1] + rows[i][2] * (x - rows[i][0]);
}}"""

_ONE_OUTPUT = """\
typedef struct {{
{fields}
}} {prefix}_state;

/* Put the filter at rest, as if every past input had been at its offset. */
static inline void {prefix}_init({prefix}_state *state)
{{
    long i;
{resets}
}}

/* Take one sample of each input and return one sample of the output. */
static inline {real} {prefix}_step({prefix}_state *state, {parameters})
{{
{tables}
    {real} x, y = 0;

{steps}

{result}
}}"""

_ALL_OUTPUTS = """\
typedef struct {{
{fields}
}} {name}_state;

static inline void {name}_init({name}_state *state)
{{
{resets}
}}

/* Take one sample of each input and write one sample of each output to y. */
static inline void {name}_step({name}_state *state, {parameters}, {real} y[{count}])
{{
{steps}
}}"""

_Lines = dict[str, list[str]]


def c_header(model: AnyModel, name: str, double: bool) -> Export:
    real, inputs, symbols = c_syntax.real(double), input_symbols(model), output_symbols(model)
    outputs = [with_curves(one) for one in outputs_of(model)]
    cascades, warnings = cascades_for([one.linear for one in outputs], double)
    words = {"name": name, "real": real, "parameters": ", ".join(f"{real} {u}" for u in inputs)}
    arguments = ", ".join(inputs)

    blocks = [_CASCADE.format(**words)]
    if any(any([*one.input_curves, one.output_curve]) for one in outputs):
        blocks.append(_CURVE.format(**words))
    for prefix, one, rows in zip(prefixes(name, symbols), outputs, cascades, strict=True):
        lines = _output_code(name, one, rows, double)
        blocks.append(_ONE_OUTPUT.format(prefix=prefix, **words, **_indented(lines)))
    call = f"y = {name}_step(&state, {arguments});   once per sample"
    if len(outputs) > 1:
        lines = {
            "fields": [f"{name}_{y}_state {y};" for y in symbols],
            "resets": [f"{name}_{y}_init(&state->{y});" for y in symbols],
            "steps": [
                f"y[{k}] = {name}_{y}_step(&state->{y}, {arguments});"
                for k, y in enumerate(symbols)
            ],
        }
        blocks.append(_ALL_OUTPUTS.format(count=len(outputs), **words, **_indented(lines)))
        call = (
            f"{name}_step(&state, {arguments}, y);   once per sample, with {real} y[{len(outputs)}]"
        )
    about = [
        *summary(model),
        "",
        f"    static {name}_state state;",
        f"    {name}_init(&state);",
        f"    {call}",
        "",
        "The offsets and the delay are included: pass and receive values as they were recorded.",
        *warnings,
    ]
    return Export(c_syntax.guarded(f"WOLFID_{name}_H", about, blocks), tuple(warnings))


def _indented(lines: _Lines) -> dict[str, str]:
    return {place: "\n".join(f"    {line}" for line in lines[place]) for place in lines}


def _output_code(name: str, model: CurvedModel, cascades: list[Array], double: bool) -> _Lines:
    """Return the lines for each place in the code of one output."""
    lines: _Lines = {"fields": [], "resets": [], "tables": [], "steps": []}
    for u, curve, branch, sos in zip(
        input_symbols(model), model.input_curves, model.linear.branches, cascades, strict=True
    ):
        if curve:
            lines["tables"] += _curve_table(u, curve, double)
            lines["steps"].append(f"{u} = {name}_curve({u}_knots, {len(curve.slopes)}, {u});")
        for place, added in _branch_code(name, u, branch, sos, double).items():
            lines[place] += added
    result = f"y {c_syntax.plus(model.linear.output_offset, double)}"
    if model.output_curve:
        lines["tables"] += _curve_table("y", model.output_curve, double)
        result = f"{name}_curve(y_knots, {len(model.output_curve.slopes)}, {result})"
    return lines | {"result": [f"return {result}; /* the output offset */"]}


def _curve_table(signal: str, curve: Curve, double: bool) -> list[str]:
    rows = zip(curve.x[:-1], curve.y[:-1], curve.slopes, strict=True)
    return [
        f"static const {c_syntax.real(double)} {signal}_knots[{len(curve.slopes)}][3] = {{",
        *(f"    {{{c_syntax.literals(row, double)}}}," for row in rows),
        "};",
    ]


def _branch_code(name: str, u: str, branch: Branch, sos: Array, double: bool) -> _Lines:
    """Return the lines that the input called `u` adds to each place in the header."""
    real, count = c_syntax.real(double), len(sos)
    memory, line, oldest = (f"state->{u}_{field}" for field in ("memory", "line", "oldest"))
    centred = f"{u} {c_syntax.plus(-branch.input_offset, double)}; /* the input offset */"
    fields = [f"{real} {u}_memory[{count}][2];"]
    resets = [f"for (i = 0; i < {count}; ++i) {memory}[i][0] = {memory}[i][1] = 0;"]
    steps = [f"x = {centred}"]
    if branch.delay:
        fields += [f"{real} {u}_line[{branch.delay}]; /* the delay */", f"long {u}_oldest;"]
        resets += [f"for (i = 0; i < {branch.delay}; ++i) {line}[i] = 0;", f"{oldest} = 0;"]
        steps = [
            f"x = {line}[{oldest}];",
            f"{line}[{oldest}] = {centred}",
            f"if (++{oldest} == {branch.delay}) {oldest} = 0;",
        ]
    rows = [f"    {{{c_syntax.literals(row[[0, 1, 2, 4, 5]], double)}}}," for row in sos]
    return {
        "fields": fields,
        "resets": resets,
        "tables": [f"static const {real} {u}_rows[{count}][5] = {{", *rows, "};"],
        "steps": [*steps, f"y += {name}_cascade({u}_rows, {memory}, {count}, x);"],
    }
