"""The compiled parts of the simulator, against NumPy and networkx, and where their arrays run out."""

from dataclasses import fields
from itertools import groupby

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.validation.resolution import zigzag
from dhngen.inputs.reader import read_instance
from dhngen.network.circuit import build_circuit
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.simulation.hydraulics import supply
from dhngen.simulation.judging.unavoidable import Hottest, hottest_supply_c
from dhngen.simulation.plug_flow import simulate
from dhngen.simulation.transport import carrier
from dhngen.simulation.transport.junction_order import BOTH, find_knots, flow_order, links_of, ordering_space
from dhngen.simulation.transport.pipework import pipework_of, steady_contents
from dhngen.simulation.transport.signals import add_interpolated, grow
from simulation_networks import network_of, pipe, tap
from support import CASES

RISING = st.lists(st.integers(0, 12), min_size=1, max_size=12).map(lambda values: np.sort(values) / 3)


@given(RISING, RISING)
def test_interpolation_is_numpys_also_at_jumps_and_beyond_the_end(wanted, known):
    wanted, values, out = known[0] + wanted, np.sin(np.arange(len(known))), np.ones(len(wanted))
    add_interpolated(wanted, known, values, 2.0, out)
    assert out == pytest.approx(1 + 2 * np.interp(wanted, known, values), abs=1e-14)


@pytest.mark.parametrize("exponent", [0, 1e-9, -0.093, 0.093, 0.095, 1, -20, 20, 24, -300, 300])
def test_growth_is_exponential(exponent):
    values, time_s = np.full(101, 3.0), np.linspace(50, 150, 101)
    grow(values, time_s, exponent / 100)
    assert values == pytest.approx(3 * np.exp(exponent * (time_s - 50) / 100), rel=1e-12, abs=0)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7), st.sampled_from([1, -1, 0, BOTH])), max_size=14))
def test_knots_are_the_strong_components_in_the_order_of_the_flow(lines):
    tails, heads, course = np.array(lines, dtype=np.int64).reshape(-1, 3).T.copy()
    links, (order, members, knot_of) = links_of(8, tails, heads, np.array([0])), np.zeros((3, 8), dtype=np.int64)
    course = np.append(course, 1)
    flow_order(links, course, np.arange(8), order, ordering_space(8))
    find_knots(links, course, order, members, knot_of)

    graph = nx.empty_graph(8, nx.DiGraph)
    graph.add_edges_from((tail, head) for tail, head, way in lines if way in (1, BOTH))
    graph.add_edges_from((head, tail) for tail, head, way in lines if way in (-1, BOTH))
    knots = [sorted(knot) for _, knot in groupby(members.tolist(), knot_of.__getitem__)]
    assert sorted(knots) == sorted(map(sorted, nx.strongly_connected_components(graph)))
    assert all(knot_of[upstream] <= knot_of[downstream] for upstream, downstream in graph.edges)


def test_arrays_that_prove_too_small_change_nothing(monkeypatch):
    network = read_instance(CASES / "reversing-link")
    ample = simulate(network, zigzag(network))
    monkeypatch.setattr(carrier, "FIRST_SIZES", dict.fromkeys(carrier.FIRST_SIZES, 1))
    tight = simulate(network, zigzag(network))
    for name in (field.name for field in fields(ample) if field.name not in ("circuit", "fillings")):
        assert np.array_equal(getattr(tight, name), getattr(ample, name)), name


@pytest.mark.parametrize(("name", "value"), [("WINDOW_LINE_STEPS", 1), ("ROUGH_STEPS", 10**6)])
def test_neither_short_windows_nor_rough_rounds_change_the_temperatures(name, value, monkeypatch):
    network = read_instance("aroma")
    usual = simulate(network, zigzag(network))
    monkeypatch.setattr(supply, name, value)
    other = simulate(network, zigzag(network))
    # Each run is settled to about 0.01 K.
    assert 0 < np.abs(other.consumer_supply_temperature_c - usual.consumer_supply_temperature_c).max() < 0.02


def test_flows_that_are_no_numbers_never_reach_the_parcels():
    pipework, one = pipework_of(build_circuit(read_instance(CASES / "base")), "supply"), np.ones((1, 3))
    flow_kg_s = pipework.flows(one, np.ones((len(pipework.outlets), 3)))
    contents = steady_contents(pipework, flow_kg_s, one, one)
    for wrong in (np.nan, np.inf):
        flow_kg_s[0, 1] = wrong
        inflow = carrier.Inflow(np.arange(3.0), flow_kg_s, one, one, np.zeros(3))
        with pytest.raises(FloatingPointError):
            carrier.Transport(pipework, pipework.outlets).carry(contents, inflow)


def test_the_hottest_day_runs_only_as_far_as_it_is_asked_and_goes_on_from_there():
    line = pipe("PA", 150, 0.03, heat_transfer_w_m2k=3)
    network = network_of([line], [tap("P"), tap("A")], demand_kw={"A": [30, 0, 0, 30] * 6 + [30]}, horizon_h=24)
    hottest, time_h = Hottest(build_circuit(network)), network.time.points_h
    share = constant_schedule(network).share.repeat(len(time_h), axis=1)
    trace = simulate(network, Schedule(time_h, hottest_supply_c(network), share))
    whole_k = trace.worst_near_points(trace.shortfall_k, 1.0).clip(0)
    assert whole_k[1, time_h < 4].max() > 1

    windows = []
    for until_h in (3.9, 4, 24, 12):
        asked, told = np.broadcast_to(time_h <= until_h, whole_k.shape), []
        assert hottest.shortfall_k(asked, told.append) == pytest.approx(np.where(asked, whole_k, 0))
        windows.append(len(told))
    assert 0 < windows[0] < windows[2] and windows[3] == 0
