"""The fit's least squares, on linear models whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.signal import lfilter

from dhngen.calibration.fit.estimating import Prior, Rows, estimate, estimate_holding


def linear(slopes, measured, sensor=None):
    slopes, sensor = sparse.csr_array(slopes), np.zeros(len(measured), int) if sensor is None else sensor
    return lambda values: Rows(measured - slopes @ values, slopes, sensor, 1e-6)


def line(random, count=400, noise=0.1):
    slopes = np.column_stack([np.ones(count), random.normal(size=count)])
    return slopes, slopes @ [3, -2] + random.normal(0, noise, count)


VAGUE = Prior.of((2, 0, 100, 100, -np.inf))


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_under_a_vague_prior_it_agrees_with_ordinary_least_squares(seed):
    slopes, measured = line(np.random.default_rng(seed))
    found = estimate(linear(slopes, measured), VAGUE)
    assert found.values == pytest.approx(np.linalg.lstsq(slopes, measured)[0], abs=0.005)
    assert found.uncertainty == pytest.approx(np.full(2, 0.1 / np.sqrt(400)), rel=0.35)


def test_wild_readings_hardly_move_it():
    slopes, measured = line(np.random.default_rng(1))
    measured[::25] += 50
    assert estimate(linear(slopes, measured), VAGUE).values == pytest.approx([3, -2], abs=0.03)


def test_errors_that_last_make_a_level_less_certain():
    noise = lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], np.random.default_rng(2).normal(size=2000))
    found = estimate(linear(np.ones((2000, 1)), noise), Prior.of((1, 0, 100, 100, -np.inf)))
    assert found.uncertainty[0] == pytest.approx(np.sqrt(1.8 / 0.2 / 2000), rel=0.2)


def test_what_no_reading_shows_keeps_its_prior():
    slopes, measured = line(np.random.default_rng(3))
    found = estimate(linear(slopes * [1, 0], measured), Prior.of((1, 0, 100, 100, -np.inf), (1, 7, 2, 2, -np.inf)))
    assert (found.values[1], found.uncertainty[1]) == pytest.approx((7, 2))


def test_a_held_unknown_stays_and_the_other_makes_up_for_it():
    model = linear(np.ones((50, 2)), 5 + np.random.default_rng(4).normal(0, 0.01, 50))
    assert estimate_holding(model, VAGUE, np.array([True, False]), np.array([2.0, 0])) == pytest.approx(
        [2, 3], abs=0.01
    )


def many(truth, least=-np.inf, twins=False):
    random = np.random.default_rng(5)
    slopes = random.normal(size=(600, len(truth)))
    slopes[:, 1] = slopes[:, 0] if twins else slopes[:, 1]
    measured = slopes @ (truth + random.normal(0, 0.1, len(truth))) + random.normal(0, 0.1, 600)
    return estimate(linear(slopes, measured), Prior.of((len(truth), 0, 0.1, 5, least)))


@pytest.mark.parametrize("odd", [[], [4], [2, 17]])
def test_only_those_depart_that_the_readings_demand(odd):
    assert np.flatnonzero(many(3.0 * np.isin(np.arange(20), odd)).departs).tolist() == odd


def test_of_two_that_look_alike_one_departs_and_names_the_other():
    assert many(3.0 * (np.arange(20) == 0), twins=True).rivals in ({0: [1]}, {1: [0]})


def test_none_departs_to_a_value_that_cannot_be():
    found = many(-3.0 * (np.arange(20) == 0), least=-1)
    assert found.values.min() >= -1
    assert not found.departs[0]
