import casadi
import numpy as np
import pytest

from dhngen.ampl.errors import AmplError
from dhngen.ampl.model.operators import OPERATORS, evaluate
from dhngen.ampl.problem import CONSTANT, LINEAR, row_names, variable_names
from dhngen.engines.conditions import evaluate_point
from tests.ampl.reading import TOUR, coefficients, load, rows_at_start, structure


def test_linear_parts_and_constants_are_set_apart():
    problem = load("""
        var unused; var y := 2; var x {1..3} := 3; param a := 4;
        maximize gain: 7 - y / a + x[3]^2;
        s.t. r: 2 * (x[2] + 1 - a * (y - x[3] * y)) <= y + 10;
        s.t. band: 5 >= y + a >= 1;""").problem()
    assert variable_names(problem) == ["y", "x[2]", "x[3]"]
    assert coefficients(problem) == {("r", "x[2]"): 2, ("r", "y"): -9, ("band", "y"): 1, ("objective", "y"): -0.25}
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([-np.inf, -3], [8, 1])
    assert rows_at_start(problem) == {"r": 6 - 18 + 48, "band": 2, "objective": 15.5}
    assert [term.kernel for term in problem.terms] == [
        LINEAR,
        ("*", ("c", 0), ("*", ("x", 0), ("x", 1))),
        ("*", ("c", 0), ("^", ("x", 0), ("number", 2))),
        CONSTANT,
    ]
    assert problem.maximize


def test_conditions_are_decided_for_each_row():
    problem = load("""
        var x {i in 1..3} := i + 1; var y := 5;
        s.t. r {i in 1..3}:
            y * (if i = 1 then 2 else x[i-1]) + (if i < 3 then i) * exp(x[i+1] - x[i+1]) = 0;""").problem()
    assert rows_at_start(problem) == {"r[1]": 11, "r[2]": 12, "r[3]": 15, "objective": 0}
    assert coefficients(problem) == {("r[1]", "y"): 2}


@pytest.mark.parametrize(
    "body",
    [
        "sqrt(1 + sum {j in 1..i} j * x[j]^2)",
        "exp(sum {j in 1..4: j > i} (if j mod 2 = 0 then x[j] else if j = 3 then 0.5))",
        "prod {j in 2..i} (x[j] - sum {k in 1..j} x[k] / k)",
        "(if i > 2 then x[i-2] else 1) / (if i mod 2 = 0 then x[i/2] else 2 + x[i])",
        "(if i = 1 then x[1]) ^ 2 + cos(if i = 2 then x[2]) * x[3]",
        "max {j in 1..i} (x[j] - j / 9) * min(x[1], i / 5, x[4])",
        "if x[i] > 0.5 and not (i = 4) or x[1] = i then x[i]^3 else -x[1]",
        "if exists {j in 1..i} x[j] > x[3] then x[1] less x[i] else 2",
        "d[i] * d[5-i] - 3 * d[1] / (1 + d[2])",
        "sum {j in 1..i} atan2(d[j], i) * -(x[j] - (1 - x[1]))",
    ],
)
def test_kernels_agree_with_direct_evaluation(body):
    interpreter = load(f"""
        var x {{1..4}}; var d {{i in 1..4}} = if i = 1 then x[1] else sum {{j in 1..i}} x[j]^i;
        var direct {{i in 1..4}} = {body}; s.t. r {{i in 1..4}}: {body} = 0;""")
    members = np.arange(1, 5)
    for values in np.random.default_rng(1).uniform(0.1, 1, (5, 4)):
        interpreter.let("x", (members,), values)
        problem = interpreter.problem()
        rows = np.array(list(rows_at_start(problem).values())[:-1]) - problem.row_lower
        assert rows == pytest.approx(interpreter.get("direct", (members,)), rel=1e-13, abs=1e-13)


@pytest.mark.parametrize("name", OPERATORS)
def test_numpy_and_casadi_mean_the_same(name):
    arity = OPERATORS[name].arity
    kernel = (name, *[("x", position) for position in range(arity)])
    symbols = casadi.SX.sym("x", arity)
    function = casadi.Function("f", [symbols], [evaluate(kernel, casadi.vertsplit(symbols), [], casadi)])
    for point in ([0.3, 0.7, 0.2], [0.6, 0.6, 0.1], [0.9, 0.2, 0.4]):
        x = np.array(point[:arity]) + (name == "acosh")
        assert float(function(x)) == pytest.approx(float(evaluate(kernel, x, [], np)), rel=1e-14)


def test_structure_does_not_depend_on_numbers_or_on_the_window():
    interpreter = load("""
        param t0 default 1; param a {0..9} default 0; param e default 1; var x {0..9}; var y {0..9};
        s.t. r {t in t0..t0}: a[t] * x[t-1] + a[t] * x[t]^e + (y[t] + a[t]) * (x[t] - e) = a[t];""")
    before = interpreter.problem()
    interpreter.execute("let t0 := 7; let a[7] := 3; let e := 2;")
    after = interpreter.problem()
    assert structure(before) == structure(after)
    assert variable_names(before) == ["x[0]", "x[1]", "y[1]"]
    assert variable_names(after) == ["x[6]", "x[7]", "y[7]"]


def test_fixing_projects_onto_the_bounds():
    interpreter = load("var x {1..3} >= 0, <= 5, := 2; minimize o: sum {i in 1..3} x[i]; fix x[1] := 9; fix x[2];")
    problem = interpreter.problem()
    assert (problem.lower.tolist(), problem.start.tolist(), problem.upper.tolist()) == ([5, 2, 0], [5, 2, 2], [5, 2, 5])
    interpreter.unfix("x", (1,))
    assert interpreter.problem().lower.tolist() == [0, 2, 0]
    interpreter.fix("x")
    assert interpreter.problem().lower.tolist() == [5, 2, 2]
    interpreter.unfix("x")
    assert interpreter.problem().lower.tolist() == [0, 0, 0]


def test_drop_restore_and_objective():
    interpreter = load("""
        var x := 2; minimize a: x; maximize b {i in 1..2}: 10 * i * x;
        s.t. r {i in 1..3}: x >= i; s.t. s: x <= 9; s.t. never {if 1 > 2}: x = 0;""")
    for commands, rows, objective in [
        ("drop r[2];", ["r[1]", "r[3]", "s"], 2),
        ("drop r; drop a;", ["s"], 20),
        ("restore r[3]; objective b[2];", ["r[3]", "s"], 40),
        ("restore r; drop s; objective a;", ["r[1]", "r[2]", "r[3]"], 2),
    ]:
        interpreter.execute(commands)
        assert row_names(interpreter.problem()) == rows
        assert rows_at_start(interpreter.problem())["objective"] == objective


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("x >= 1 complements y >= 2", lambda x, y: min(x - 1, y - 2) == 0),
        ("x <= 1 complements y >= 2", lambda x, y: min(1 - x, y - 2) == 0),
        ("1 <= x complements y <= 2", lambda x, y: min(x - 1, 2 - y) == 0),
        ("1 >= x complements y <= 2", lambda x, y: min(1 - x, 2 - y) == 0),
        ("y - 2 complements 1 <= x <= 3", lambda x, y: (x == 1 and y >= 2) or (x == 3 and y <= 2) or (x, y) == (2, 2)),
        ("x = 1 complements y", lambda x, y: x == 1),
    ],
)
def test_complements(text, holds):
    interpreter = load(f"var x; var y; s.t. pair: {text};")
    for x, y in np.ndindex(5, 4):
        interpreter.execute(f"let x := {x}; let y := {y};")
        problem = interpreter.problem()
        assert evaluate_point(problem, problem.start).feasible == holds(x, y), (x, y)


def test_get_let_and_store_broadcast():
    interpreter = load(TOUR)
    pipes, times = np.array([1, "x"], dtype=object)[:, None], np.arange(2)[None, :]
    interpreter.let("q", (pipes, times), [[3], [4]])
    assert interpreter.get("size", (pipes, times)) == pytest.approx(np.sqrt([[9.01, 9.01], [16.01, 16.01]]))
    problem = interpreter.problem()
    assert interpreter.get("cost") == pytest.approx(rows_at_start(problem)["objective"])
    interpreter.store(problem, np.arange(len(problem.start)))
    assert interpreter.get("T", ("x", 1, 2)) == variable_names(problem).index("T['x',1,2]")
    assert interpreter.get("q", (np.array([], dtype=object)[:, None], times)).shape == (0, 2)
    with pytest.raises(AmplError, match=r"invalid subscript q\['y',0\]"):
        interpreter.get("q", (np.array([[1], ["y"]], dtype=object), times))


def test_a_change_reaches_what_depends_on_it():
    interpreter = load("""
        param n default 2; param scale default 1; set S := 1..n;
        param d {i in S} default scale * i; param total := sum {i in S} d[i];
        var x {i in S} := d[i]; check: total < 100; minimize o: sum {i in S} x[i];""")
    interpreter.let("d", (1,), 7)
    assert interpreter.get("total") == 9
    assert interpreter.problem().start.tolist() == [7, 2]
    interpreter.execute("let scale := 10; let n := 3; fix x[2];")
    assert interpreter.get("total") == 57
    assert interpreter.problem().start.tolist() == [7, 2, 30]
    interpreter.let("n", (), 1)
    assert interpreter.problem().start.tolist() == [7]
    interpreter.let("n", (), 2)
    assert interpreter.problem().lower.tolist() == [-np.inf, 2]
    interpreter.let("n", (), 5)
    with pytest.raises(AmplError, match="check fails"):
        interpreter.problem()


def test_assign_set():
    interpreter = load("set ON default {}; var x; s.t. r {if 'limit' in ON}: x <= 1;")
    assert interpreter.declares("ON") and not interpreter.declares("OFF")
    assert row_names(interpreter.problem()) == []
    interpreter.assign_set("ON", ["limit", 2])
    assert row_names(interpreter.problem()) == ["r"]
    assert interpreter.members("ON") == ["limit", 2]
