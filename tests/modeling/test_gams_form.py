"""The GAMS form, read by discopt, is the same problem as the AMPL form."""

import re
from collections import defaultdict
from dataclasses import replace

import casadi
import numpy as np
import pytest

import dhngen
from dhngen.engines.conditions import row_values
from dhngen.modeling.gams import SETS
from dhngen.network.curves import Curve, on_curve
from dhngen.network.model import Weather
from tests.modeling.gams_reading import read_attributes, read_gams
from tests.modeling.models import (
    around,
    case,
    crowded_network,
    each_solved_day,
    each_variant,
    emitted,
    going_on,
    keys_of,
    optimum_in,
    overshoots,
    planned,
    with_second_plant,
    write_refined,
)

pytestmark = pytest.mark.slow

CORRECTIONS = {
    "heat_correction(a,t)": 0.02,
    "storage_correction(t)": 0.01,
    "arrival_margin(c,t)": 2,
    "heat_margin(a,t)": 0.3,
    "source_margin(s,t)": 0.002,
    "pump_margin(a,t)": 0.001,
    "ramp_margin(s,t)": 0.01,
    "pressure_margin(t)": 0.1,
    "suction_margin(t)": 0.2,
    "load_margin(a,t)": 0.004,
    "throughput_margin(a,t)": 0.02,
    "supply_floor(a,t)": 71,
    "least_share(a,t)": 0.1,
    "most_share(a,t)": 0.8,
    "share_as_kelvin": 7,
    "charge_as_kelvin": 3,
    "calm_weight": 0.02,
    "start_weight": 0.3,
    "steering_at_plan": 1.5,
}


@pytest.fixture(autouse=True)
def _discopt():
    pytest.importorskip("discopt", reason="needs the gams-check extra")


def both_forms(network, folder, **options):
    dhngen.emit(network, out=folder, format="gams", **options)
    return emitted(network, folder, **options), folder / "model.gms"


def evaluate_gams(reading, keys, points):
    """The objective, the overshoot of each row, and the abbreviations, with a value for each point."""
    # GAMS declares variables over whole sets. Those that AMPL lacks must not matter, whatever they hold.
    values = defaultdict(lambda: 7.0, zip(keys, points.T, strict=True))
    rows, abbreviations = {}, {}
    for (name, *subscripts), (body, sense) in reading.rows.items():
        residual = reading.evaluate(body, values.__getitem__) + np.zeros(len(points))
        if name.startswith("define_"):
            key = (name.removeprefix("define_"), *subscripts)
            values[key] = abbreviations[key] = values[key] - residual
        else:
            key = (re.sub("_(low|high)$", "", name), *subscripts)
            miss = {"==": np.abs(residual), "<=": residual, ">=": -residual}[sense]
            rows[key] = np.maximum(rows.get(key, -np.inf), miss)
    return reading.evaluate(reading.objective, values.__getitem__), rows, abbreviations


def assert_same_functions(interpreter, path, x):
    problem, points = interpreter.problem(), around(x)
    objective, rows, abbreviations = evaluate_gams(read_gams(path), keys_of(problem.variables), points)
    row_keys = keys_of(problem.constraints)
    assert set(rows) == set(row_keys)
    np.testing.assert_allclose(objective, [row_values(problem, point)[-1] for point in points], rtol=1e-11)
    expected = np.array([overshoots(problem, point) for point in points]).T
    np.testing.assert_allclose([rows[key] for key in row_keys], expected, rtol=1e-10, atol=1e-10)
    interpreter.store(problem, points[-1])
    expected = [float(interpreter.get(name, subscripts)) for name, *subscripts in abbreviations]
    np.testing.assert_allclose([found[-1] for found in abbreviations.values()], expected, rtol=1e-10, atol=1e-10)
    return objective[0], max(miss[0] for miss in rows.values())


@each_solved_day
def test_same_objective_and_violations_at_and_around_the_solution(name, variant, tmp_path):
    interpreter, path = both_forms(case(name), tmp_path, variant=variant)
    model = planned(name, variant)
    cost, violation = assert_same_functions(interpreter, path, optimum_in(interpreter.problem(), model))
    assert cost == pytest.approx(model.engine.evaluate().objective, rel=1e-9)
    assert violation <= 1e-6


@each_variant
def test_same_functions_with_every_option_margin_and_direction(variant, tmp_path):
    interpreter, path = write_refined(with_second_plant(crowded_network()), tmp_path, variant), tmp_path / "model.gms"
    sets = {index: name for name, index in SETS.items()} | {"t": "POINTS"}
    text = path.read_text()
    for symbol, value in CORRECTIONS.items():
        name, *indices = re.findall(r"\w+", symbol)
        over = ", ".join(f"{index} in {sets[index]}" for index in indices)
        interpreter.execute(
            f"let {{{over}}} {name}[{','.join(indices)}] := {value};" if over else f"let {name} := {value};"
        )
        later = "\nVariable steering" if not over else "\nParameter window"
        text = text.replace(later, f"\n{symbol} = {value};{later}")
    directions = "direction(p,t)$(two_way(p) * (ord(t) < 4)) = ord(t) - 2;"
    path.write_text(text.replace("\nParameter undecided", f"\n{directions}\nParameter undecided"))
    if interpreter.declares("direction"):
        interpreter.execute("let {p in TWO_WAY, t in 0..2} direction[p,t] := t - 1;")
    assert_same_attributes(interpreter, path)
    assert_same_functions(interpreter, path, interpreter.problem().start)


@each_variant
@pytest.mark.parametrize("curve", [False, True])
def test_same_functions_from_a_state_and_on_a_curve(variant, curve, tmp_path):
    network = replace(going_on(crowded_network()), weather=Weather(0.0))
    if curve:
        network = on_curve(network, Curve(np.zeros(1), np.array([[90.0]])))
    interpreter, path = write_refined(network, tmp_path, variant), tmp_path / "model.gms"
    assert_same_attributes(interpreter, path)
    assert_same_functions(interpreter, path, interpreter.problem().start)


def test_same_functions_where_the_demand_ends_low(tmp_path):
    network = crowded_network()
    demand = replace(network.demand, columns={name: kw[::-1] for name, kw in network.demand.columns.items()})
    interpreter, path = both_forms(replace(network, demand=demand), tmp_path)
    assert interpreter.get("kept_share", ()) == pytest.approx(200 / (0.6 * 700))
    assert_same_functions(interpreter, path, interpreter.problem().start)


@each_variant
def test_the_first_solve_is_the_same_stationary_problem(variant, tmp_path):
    interpreter, path = both_forms(crowded_network(), tmp_path, variant=variant)
    # discopt carries out all assignments before it builds the model, so it sees the last window unless that is cut.
    path.write_text(path.read_text().partition("* The whole horizon.")[0])
    interpreter.execute("let last_point := 0;")
    problem = interpreter.problem()
    assert {key[-1] for key in keys_of(problem.constraints)} == {0}
    assert_same_functions(interpreter, path, problem.start)


@pytest.mark.parametrize(
    ("old", "new"), [("1.138", "1.139"), ("=g= min_pressure_drop", "=l= min_pressure_drop"), ("k-1,t))", "k+1,t))")]
)
def test_the_comparison_notices_a_slip(old, new, tmp_path):
    interpreter, path = both_forms(crowded_network(), tmp_path, variant="nlp-euler")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(AssertionError, match="Not equal"):
        assert_same_functions(interpreter, path, interpreter.problem().start)


def assert_same_attributes(interpreter, path):
    problem, attributes = interpreter.problem(), read_attributes(path)
    found = np.array([attributes[key] for key in keys_of(problem.variables)])
    np.testing.assert_allclose(found.T, [problem.lower, problem.upper, problem.start], rtol=1e-12, atol=1e-14)


@each_variant
@pytest.mark.parametrize("name", ["reversing-link", "two-plants"])
def test_same_bounds_and_starting_values(name, variant, tmp_path):
    assert_same_attributes(*both_forms(case(name, horizon_h=4), tmp_path, variant=variant, relax=["heat", "arrival"]))


@pytest.mark.parametrize("variant", ["mpcc-central", "mpcc-euler"])
def test_the_mpec_differs_by_the_paired_row_alone(variant, tmp_path):
    network = case("reversing-link", horizon_h=2)
    interpreter, product = both_forms(network, tmp_path / "product", variant=variant)
    dhngen.emit(network, out=tmp_path, format="gams", variant=variant, complements=True)
    problem = interpreter.problem()
    keys, points = keys_of(problem.variables), around(problem.start)
    _, expected, _ = evaluate_gams(read_gams(product), keys, points)
    _, rows, _ = evaluate_gams(read_gams(tmp_path / "model.gms"), keys, points)
    assert rows.keys() == expected.keys()
    for (name, *subscripts), miss in rows.items():
        if name == "one_direction":
            np.testing.assert_array_equal(miss, -points[:, keys.index(("negative_part", *subscripts))])
        else:
            np.testing.assert_array_equal(miss, expected[name, *subscripts])


def test_the_gams_form_alone_solves_to_the_reference_cost(tmp_path):
    dhngen.emit(case("awkward-names"), out=tmp_path, format="gams")
    reading, attributes = read_gams(tmp_path / "model.gms"), read_attributes(tmp_path / "model.gms")
    symbols = defaultdict(lambda: casadi.SX.sym("x"))
    rows = [reading.evaluate(body, symbols.__getitem__) for body, _ in reading.rows.values()]
    objective = reading.evaluate(reading.objective, symbols.__getitem__)
    senses = np.array([sense for _, sense in reading.rows.values()])
    lower, upper, start = np.array([attributes.get(key, (-np.inf, np.inf, 0)) for key in symbols]).T
    program = {"x": casadi.vertcat(*symbols.values()), "f": objective, "g": casadi.vertcat(*rows)}
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}}
    solver = casadi.nlpsol("gams", "ipopt", program, options)
    row_bounds = {"lbg": np.where(senses == "<=", -np.inf, 0), "ubg": np.where(senses == ">=", np.inf, 0)}
    found = solver(x0=start, lbx=lower, ubx=upper, **row_bounds)
    assert solver.stats()["return_status"] == "Solve_Succeeded"
    assert float(found["f"]) == pytest.approx(27.117, abs=1e-3)
