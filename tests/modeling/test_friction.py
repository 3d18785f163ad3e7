"""The smooth law of friction, in the model, the simulator and the three forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

import dhngen
from dhngen.network.circuit import Junction, build_circuit
from dhngen.network.flow.friction import friction_of, times_laminar
from dhngen.network.model import Series, Water
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.plug_flow import simulate
from simulation_networks import DENSITY, network_of, pipe, tap
from tests.modeling import test_gams_form, test_nl_form
from tests.modeling.models import case, crowded_network, each_variant, solve_either_way, value
from tests.modeling.test_physics import drop_bar, line

VISCOSITY = 4e-4
WATER = Water(friction="colebrook", viscosity_pa_s=VISCOSITY)


def smooth(network):
    return replace(network, water=WATER)


def colebrook(reynolds, relative_roughness):
    root = 7.0
    for _ in range(60):
        root = -2 * np.log10(relative_roughness / 3.7 + 2.51 * root / reynolds)
    return root**-2


def flow_at(reynolds, main):
    return reynolds * VISCOSITY * math.pi * main.diameter_m / 4


def textbook_bar(main, reynolds):
    """Hagen-Poiseuille's loss in laminar flow, and else Colebrook's."""
    volume_m3_s = flow_at(reynolds, main) / DENSITY
    if reynolds < 2000:
        return 128 * VISCOSITY * main.length_m * volume_m3_s / (math.pi * main.diameter_m**4) / 1e5
    friction = colebrook(reynolds, main.roughness_mm / 1000 / main.diameter_m)
    return friction * main.length_m / main.diameter_m * DENSITY * (volume_m3_s / main.area_m2) ** 2 / 2 / 1e5


@pytest.mark.parametrize("roughness", [1e-7, 1e-5, 1e-3, 0.01, 0.1])
def test_the_law_is_poiseuilles_then_colebrooks_and_rises_in_between(roughness):
    slow, fast, every = np.linspace(0, 1200, 50), np.geomspace(4000, 1e8, 200), np.linspace(-6000, 6000, 2001)
    np.testing.assert_allclose(times_laminar(slow, roughness), 1, rtol=0.006)
    np.testing.assert_allclose(times_laminar(fast, roughness) * 64 / fast, colebrook(fast, roughness), rtol=0.006)
    assert np.all(np.diff(times_laminar(every, roughness) * every) > 0)


@each_variant
def test_the_model_loses_what_the_textbook_and_the_simulator_do(variant):
    main = pipe("PA", length_m=2000.0, diameter_m=0.02)
    for reynolds, turned in ((800, False), (3000, True), (2e4, True)):
        network = smooth(line(main, flow_at(reynolds, main)))
        lost_bar = drop_bar(solve_either_way(network, variant, turned), "P/supply", "A/supply")[0]
        trace = simulate(network, constant_schedule(network))
        ends = [trace.circuit.number[Junction(node, "supply")] for node in "AP"]
        assert np.diff(trace.junction_pressure_bar[ends, 0])[0] == pytest.approx(lost_bar, rel=1e-5)
        if reynolds != 3000:
            assert lost_bar == pytest.approx(textbook_bar(main, reynolds), rel=0.006)


def test_laminar_flow_divides_by_length_and_not_by_its_root():
    pipes = [pipe("PA", 100.0), pipe("PB", 200.0), pipe("BA", 200.0)]
    network = smooth(network_of(pipes, [tap("A", bypass_kg_s=0.005)]))
    trace = simulate(network, constant_schedule(network))
    direct = [each.pipe.id == "PA" for each in trace.circuit.lines]
    np.testing.assert_allclose(np.abs(trace.line_flow_kg_s[direct]), 0.004, rtol=1e-4)
    model = solve_either_way(network, "smooth-upwind", False)
    assert value(model, "flow", "PA/supply") == pytest.approx(0.004, rel=1e-3)


def test_friction_cancels_round_every_loop_from_still_to_rough_flow():
    circuit = build_circuit(smooth(dhngen.load("aroma")))
    random = np.random.default_rng(0)
    draws = []
    for scale in (0, *np.geomspace(1e-6, 100, 400)):
        consumers = scale * random.random(len(circuit.consumers)) ** 4
        draws.append(circuit.draws(consumers, consumers.sum(keepdims=True)))
    hydraulics = circuit.hydraulics()
    flows = hydraulics.flows(np.array(draws).T)
    lost_bar = hydraulics.friction_bar(flows)
    own_bar = friction_of([each.pipe for each in circuit.lines], WATER).loss_bar(flows)
    assert np.all(np.abs(lost_bar[circuit.heads] - lost_bar[circuit.tails] - own_bar) <= 1e-9 * np.abs(own_bar).max(0))


@pytest.mark.parametrize("law", [smooth, lambda network: network], ids=["colebrook", "nikuradse"])
@pytest.mark.parametrize("times", [0, 1e-6, 1, -1, 1e4, 1e14])
def test_flows_do_not_depend_on_the_guess(law, times):
    circuit, random = build_circuit(law(dhngen.load("aroma"))), np.random.default_rng(0)
    taken = [scale * random.random(len(circuit.consumers)) ** 4 for scale in (1, 0, *np.geomspace(1e-3, 100, 40))]
    draws = np.array([circuit.draws(each, each.sum(keepdims=True)) for each in taken]).T
    hydraulics = circuit.hydraulics()
    unguided = hydraulics.strand_flows(draws)
    for near in (times * unguided[:, :1], times * unguided[:, ::-1]):
        assert np.all(np.abs(hydraulics.strand_flows(draws, near) - unguided) <= 1e-7 * np.abs(unguided).max(axis=0))


@pytest.mark.parametrize("reversing", [True, False], ids=["reversing", "still"])
def test_both_solvers_plan_through_zero_flow(reversing):
    network = smooth(case("reversing-link", horizon_h=4))
    # With equal branches, equal demands leave the link no more than a creep.
    pipes = tuple(replace(each, length_m=300.0) for each in network.pipes)
    swing_kw = reversing * np.array([30.0, 1, 0, -1, -30])
    demand = Series(np.arange(5.0), {"school": 100 + swing_kw, "flats": 100 - swing_kw})
    network = replace(network, pipes=pipes, demand=demand)
    reduced, ipopt = (dhngen.solve(network, solver=solver, verify=False) for solver in ("reduced", "ipopt"))
    for result in (reduced, ipopt):
        assert result.status == "optimal"
        link = result.pipes.query("pipe == 'AB' and side == 'supply'").mass_flow_kg_s.to_numpy()
        assert link[0] * link[-1] < -1e-3 if reversing else np.abs(link).max() < flow_at(10, pipes[-1])
    assert reduced.cost_eur == pytest.approx(ipopt.cost_eur, rel=1e-5)


@each_variant
def test_the_nl_form_agrees(variant, tmp_path):
    problem = test_nl_form.both_forms(smooth(crowded_network()), tmp_path, variant=variant)
    test_nl_form.assert_same_problem(problem, tmp_path, problem.start)


@pytest.mark.slow
@each_variant
def test_the_gams_form_agrees(variant, tmp_path):
    interpreter, path = test_gams_form.both_forms(smooth(crowded_network()), tmp_path, variant=variant)
    test_gams_form.assert_same_attributes(interpreter, path)
    test_gams_form.assert_same_functions(interpreter, path, interpreter.problem().start)
