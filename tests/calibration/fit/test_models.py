"""The fit's own models under imposed flows: against closed forms, and their slopes against differences."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from dhngen.calibration.fit.flows import STEP_H, logged_flows
from dhngen.calibration.fit.friction import with_resistance
from dhngen.calibration.fit.losses import _Supply, arriving_c
from dhngen.calibration.fit.pressures import Pressures, gauges_of
from dhngen.calibration.fit.transport import Streams
from dhngen.logs.log import Key, Log, Sensor
from dhngen.network.circuit import build_circuit
from dhngen.network.flow.friction import friction_of
from dhngen.network.model import Water
from dhngen.network.schedule import Schedule
from simulation_networks import DENSITY, GROUND_C, HEAT_CAPACITY, network_of, pipe, plant, tap

TIME_H = np.arange(145) * STEP_H


def logged(network, supply_c, readings, share=None, time_h=TIME_H):
    """The circuit, its flows and the log, of readings by table, id and column."""
    readings |= {("plants", p.id, "supply_temperature_c"): c for p, c in zip(network.plants, supply_c, strict=True)}
    sensors = {Key(*key): Sensor(time_h, values + 0 * time_h) for key, values in readings.items()}
    log, circuit = Log("log", datetime(2026, 1, 1), time_h[-1], sensors), build_circuit(network)
    rows = np.array([c + 0 * time_h for c in supply_c])
    schedule = Schedule(time_h, rows, np.ones(rows.shape) if share is None else share)
    return circuit, logged_flows(circuit, schedule, log), log


def test_water_arrives_after_the_heat_capacity_has_passed_and_cools_exponentially():
    only = pipe("PA", 2000, 0.1, 1.5, wall_heat_capacity_j_mk=4000.0)
    network = network_of([only], [tap("A", 1.0)], horizon_h=24)
    circuit, flows, _ = logged(network, [70 + TIME_H], {("consumers", "A", "mass_flow_kg_s"): 2.0})
    delay_h = (DENSITY * only.area_m2 + 4000 / HEAT_CAPACITY) * 2000 / 2 / 3600
    kept = np.exp(-only.heat_loss_w_mk * 2000 / (2 * HEAT_CAPACITY))
    expected_c = GROUND_C + (70 + np.maximum(TIME_H - delay_h, 0) - GROUND_C) * kept
    assert arriving_c(Streams(circuit, flows, "supply"))[0] == pytest.approx(expected_c)


def test_consumers_without_a_meter_make_up_the_flow_of_the_plant():
    demand_kw = {"A": [100, 100], "B": [100, 100], "C": [300, 300]}
    network = network_of([pipe("PA"), pipe("AB"), pipe("BC")], [*map(tap, "ABC")], demand_kw=demand_kw, horizon_h=24)
    readings = {("consumers", "A", "mass_flow_kg_s"): 1.0, ("plants", "P", "mass_flow_kg_s"): 9.0}
    assert logged(network, [90.0], readings)[1].consumer_kg_s[:, 70] == pytest.approx([1, 2, 6], rel=0.002)


def test_of_a_long_log_weeks_are_taken_from_its_beginning_to_its_end():
    network = network_of([pipe("PA")], [tap("A", 1.0)], horizon_h=8760, step_s=3600)
    _, flows, log = logged(network, [90.0], {}, time_h=np.arange(8761.0))
    assert (flows.spans, flows.time_h[0], flows.time_h[-1]) == pytest.approx((12, 0, 8760))
    assert len(flows.within(log.sensor("plants", "P", "supply_temperature_c"))) == pytest.approx(12 * 168, abs=12)


@pytest.fixture(scope="module")
def ring():
    """Two plants on a loop, whose shares move so that flows turn."""
    pipes = [pipe(ends, 300 + 90 * at, 0.07, 1.5) for at, ends in enumerate(["PA", "AB", "BQ", "QC", "CP"])]
    taps = [tap(node, 1.0, min_pressure_drop_bar=0.5) for node in "ABC"]
    network = network_of(pipes, taps, [plant("P"), plant("Q", main=False)], horizon_h=24)
    readings = {("consumers", n, "mass_flow_kg_s"): 2 + np.sin(TIME_H / (2 + at)) for at, n in enumerate("ABC")}
    readings |= {("consumers", n, "supply_temperature_c"): 80.0 for n in "ABC"}
    readings |= {("plants", "P", "lift_bar"): 2.0, ("consumers", "B", "pressure_drop_bar"): 1.0}
    share = 0.5 + 0.4 * np.sin(TIME_H / 3)
    return logged(network, [90 + 5 * np.sin(TIME_H), 80.0], readings, np.array([share, 1 - share]))


def slopes_and_differences(model, values, step=1e-5):
    rows = model(values)
    moved = [(rows.miss - model(values + step * one).miss) / step for one in np.eye(len(values))]
    return rows.slopes.toarray(), np.array(moved).T


def test_the_slopes_by_losses_and_offsets_hold_where_flows_turn(ring):
    model = _Supply(*ring)
    assert (np.ptp(np.sign(model.streams.line_kg_s), axis=1) == 2).any()
    slopes, differences = slopes_and_differences(model, model.prior((1.0, 0.6), 0.3).mean + 0.1)
    assert np.delete(slopes, 1, axis=1) == pytest.approx(np.delete(differences, 1, axis=1), abs=1e-3)
    assert np.corrcoef(slopes[:, 1], differences[:, 1])[0, 1] > 0.98  # the wall's is itself a wider difference


def test_the_slopes_of_pressures_hold_in_a_loop(ring):
    circuit, flows, log = ring
    moments = np.arange(0, 145, 7)
    model = Pressures(circuit, flows, moments, gauges_of(circuit, flows, log, moments), by_need=True)
    values = np.append(np.full(model.pipes.stop, 0.2), np.zeros(4)) + np.eye(10)[0]
    # Readings that it meets exactly, so that the rows' weights add nothing to the differences.
    _, _, bar = model.state(values)
    model.gauges = [replace(each, bar=np.subtract(*bar[list(each.junctions)])) for each in model.gauges]
    slopes, differences = slopes_and_differences(model, values)
    assert slopes == pytest.approx(differences, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("friction", ["nikuradse", "colebrook"])
@pytest.mark.parametrize("factor", [0.9, 1.5, 40])
def test_a_pipe_gets_any_resistance_and_keeps_its_loss_and_its_delay(friction, factor):
    old, water = pipe("PA", heat_transfer_w_m2k=1.5), Water(friction=friction)
    new = with_resistance(old, factor, 2.0, water)
    assert np.divide(*friction_of([new, old], water).loss_bar(np.full(2, 2.0))) == pytest.approx(factor, rel=1e-3)
    assert new.heat_loss_w_mk == pytest.approx(old.heat_loss_w_mk)
    assert new.area_m2 + new.wall_heat_capacity_j_mk / (DENSITY * HEAT_CAPACITY) == pytest.approx(old.area_m2)
