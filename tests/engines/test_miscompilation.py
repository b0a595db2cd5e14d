"""How far stanli's fault reaches, and that no edit falls into it.

Each small program starts a variable as a constant, changes it according to an integer `d` from 1 to 3, and uses it.
CmdStan tabulates what each should give for each `d`.
"""

import itertools

import numpy as np
import pytest
from cmdstan_support import real_cmdstan

from pystanres import StanError
from pystanres.engines import Program, choose_engine, embedded
from pystanres.engines.tracing import TERMS, trace

pytestmark = pytest.mark.cmdstan

VARIABLES = [
    ("array[n] int k = rep_array(1, n);", "for (i in 1:n) k[i] = 1 + (i >= d);"),
    ("array[n] int k = rep_array(1, n);", "k = rep_array(d, n);"),
    ("array[n] int k = {1, 1, 1};", "k[2] = d;"),
    ("array[n] int k = rep_array(1, n);", "if (d > 1) k[2] = 3;"),
    ("int k = 1;", "k = d;"),
    ("int k = 1;", "if (d > 1) k = 3;"),
    ("real k = 1;", "k = d;"),
    ("vector[n] k = rep_vector(1, n);", "k[2] = d;"),
]
ANY_USE = [
    "for (i in 1:n) { if (K > 1) out[i] = 5; else out[i] = 7; }",
    "for (i in 1:n) out[i] = K > 1 ? 5 : 7;",
    "for (i in 1:n) out[i] = K * v[i];",
]
INTEGER_USE = [
    "for (i in 1:n) out[i] = v[K];",
    "out = v; for (i in 1:n) for (j in 1:K) out[i] += 1;",
    "for (i in 1:n) out[i] = sum(v[1:K]);",
]
SNIPPETS = [
    (declaration, change, use.replace("K", "k[i]" if "[n]" in declaration else "k"))
    for declaration, change in VARIABLES
    for use in ANY_USE + INTEGER_USE * ("int" in declaration) + ["out = v[k];"] * ("array" in declaration)
]
PLACES = [
    "{ %s }",
    "if (n > 1) { %s }",
    "for (r in 1:1) { %s }",
    "{ int r = 0; while (r < 1) { r += 1; %s } }",
    "if (x > -9) { %s }",
]
DRAWN, FROM_PARAMETER = "d = categorical_rng(rep_vector(1.0 / n, n));", "d = 1 + (x > 0);"
HEAD = "data { int n; vector[n] v; } parameters { real x; }"
DATA = {"n": 3, "v": [1.0, 10, 100]}
POINTS = np.linspace(-1, 1, 12)[:, np.newaxis]


@pytest.fixture(scope="module")
def right():
    """Snippets by `d` by the elements of `out`."""
    real_cmdstan()
    rows = "\n".join(
        f"{{ {' '.join(parts)} table[{n}, d] = out; }}" for n, parts in enumerate(SNIPPETS, start=1)
    )
    body = f"array[{len(SNIPPETS)}, 3] vector[n] table; for (d in 1:3) {{ vector[n] out; {rows} }}"
    program = Program({"table.stan": f"{HEAD} generated quantities {{ {body} }}"})
    return choose_engine("cmdstan").evaluate(program, DATA, {"x": 0.0})["table"]


@pytest.mark.filterwarnings("ignore:stanli")
def test_generated_quantities_are_right_as_an_edit_runs_them(right, monkeypatch):
    monkeypatch.delenv("STANLI_NO_INTERPRETER")
    count = miscompiled = 0
    for (n, (declaration, change, use)), place, source, scope in itertools.product(
        enumerate(SNIPPETS), PLACES, (DRAWN, FROM_PARAMETER), ("%s", "{ %s }")
    ):
        body = "vector[n] out; int d;" + scope % (declaration + place % (source + change) + use)
        program = Program(
            {"a.stan": f"{HEAD} model {{ x ~ std_normal(); }} generated quantities {{ {body} }}"}
        )
        edit = embedded.outputs_at(embedded.build(program, DATA), POINTS, 1)
        np.testing.assert_array_equal(edit["out"], right[n, edit["d"].astype(int) - 1], err_msg=body)
        compiled = embedded.outputs_at(embedded.build(program, DATA, interpret=False), POINTS, 1)
        count, miscompiled = count + 1, miscompiled + (not np.array_equal(compiled["out"], edit["out"]))
    print(f"stanli's compiler gets {miscompiled} of {count} wrong")
    assert miscompiled, "stanli's compiler is mended, so edits need not be interpreted"


def test_the_trace_of_a_model_block_is_right_even_where_the_density_is_not(right):
    verdicts = []
    for (n, (declaration, change, use)), place in itertools.product(enumerate(SNIPPETS), PLACES):
        body = f"vector[n] out; int d; {declaration} {place % (FROM_PARAMETER + change)} {use} target += sum(out) * x;"
        program = Program({"a.stan": f"{HEAD} model {{ {body} }}"})
        wanted = right[n, 1 * (POINTS[:, 0] > 0)].sum(axis=1) * POINTS[:, 0]
        terms = embedded.outputs_at(embedded.build(trace(program).program, DATA), POINTS, 1)[TERMS]
        np.testing.assert_allclose(terms.sum(axis=1), wanted, err_msg=body)
        try:
            model = embedded.build(program, DATA, interpret=False)
            verdicts.append(
                "right" if np.allclose([model.log_prob_grad(x)[0] for x in POINTS], wanted) else "wrong"
            )
        except (StanError, RuntimeError):
            verdicts.append("refused")
    print("stanli's compiler, on model blocks:", {word: verdicts.count(word) for word in set(verdicts)})
