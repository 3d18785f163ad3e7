"""Faults that are put into the logs of seeded towns are found, and sound logs have none."""

import json

import numpy as np
import pandas as pd
import pytest

import dhngen
from dhngen.logs.reader import read_log
from log_support import FLOW, HEAT, RETURN, SUPPLY, measured, town, written
from support import outside_data

SEEDS = [0, 1, 2]
HOURS = {"whole": (0, 999), "middle": (40, 75), "end": (110, 999)}


def spoilt(folder, seed, table, hours, spoil, *, noisy=True):
    """The log, the id of the largest plant or consumer, and the log as it was before `spoil` changed its rows."""
    result = town(seed)
    tables = measured(result, seed) if noisy else {"plants": result.plants, "consumers": result.consumers}
    sound = read_log(written(folder, **tables), result.network)
    name = getattr(result, table).groupby(table[:-1])[HEAT].sum().idxmax()
    frame = tables[table]
    time_h = (frame["time"].astype("datetime64[s]") - result.network.time.start).dt.total_seconds() / 3600
    rows = (frame[table[:-1]] == name) & time_h.between(*hours)
    for column, values in spoil(frame[rows]).items():
        frame.loc[rows, column] = values
    return read_log(written(folder, **tables), result.network), name, sound


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("steady", [False, True])
def test_a_sound_log_has_none(tmp_path, seed, steady):
    result = town(seed, steady=steady)
    exact = {name: getattr(result, name) for name in ("plants", "consumers", "nodes", "sources")}
    noisy = measured(result, seed)
    set_point = noisy | {"plants": noisy["plants"].assign(**{SUPPLY: result.plants[SUPPLY]})}
    for number, tables in enumerate([exact, {name: table.round(1) for name, table in exact.items()}, noisy, set_point]):
        assert read_log(written(tmp_path / str(number), **tables), result.network).faults == ()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("hours", HOURS.values(), ids=HOURS)
@pytest.mark.parametrize(
    ("table", "column"), [("consumers", SUPPLY), ("consumers", RETURN), ("plants", SUPPLY), ("plants", FLOW)]
)
def test_stuck(tmp_path, seed, hours, table, column):
    log, name, sound = spoilt(tmp_path, seed, table, hours, lambda rows: {column: rows[column].iloc[0]})
    [fault] = log.faults
    assert (fault.kind, fault.key[:3]) == ("stuck_sensor", (table, name, column))
    assert (fault.first_h, fault.last_h) == pytest.approx((hours[0], min(hours[1], log.now_h)), abs=3)
    left = log.sensor(table, name, column) or ()
    assert len(left) + fault.readings == len(sound.sensor(table, name, column))


@pytest.mark.slow
def test_stuck_in_a_log_without_noise(tmp_path):
    log, name, _ = spoilt(tmp_path, 0, "consumers", HOURS["middle"], lambda rows: {SUPPLY: 88.0}, noisy=False)
    assert [(fault.kind, fault.key.id) for fault in log.faults] == [("stuck_sensor", name)]


@pytest.mark.parametrize(("register", "column"), [("energy_kwh", HEAT), ("volume_m3", FLOW)])
@pytest.mark.slow
def test_a_register_that_stops(tmp_path, register, column):
    log, name, sound = spoilt(tmp_path, 0, "consumers", HOURS["end"], lambda rows: {register: rows[register].iloc[0]})
    assert [(fault.kind, fault.key[1:3], fault.first_h) for fault in log.faults] == [
        ("stuck_sensor", (name, column), 110)
    ]
    heat_kw = [each.sensor("consumers", name, HEAT).values.mean() for each in (log, sound)]
    assert heat_kw[0] == pytest.approx(heat_kw[1], rel=0.005)


@pytest.mark.slow
def test_a_plants_supply_is_told_by_its_consumers(tmp_path):
    tables = measured(town(0))
    tables["plants"] = tables["plants"].drop(columns=FLOW).assign(**{SUPPLY: 86.0})
    faults = read_log(written(tmp_path, **tables)).faults
    assert {(fault.kind, fault.key[::2]) for fault in faults} == {("stuck_sensor", ("plants", SUPPLY))}


@pytest.mark.slow
def test_a_supply_that_is_stuck_low_is_not_swapped(tmp_path):
    log, *_ = spoilt(tmp_path, 0, "consumers", HOURS["middle"], lambda rows: {SUPPLY: 20.0})
    assert [fault.kind for fault in log.faults] == ["stuck_sensor"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("hours", HOURS.values(), ids=HOURS)
@pytest.mark.parametrize("table", ["consumers", "plants"])
def test_swapped(tmp_path, seed, hours, table):
    log, name, sound = spoilt(tmp_path, seed, table, hours, lambda rows: {SUPPLY: rows[RETURN], RETURN: rows[SUPPLY]})
    assert [(fault.kind, fault.key.id) for fault in log.faults] == [("swapped_sensors", name)]
    for column in (SUPPLY, RETURN):
        assert np.array_equal(log.sensor(table, name, column).values, sound.sensor(table, name, column).values)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column", "value", "kind"),
    [
        ("consumers", SUPPLY, 0.0, "impossible_readings"),
        ("consumers", RETURN, 3276.7, "impossible_readings"),
        ("consumers", RETURN, 140.0, "spikes"),
        ("plants", SUPPLY, 20.0, "spikes"),
        ("plants", HEAT, -9999.0, "impossible_readings"),
        ("plants", HEAT, 999999.0, "impossible_readings"),
        ("plants", HEAT, np.inf, "impossible_readings"),
        ("plants", FLOW, 30.0, "spikes"),
    ],
)
def test_single_readings(tmp_path, table, column, value, kind):
    log, name, _ = spoilt(tmp_path, 0, table, (50, 50), lambda rows: {column: value})
    assert [(f.kind, f.key[:3], f.first_h, f.readings) for f in log.faults] == [(kind, (table, name, column), 50, 1)]
    assert value not in log.sensor(table, name, column).values


@pytest.mark.slow
def test_coarse_meters_are_not_stuck(tmp_path):
    folder = outside_data("twin")
    truth = json.loads((folder / "truth.json").read_text())
    plants, meters = (pd.read_csv(folder / "log" / f"{name}.csv") for name in ("plants", "consumers"))
    meters = meters[~meters["consumer"].isin([truth["stuck_supply_sensor"], truth["swapped_sensors"]])]
    digits = {SUPPLY: 0, RETURN: 0, "lift_bar": 0, "energy_kwh": -3, "volume_m3": 0}
    assert read_log(written(tmp_path, plants=plants.round(digits)[::6], consumers=meters.round(digits))).faults == ()


def test_another_simulators_town():
    folder = outside_data("twin")
    truth, network = json.loads((folder / "truth.json").read_text()), dhngen.load(folder / "records", with_log=True)
    found = {(fault.kind, fault.key.id) for fault in read_log(folder / "log", network).faults}
    assert found == {("stuck_sensor", truth["stuck_supply_sensor"]), ("swapped_sensors", truth["swapped_sensors"])}
