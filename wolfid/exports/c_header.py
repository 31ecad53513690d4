"""One C99 header that runs the whole model and needs no library."""

from wolfid.arrays import Array
from wolfid.exports import c_syntax
from wolfid.exports.export import Export, summary
from wolfid.exports.word_length import cascades_for
from wolfid.filters.branch import Branch
from wolfid.filters.describing import input_symbols
from wolfid.filters.model import Model

_HEADER = """\
typedef struct {{
{fields}
}} {name}_state;

/* Put the filter at rest, as if every past input had been at its offset. */
static inline void {name}_init({name}_state *state)
{{
    long i;
{resets}
}}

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
}}

/* Take one sample of each input and return one sample of the output. */
static inline {real} {name}_step({name}_state *state, {parameters})
{{
{tables}
    {real} x, y = 0;

{steps}

    return y {output_offset}; /* the output offset */
}}"""


def c_header(model: Model, name: str, double: bool) -> Export:
    real = "double" if double else "float"
    symbols = input_symbols(model)
    cascades, warnings = cascades_for(model, double)
    parts = [
        _branch_code(name, symbol, branch, sos, double)
        for symbol, branch, sos in zip(symbols, model.branches, cascades, strict=True)
    ]
    code = _HEADER.format(
        name=name,
        real=real,
        parameters=", ".join(f"{real} {symbol}" for symbol in symbols),
        output_offset=c_syntax.plus(model.output_offset, double),
        **{
            place: "\n".join(f"    {line}" for part in parts for line in part[place])
            for place in parts[0]
        },
    )
    about = [
        *summary(model),
        "",
        f"    static {name}_state state;",
        f"    {name}_init(&state);",
        f"    y = {name}_step(&state, {', '.join(symbols)});   once per sample",
        "",
        "The offsets and the delay are included: pass and receive values as they were recorded.",
        *warnings,
    ]
    return Export(c_syntax.guarded(f"WOLFID_{name}_H", about, [code]), tuple(warnings))


def _branch_code(
    name: str, u: str, branch: Branch, sos: Array, double: bool
) -> dict[str, list[str]]:
    """Return the lines that the input called `u` adds to each place in the header."""
    real, count = "double" if double else "float", len(sos)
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
