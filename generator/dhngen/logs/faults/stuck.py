"""A sensor that repeats one reading for hours.

That alone proves nothing: a plant may hold its set-point, and a simulation has no noise. So it takes a witness.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dhngen.logs.faults.things import Sensors, flowing, high, runs, sibling, while_running
from dhngen.logs.log import Key, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.model import Floats

_FEWEST_READINGS, _SHORTEST_H, _DAY_H = 6, 6.0, 24.0
_MOVE_K, _MOVE = 2.0, 0.15  # by which a witness must move: a temperature, and a share of a flow or heat
_EXACT_K = 0.02
_CHANCE = 1e-9
_NEVER_STUCK = ("on", "level_kwh", "wind_m_s", "irradiance_w_m2")
_METER = (SUPPLY, RETURN, FLOW, HEAT)


class Witnesses:
    """Of a log. `sensors` may change between questions, as stuck ones are left out."""

    def __init__(self, sensors: Sensors, kj_kg_k: float) -> None:
        self._sensors, self._kj_kg_k = sensors, kj_kg_k
        self._noisy: dict[tuple[str, str], list[tuple[Key, bool]]] = {}

    def stuck(self, key: Key) -> np.ndarray:
        """For each of the sensor's readings."""
        sensor = self._sensors[key]
        found = np.zeros(len(sensor), dtype=bool)
        if key.column in _NEVER_STUCK or key.table == "sources":
            return found
        flat = [slice(first, after + 1) for first, after in _long_runs(sensor)]
        if not flat:
            return found
        elsewhere, passing = ~found, flowing(self._sensors, key)
        for rows in flat:
            elsewhere[rows] = False
        for rows in flat:
            run = sensor.where(rows)
            assert run is not None
            if not run.values[0]:
                found[rows] = key.column in (FLOW, HEAT) and self._counts_nothing(key, run)
            # A meter keeps its last temperatures while no water passes it.
            elif key.table == "weather" or passing[rows].mean() > 0.5:
                found[rows] = (
                    self._left_behind(key, run)
                    or self._outdone(key, run)
                    or (_lost_its_noise(key, run, sensor.values[elsewhere]) and not self._is_exact(key, run))
                    or self._breaks_the_balance(key, run.where(passing[rows]) or run)
                    or self._alone_in_standing(key, run)
                )
        return found

    @cached_property
    def _plants_c(self) -> list[Sensor]:
        return while_running(self._sensors, SUPPLY)

    def _left_behind(self, key: Key, run: Sensor) -> bool:
        """Every plant's supply temperature has moved, early enough for that water to have arrived."""
        if key.table == "plants" or not (key.column == SUPPLY or (key.column, key.side) == ("temperature_c", "supply")):
            return False
        first_h, last_h = run.time_h[0], run.until_h[-1]
        if key.table == "nodes" and run.values[0] < 30:  # an idle branch
            return False
        early = [part for plant in self._plants_c if (part := plant.during(first_h, (first_h + last_h) / 2))]
        moved = bool(early) and all(_movement(part.values, part.time_h, 1.0) > _MOVE_K for part in early)
        return moved and last_h - first_h >= 2 * _SHORTEST_H

    def _outdone(self, key: Key, run: Sensor) -> bool:
        """Long after it has stopped, most consumers get water that changes, and is warmer than any plant has sent."""
        first_h, last_h = run.time_h[0], run.until_h[-1]
        if key[::2] != ("plants", SUPPLY) or last_h - first_h < _DAY_H:
            return False
        sent = [part.values.max() for plant in self._plants_c if (part := plant.during(first_h, last_h))]
        meters = (each for other, each in self._sensors.items() if other[::2] == ("consumers", SUPPLY))
        late = [part for meter in meters if (part := meter.during(first_h + _DAY_H / 2, last_h))]
        votes = [
            np.quantile(part.values, 0.9) > max(sent, default=np.inf) + _MOVE_K
            and _movement(part.values, part.time_h, 1.0) > _MOVE_K
            for part in late
        ]
        return bool(2 * sum(votes) > len(votes))

    def _counts_nothing(self, key: Key, run: Sensor) -> bool:
        """A heat or flow of 0, while the meter's other sensors show that much passes."""
        other = FLOW if key.column == HEAT else HEAT
        if (implied := self._implied(key, run)) is None or not np.isfinite(implied).any():
            return False
        own, passing = self._sensors[key].values, self._sensors[key._replace(column=other)]
        usual, shown = np.median(implied[np.isfinite(implied)]), np.nanmedian(run.beside(passing))
        cooling_k = np.nanmedian(np.subtract(*(run.beside(self._sensors[key._replace(column=c)]) for c in _METER[:2])))
        # A coarse register stands until it has a whole digit to count.
        counted = usual > _MOVE * high(own) and usual * len(run) > 5 * _resolution(own)
        return bool(counted and shown > _MOVE * high(passing.values) and cooling_k > 5 * _MOVE_K)

    def _implied(self, key: Key, run: Sensor) -> Floats | None:
        """What the meter's other three sensors say of this one."""
        others = {column: sibling(self._sensors, key, column) for column in _METER if column != key.column}
        known = {column: run.beside(sensor) for column, sensor in others.items() if sensor is not None}
        if key.column not in _METER or len(known) < 3:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            if key.column in (FLOW, HEAT):
                kj_kg = self._kj_kg_k * (known[SUPPLY] - known[RETURN])
                return known[FLOW] * kj_kg if key.column == HEAT else known[HEAT] / kj_kg
            cooling_k = known[HEAT] / (self._kj_kg_k * known[FLOW])
            return known[RETURN] + cooling_k if key.column == SUPPLY else known[SUPPLY] - cooling_k

    def _breaks_the_balance(self, key: Key, run: Sensor) -> bool:
        """Heat, flow and temperatures fit no longer. If both temperatures stand, the return is the one to doubt."""
        if (implied := self._implied(key, run)) is None or (key.column in (FLOW, HEAT) and run.end_h is not None):
            return False
        if key.column == SUPPLY and np.ptp(np.nan_to_num(run.beside(self._sensors[key._replace(column=RETURN)]))) == 0:
            return False
        least = _MOVE_K if key.column in (SUPPLY, RETURN) else _MOVE * high(self._sensors[key].values)
        if _movement(implied, run.time_h, _SHORTEST_H) <= least:
            return False
        # The rounding of a small flow or heat would move it too.
        rates = [self._sensors[key._replace(column=column)] for column in (FLOW, HEAT)]
        rounding = sum(
            _resolution(rate.values) / max(np.nanquantile(np.abs(run.beside(rate)), 0.1), 1e-9) for rate in rates
        )
        size = abs(run.values[0])
        if key.column in (SUPPLY, RETURN):
            other = self._sensors[key._replace(column=RETURN if key.column == SUPPLY else SUPPLY)]
            size = np.nanmax(np.abs(run.beside(other) - run.values))
        return bool(_movement(implied, run.time_h, _SHORTEST_H) > least + rounding * size)

    def _alone_in_standing(self, key: Key, run: Sensor) -> bool:
        """For a day or more, while a plant's supply temperature shows noise, and so do most sensors like it."""
        is_measured = key.column == RETURN or (key.table, key.column) == ("consumers", SUPPLY)
        if not is_measured or run.until_h[-1] - run.time_h[0] < _DAY_H:
            return False
        if not any(_is_noisy(plant.values) for plant in self._plants_c) or self._is_exact(key, run):
            return False
        kind = key.table, key.column
        if kind not in self._noisy:
            alike = [other for other in self._sensors if other[::2] == kind]
            self._noisy[kind] = [(other, _is_noisy(self._sensors[other].values)) for other in alike]
        votes = [noisy for other, noisy in self._noisy[kind] if other != key]
        return 2 * sum(votes) > len(votes) or (key.table == "plants" and not votes)

    def _is_exact(self, key: Key, run: Sensor) -> bool:
        """Only a simulation's balance closes so well, or that of a controller which works out a plant's heat."""
        implied = self._implied(key, run) if key.table == "consumers" else None
        return implied is not None and bool(np.median(np.abs(implied - run.values)) < _EXACT_K)


def _same(values: Floats) -> np.ndarray:
    return np.abs(np.diff(values)) <= 1e-9 * np.abs(values[1:])


def _resolution(values: Floats) -> float:
    """The last digit of its readings, or the usual step between them if it has only a few different ones."""
    digit = next((10.0**-n for n in range(4) if np.allclose(values, values.round(n), rtol=0, atol=1e-9)), 0.0)
    steps = np.diff(np.unique(values.round(7)))
    return max(digit, float(np.median(steps))) if 1 < len(steps) < len(values) / 4 else digit


def _long_runs(sensor: Sensor) -> Sequence[tuple[int, int]]:
    """The first and the last row of each."""
    same = _same(sensor.values)
    # Most sensors have none, which this tells at once.
    counted = np.cumsum(np.append(0, same))
    if not (counted[_FEWEST_READINGS - 1 :] - counted[: 1 - _FEWEST_READINGS] == _FEWEST_READINGS - 1).any():
        return []
    return [
        (first, last)
        for first, last in runs(same)
        if last - first + 1 >= _FEWEST_READINGS
        and min(sensor.until_h[last] - sensor.time_h[first], (last - first + 1) * sensor.step_h) >= _SHORTEST_H
    ]


def _is_noisy(values: Floats) -> bool:
    """Noise seldom repeats a reading, and turns back more often than it goes on. A smooth course does not."""
    if len(values) < 24 or _same(values).mean() > 0.7:
        return False
    steps = np.diff(values) * ~_same(values)
    bends = np.diff(steps)
    # On a course that moves fast, noise shows in the bends only; and so does mere rounding.
    return _zigzags(steps) or (_zigzags(bends) and bool(np.median(np.abs(bends)) > 1.4 * _resolution(values) + 1e-6))


def _zigzags(steps: Floats) -> bool:
    turns = steps[1:] * steps[:-1]
    return bool((turns < 0).sum() > 1.1 * (turns > 0).sum())


def _lost_its_noise(key: Key, run: Sensor, elsewhere: Floats) -> bool:
    """It would hardly repeat itself so often, to judge by its other readings."""
    if len(elsewhere) < 24:
        return False
    repeating = max(float(_same(elsewhere).mean()), 0.02)
    if key.table == "weather":
        return run.until_h[-1] - run.time_h[0] >= _DAY_H and repeating ** len(run) < _CHANCE
    value, low, top = run.values[0], elsewhere.min(), elsewhere.max()
    if key.table == "plants" and key.column != RETURN and 0 <= max(low - value, value - top) <= 0.1 * (top - low):
        return False  # at the end of its range, where a set-point or a capacity holds it
    if key.column in (FLOW, HEAT) and (run.end_h is not None or key.table == "consumers"):
        return False  # a register that counts evenly is running, and a bypass or a process draws evenly
    # Rounding repeats a reading more often while the course is level than it does on average.
    return _is_noisy(elsewhere) and np.sqrt(repeating) ** len(run) < _CHANCE


def _movement(values: Floats, time_h: Floats, hours: float) -> float:
    """How far its medians over so many hours lie apart."""
    known = np.isfinite(values)
    values, time_h = values[known], time_h[known]
    if len(values) < 2:
        return 0.0
    blocks = max(min(int(np.ptp(time_h) / hours), len(values) // 3, 200), 1)
    return float(np.ptp([np.median(block) for block in np.array_split(values, blocks)]))
