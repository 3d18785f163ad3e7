"""Series at a plan's time points, against integrals on a fine grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhngen.network.model import held
from dhngen.network.points import least_beside, never_below, same_integral, weighted_mean

POINTS_H = np.arange(5.0)
FINE_H = (np.arange(4 * 3600) + 0.5) / 3600  # the middle of each second


@st.composite
def series(draw, lowest=0):
    """Rows on whole seconds, at any spacing, that cover four hours."""
    seconds = {draw(st.integers(-3600, 0)), draw(st.integers(14400, 18000))}
    seconds |= draw(st.sets(st.integers(1, 14399) | st.sampled_from(range(0, 14400, 900)), max_size=25))
    values = [draw(st.integers(lowest, 500) | st.just(0)) for _ in seconds]
    return np.array(sorted(seconds)) / 3600, np.array(values, dtype=float)


@given(series(lowest=-500), st.lists(st.floats(0, 1000), min_size=5, max_size=5))
def test_the_cost_is_the_integral_of_a_held_price_and_a_linear_power(prices, power_kw):
    exact = (held(FINE_H, *prices) * np.interp(FINE_H, POINTS_H, power_kw)).sum() / 3600
    assert np.trapezoid(weighted_mean(POINTS_H, *prices) * power_kw) == pytest.approx(exact, rel=1e-9, abs=1e-6)


@given(series())
def test_a_demand_keeps_its_energy_and_never_turns_negative(demand):
    planned = same_integral(POINTS_H, *demand)
    assert np.trapezoid(planned) == pytest.approx(np.interp(FINE_H, *demand).sum() / 3600, rel=1e-9, abs=1e-9)
    assert planned.min() >= 0


def test_rows_on_the_points_are_unchanged_and_so_is_a_line_through_more_rows():
    assert same_integral(POINTS_H, np.array([0.0, 1, 4]), np.array([3.0, 0, 9])).tolist() == [3, 0, 3, 6, 9]
    quarters_h = np.arange(17) / 4
    assert same_integral(POINTS_H, quarters_h, np.maximum(quarters_h - 2, 0) * 0.3).tolist() == [0, 0, 0, 0.3, 0.6]


def test_an_outage_takes_the_points_at_both_of_its_ends():
    limit = least_beside(np.arange(7.0), np.array([0.0, 2, 4]), np.array([np.inf, 0, 300]))
    assert limit.tolist() == [np.inf, np.inf, 0, 0, 0, 300, 300]


@given(series())
def test_lines_between_the_points_keep_a_limit_at_every_moment(limit):
    assert np.all(np.interp(FINE_H, POINTS_H, least_beside(POINTS_H, *limit)) <= held(FINE_H, *limit) + 1e-9)
    assert np.all(np.interp(FINE_H, POINTS_H, never_below(POINTS_H, *limit)) >= np.interp(FINE_H, *limit) - 1e-9)
