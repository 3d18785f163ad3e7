"""A register's readings give the rates that made them, or a gap, but never a wrong rate."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.logs.reader import read_log
from dhngen.logs.registers import rates
from log_support import HEAT, written

HOURS = np.arange(61.0)
DRAWN = np.random.default_rng(0).integers(200, 400, 60)
COUNT = np.append(0.0, DRAWN.cumsum())


def lost_hours(values, unit=1.0):
    sensor = rates(HOURS, values, unit, counts := Counter())
    assert sensor.values == pytest.approx(
        np.diff(np.interp([sensor.time_h, sensor.end_h], HOURS, COUNT), axis=0)[0] / (sensor.end_h - sensor.time_h)
    )
    return 60 - (sensor.end_h - sensor.time_h).sum(), +counts


@pytest.mark.parametrize(("size", "unit"), [(1e5, 1), (1e8, 1), (2**16, 1), (2**32, 1), (1e4, 1e6 / 3600)])
def test_rolling_over(size, unit):
    assert lost_hours((size * unit - 7000 + COUNT) % (size * unit), unit) == (0, {"registers that rolled over": 1})


@settings(max_examples=60)
@given(st.integers(1, 60), st.sampled_from([0, 12, 4e6, 9e7]), st.sampled_from([3e5, 9e5]))
def test_a_new_meter(hour, first, old):
    values = np.where(hour > HOURS, old + COUNT, first + COUNT - COUNT[hour])
    assert lost_hours(values) == (1, {"registers that began anew": 1})


@pytest.mark.parametrize("wrong", [[0], [9e9], [0, 0], [np.inf]])
def test_stray_readings(wrong):
    values = 5e5 + COUNT
    values[30 : 30 + len(wrong)] = wrong
    assert lost_hours(values)[0] == 0


def test_a_meter_that_is_not_heard_for_a_while():
    values = 5e5 + COUNT
    values[20:30] = values[20]
    assert lost_hours(values) == (10, {"registers that stood still and then caught up": 1})


def test_a_consumer_that_pauses_loses_nothing():
    drawn = np.where((HOURS[1:] % 24 < 8) | (HOURS[1:] > 50), 0, DRAWN)
    drawn[55] = 2000
    assert rates(HOURS, np.append(0.0, drawn.cumsum()), 1, Counter()).values.tolist() == drawn.tolist()


def test_amounts_are_not_taken_for_a_register(tmp_path):
    rows = "".join(f"2026-01-26 {hour:02}:00,a,{DRAWN[hour]}\n" for hour in range(24))
    log = read_log(
        written(tmp_path, plants=f"time,plant,heat_kw\n{rows}", consumers=f"time,consumer,energy_kwh\n{rows}")
    )
    assert not log.column("consumers", HEAT)
    assert "consumers.a.energy_kwh keeps falling" in log.warnings[0]
