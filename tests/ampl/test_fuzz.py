"""Any text gives a model or a located error. DHNGEN_FUZZ sets the number of examples for a longer run."""

import os
import re
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.ampl import limits
from dhngen.ampl.errors import AmplError
from dhngen.ampl.interpreter import Interpreter
from dhngen.ampl.parsing.lexer import RESERVED
from dhngen.engines.conditions import row_values
from tests.ampl.reading import TOUR

EXAMPLES = int(os.environ.get("DHNGEN_FUZZ", "60"))
WORDS = re.findall(r"'[^']*'|\"[^\"]*\"|s\.t\.|-?\d+\.\d+|1e-2|\w+|:=|\.\.|[<>!]=|<>|\S", TOUR)
EXTRAS = ["1e12", "1e308", "-1", "0", "0.5", "{}", "''", "'", "/*", "#", "\n", "\0", "é", "$x", "(tr)", "end", "model"]
EDITS = st.tuples(
    st.integers(0, len(WORDS) - 1), st.integers(0, 2), st.sampled_from([*sorted({*WORDS, *RESERVED}), *EXTRAS, ""])
)

LEAVES = ["0", "1", "-2", "0.5", "1e308", "Infinity", "'a'", "i", "x[i]", "x[1]", "d[i]", "p[i]", "s", "card(F[i])"]
SETS = ["I", "{}", "F[i]", "1..i", "i..2", "{1, 'a', i}", "I diff F[i]", "{i} union {}", "setof {(i,m) in P} m"]
FORMS = [f"(@ {operator} @)" for operator in ("+", "-", "*", "/", "^", "mod", "div", "less", "&")]
FORMS += [f"{name}(@)" for name in ("-", "sqrt", "abs", "round")] + ["min(@, @)", "precision(@, @)", "round(@, @)"]
FORMS += ["x[@]", "(if @ < @ then @)", "(if @ in $ then @ else @)", "(if @ or $ within $ then @ else @)"]
FORMS += [f"({name} {{$}} @)" for name in ("sum", "prod", "max")] + ["card($)", "card(@..@ by @)", "next(@, I, @)"]
FORMS += ["member(@, 1..i)", "ord(@, I)", "(if exists {$} @ = @ then 1)", "card({@, @} cross $)"]
DECLARATIONS = """
set I ordered := 1..3; set F {i in I} := i+1..3; set P := {i in I, F[i]}; param p {i in I} := i - 2;
param s symbolic := 'b'; var x {i in I} := i / 4; var d {i in I} = if i > 1 then x[i]^2;
"""


@st.composite
def expressions(draw, depth=3):
    if not depth or draw(st.integers(0, 4)) == 0:
        return draw(st.sampled_from(LEAVES))
    form = draw(st.sampled_from(FORMS))
    return re.sub("[@$]", lambda hole: draw(expressions(depth - 1) if hole[0] == "@" else st.sampled_from(SETS)), form)


def attempt(text):
    """The interpreter and its problem, or None after an error that points into the text."""
    interpreter = Interpreter(Interpreter.problem, output=lambda _: None)
    try:
        with patch.object(limits, "STEPS", 200), patch.object(limits, "MEMBERS", 100_000):
            interpreter.execute(text, "fuzz")
            return interpreter, interpreter.problem()
    except AmplError as error:
        assert error.cause and error.column >= 1
        assert 1 <= error.line <= text.count("\n") + 1
        return None


def test_the_text_that_is_mutated_is_valid():
    assert attempt(" ".join(WORDS)) is not None


@settings(max_examples=EXAMPLES)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_mutated_scripts(edits):
    words = list(WORDS)
    for position, removed, word in edits:
        words[position : position + removed] = [word]
    attempt(" ".join(words))


@settings(max_examples=EXAMPLES)
@given(
    st.sampled_from(["", "set S dimen 2; param p {S}; data; set S", "param p {1..2,1..2}; data; param p"]), st.data()
)
def test_arbitrary_text(start, data):
    soup = st.lists(st.sampled_from([*"12*.:[](),;+-'p", ":=", "(tr)", "default", "param"])).map(" ".join)
    attempt(f"{start} {data.draw(st.text() | soup)};")


@settings(max_examples=EXAMPLES)
@given(expressions())
def test_random_expressions_give_rows_that_equal_their_direct_value(body):
    result = attempt(f"{DECLARATIONS} var direct {{i in I}} = {body}; s.t. r {{i in I}}: direct[i] = 0;")
    if result is None:
        return
    interpreter, problem = result
    try:
        direct = interpreter.get("direct", (np.arange(1, 4),))
    except AmplError:
        return  # undefined at the starting point, which does not stop a problem from being built
    if not re.search("1e308|Infinity|max", body):  # where moving a constant to the other side loses digits
        rows = row_values(problem, problem.start)[:-1] - problem.row_lower
        np.testing.assert_allclose(rows, direct, rtol=1e-9, atol=1e-9)
