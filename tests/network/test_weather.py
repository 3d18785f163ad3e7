from dataclasses import replace

import numpy as np
import pytest

import dhngen
from dhngen.network.model import Series, Weather

SLOPED = {"consumers.{}.return_outdoor_slope": -0.5, "consumers.{}.return_outdoor_c": 2}


@pytest.fixture(scope="module")
def network():
    first = dhngen.load("aroma").consumers[0].id
    return dhngen.load("aroma", {key.format(first): value for key, value in SLOPED.items()})


def first_return_c(network, time_h=(0.0,)):
    return network.values("consumers", "return_temperature_c", np.array(time_h))[0]


def test_without_weather_a_return_is_as_typed(network):
    assert first_return_c(network) == network.consumers[0].return_temperature_c


def test_a_return_follows_the_weather_up_to_the_heating_limit_and_stays_below_the_supply(network):
    consumer, time_h = network.consumers[0], np.arange(4.0)
    series = Series(time_h, {"weather.outdoor_temperature_c": np.array([2.0, -2.0, 30.0, -80.0])})
    usual_c = consumer.return_temperature_c
    expected = [usual_c, usual_c + 2, usual_c - 6.5, consumer.min_supply_temperature_c - 1]
    assert first_return_c(replace(network, series=series), time_h) == pytest.approx(expected)


def test_a_series_of_returns_wins_over_the_weather(network):
    series = Series(np.zeros(1), {f"consumers.{network.consumers[0].id}.return_temperature_c": np.array([33.0])})
    assert first_return_c(replace(network, series=series, weather=Weather(-10.0))) == 33
