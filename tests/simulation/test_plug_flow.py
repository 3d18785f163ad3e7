"""The simulator on whole networks: balances, convergence and hard cases."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.validation.resolution import zigzag
from dhngen.inputs.reader import read_instance
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.plug_flow import simulate
from simulation_networks import GROUND_C, HEAT_CAPACITY, imbalance, network_of, pipe, plant, schedule_of, tap
from support import CASES

REFUSED = {"island", "misspelt-node", "millimetres"}
READABLE = sorted(path.name for path in CASES.iterdir() if path.is_dir() and path.name not in REFUSED)


@pytest.mark.parametrize("case", READABLE)
def test_every_case_closes_its_energy_balance_and_is_served(case):
    network = read_instance(CASES / case)
    trace = simulate(network, zigzag(network))
    assert imbalance(trace) < 1e-4
    assert trace.time_h[trace.points] == pytest.approx(network.time.points_h)
    assert trace.plant_flow_kg_s.sum(axis=0) == pytest.approx(trace.consumer_flow_kg_s.sum(axis=0))
    if case != "cold-arrival":
        assert trace.consumer_heat_kw == pytest.approx(network.demand_kw(trace.time_h))


@pytest.mark.parametrize("case", ["drawn-backwards", "hill", "awkward-names", "dead-end", "idle-ring"])
def test_what_does_not_matter_changes_nothing(case):
    base, other = (simulate(n, zigzag(n)) for n in map(read_instance, (CASES / "base", CASES / case)))
    assert other.plant_heat_kw == pytest.approx(base.plant_heat_kw)


def test_the_reversing_link_reverses():
    network = read_instance(CASES / "reversing-link")
    trace = simulate(network, zigzag(network))
    link_kg_s = trace.line_flow_kg_s[[line.pipe.id == "AB" for line in trace.circuit.lines]]
    assert (link_kg_s.min(axis=1) < -0.01).all() and (link_kg_s.max(axis=1) > 0.01).all()


def test_temperatures_converge_with_the_step():
    network = read_instance("aroma")
    traces = [simulate(network, zigzag(network), step_s=step_s) for step_s in (180, 60, None, 5)]
    *coarser, finest = (trace.consumer_supply_temperature_c[:, trace.points] for trace in traces)
    errors_k = [np.abs(values - finest) for values in coarser]
    # The largest error depends on how close to a time point a front passes, so the order is asked of the mean.
    assert errors_k[0].mean() > errors_k[1].mean() > errors_k[2].mean()
    assert errors_k[2].max() < 0.01


@pytest.mark.parametrize("load", [1, 0.05, 0.002])
def test_time_0_is_stationary_even_at_the_least_load(load):
    network = read_instance("aroma", {"time.horizon_h": 6})
    columns = {name: np.full_like(kw, kw[0] * load) for name, kw in network.demand.columns.items()}
    network = replace(network, demand=replace(network.demand, columns=columns))
    trace = simulate(network, constant_schedule(network))
    assert np.ptp(trace.consumer_supply_temperature_c, axis=1).max() < 0.01
    assert np.ptp(trace.plant_return_temperature_c) < 0.01


def test_a_cooled_branch_is_flushed_and_the_missing_heat_counted():
    line = pipe("PA", 150, 0.03, heat_transfer_w_m2k=3)
    network = network_of([line], [tap("A")], demand_kw={"A": [30, 30] + [0] * 20 + [30] * 3}, horizon_h=24)
    trace = simulate(network, constant_schedule(network, 90))
    assert trace.consumer_supply_temperature_c[0, trace.time_h.searchsorted(21)] < GROUND_C + 1
    assert trace.consumer_flow_kg_s.max() <= 3 * 30e3 / HEAT_CAPACITY / 20 + 1e-9
    assert trace.energy_kwh(trace.consumer_demand_kw - trace.consumer_heat_kw) > 0.01
    assert trace.consumer_heat_kw[0, trace.time_h > 21.5] == pytest.approx(
        trace.consumer_demand_kw[0, trace.time_h > 21.5]
    )
    assert imbalance(trace) < 5e-3


def test_a_network_without_demand_rests_at_the_ground_temperature():
    network = network_of([pipe("PA", heat_transfer_w_m2k=1)], [tap("A")])
    trace = simulate(network, constant_schedule(network, 90))
    assert not trace.plant_heat_kw.any() and not trace.plant_pump_kw.any()
    assert trace.consumer_supply_temperature_c == pytest.approx(GROUND_C)


def test_a_consumer_at_the_plant_needs_no_pipe():
    network = network_of([], [tap("P")], demand_kw={"P": [10, 50]})
    trace = simulate(network, constant_schedule(network, 90))
    assert trace.plant_heat_kw == pytest.approx(trace.consumer_demand_kw)


def test_a_week_repeats_its_day_and_reports_progress():
    day = [40, 20, 0, 90, 60, 70]
    pipes = [pipe(ends, 200, heat_transfer_w_m2k=1) for ends in ("PA", "AB", "PB")]
    demand_kw = {"A": [*day * 7, day[0]], "B": [*day[::-1] * 7, day[-1]]}
    network = network_of(pipes, [tap("A", 0.01), tap("B")], demand_kw=demand_kw, horizon_h=168, step_s=3600)
    done = []
    trace = simulate(network, constant_schedule(network, 90), progress=done.append)
    heat_kw = trace.plant_heat_kw[0, trace.points[1:]].reshape(7, 24)
    assert heat_kw[6] == pytest.approx(heat_kw[2], abs=0.1)
    assert done == sorted(done) and done[-1] == 1


@st.composite
def operated_networks(draw):
    """Loops, two plants, walls, gaps in the demand, summer and winter, pipes from centimetres to a kilometre."""
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    nodes = "PQABCDEFGH"[: draw(st.integers(3, 10))]
    ends = [nodes[random.integers(i)] + nodes[i] for i in range(1, len(nodes))]
    ends += ["".join(random.choice(list(nodes), 2, replace=False)) for _ in range(draw(st.integers(0, 4)))]
    wall = draw(st.sampled_from([0, 2000]))
    pipes = [
        replace(pipe(pair, 10 ** random.uniform(-1.5, 3), random.uniform(0.03, 0.08), 1.0), id=str(number))
        for number, pair in enumerate(ends)
    ]
    pipes = [replace(line, wall_heat_capacity_j_mk=wall) for line in pipes]
    consumers = [tap(node, random.choice([0, 0.02])) for node in nodes[2:]]
    load_kw = draw(st.sampled_from([5, 100]))
    demand_kw = {c.id: load_kw * np.maximum(random.uniform(-0.5, 1, 7), 0) for c in consumers}
    network = network_of(pipes, consumers, [plant("P"), plant("Q", main=False)], demand_kw, horizon_h=6)
    share = np.clip(random.uniform(-0.3, 1.3, 7), 0, 1)
    return network, schedule_of(np.arange(7) * 3600, *random.uniform(75, 100, (2, 7)), share=[share, 1 - share])


@settings(max_examples=25)
@given(operated_networks())
def test_any_network_keeps_its_energy_and_its_temperatures_in_range(operated):
    network, schedule = operated
    trace = simulate(network, schedule)
    assert imbalance(trace) < 0.01
    for values_c in (
        trace.consumer_supply_temperature_c,
        trace.plant_return_temperature_c,
        trace.junction_temperature_c,
    ):
        assert GROUND_C - 1e-6 <= values_c.min() <= values_c.max() <= schedule.supply_temperature_c.max() + 1e-3
    assert (trace.consumer_heat_kw <= trace.consumer_demand_kw + 1e-9).all()
    assert (trace.plant_pump_kw >= -1e-12).all()
