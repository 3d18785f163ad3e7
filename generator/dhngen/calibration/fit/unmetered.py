"""The return temperatures of consumers without a meter, as one group, from the water that comes back to the plants."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dhngen.calibration.fit.estimating import Prior, Rows, estimate
from dhngen.calibration.fit.flows import Flows, recorded_return_c
from dhngen.calibration.fit.losses import (
    LEAST_SCATTER_K,
    OFFSET_SPREAD_K,
    OFFSET_WIDE_K,
    Arrivals,
    passage_in,
    temperature_sensors,
)
from dhngen.calibration.fit.outcome import CERTAIN, Offset
from dhngen.calibration.fit.returns import (
    COMMON_SPREAD,
    DETERMINED_SLOPE,
    OWN_SPREAD,
    Habit,
    Weather,
    has_series,
    usual_supply_c,
)
from dhngen.calibration.fit.transport import Readings, Streams
from dhngen.logs.log import Key, Log, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, SUPPLY
from dhngen.network.circuit import Circuit

_RUNNING = 0.1  # of a plant's mean flow
_LEAST_METERS = 3  # from which the others are expected to be like them


def _implied_returns(streams: Streams, log: Log) -> dict[Key, tuple[int, Sensor]]:
    """What each plant's heat and flow say of its return. Their errors are others than those of its thermometer."""
    network, found = streams.circuit.network, {}
    for plant, junction in zip(network.plants, streams.pipework.outlets.tolist(), strict=True):
        flow, heat, supply = (log.sensor("plants", plant.id, column) for column in (FLOW, HEAT, SUPPLY))
        flow = flow and flow.where(flow.values > _RUNNING * flow.values.mean())
        if flow and heat and supply and not heat.derived:
            return_c = flow.beside(supply) - flow.beside(heat) * 1000 / (
                network.water.heat_capacity_j_kgk * flow.values
            )
            if implied := replace(flow, values=return_c).where(np.isfinite(return_c)):
                found[Key("plants", plant.id, HEAT)] = junction, implied
    return found


def fit_unmetered(
    circuit: Circuit, flows: Flows, arrivals: Arrivals, weather: Weather, log: Log, metered: dict[str, Habit]
) -> tuple[dict[str, Habit], dict[Key, Offset]]:
    """Their habits, if the log tells anything of them; and the offsets of the return side's sensors."""
    network, usual_c = circuit.network, usual_supply_c(flows, arrivals).tolist()
    recorded = [Habit.recorded(each, c, weather) for each, c in zip(circuit.consumers, usual_c, strict=True)]
    free = np.array([c.id not in metered and not has_series(network, c) for c in circuit.consumers])
    mean, spread = np.zeros(3), COMMON_SPREAD
    like = [metered[old.consumer.id].values - old.values for old in recorded if old.consumer.id in metered]
    if len(like) >= _LEAST_METERS:
        mean = np.median(like, axis=0)[:3]
        spread = OWN_SPREAD * np.sqrt(1 / len(like) + 1 / max(free.sum(), 1))
        unknown = [np.isnan(habit.uncertainty[1]) for habit in metered.values()]
        spread[1] = COMMON_SPREAD[1] if np.mean(unknown) > 0.5 else spread[1]

    arriving_c = arrivals.temperature_c
    return_c = recorded_return_c(circuit, flows.own_h, arriving_c)
    habits = [metered.get(old.consumer.id, old) for old in recorded]
    for row, habit in enumerate(habits):
        if not has_series(network, habit.consumer):
            return_c[row] = habit.return_c(arriving_c[row], weather.above_k)
    cooled = 1 - np.minimum(np.array([[habit.values[3]] for habit in habits]) / flows.consumer_kg_s.clip(1e-9), 1)
    leaving_c = arriving_c - cooled * (arriving_c - return_c)

    streams = Streams(circuit, flows, "return")
    passage, sensors = passage_in(streams, network), temperature_sensors(streams, log)
    if free.any():
        sensors |= _implied_returns(streams, log)
    # Without the plants' supply temperatures, the return's level can still be told.
    inlet_known = arrivals.known if flows.supply_known.any() else np.ones(arriving_c.shape, dtype=bool)
    known = passage.known(inlet_known).reshape(-1, len(flows.time_h))
    running = {p.id: row > _RUNNING * row.mean() for p, row in zip(network.plants, flows.plant_kg_s, strict=True)}
    usable = [known[at] & (key.table != "plants" or running[key.id]) for key, (at, _) in sensors.items()]
    readings = Readings.of(streams, list(sensors.values()), usable)
    values, uncertainty, offsets = mean, spread, {}
    if len(readings.sensor):
        causes = (1.0, (arriving_c - np.array(usual_c)[:, None]) * flows.supply_known.any(), weather.above_k)
        added = np.column_stack([streams.entering(free[:, None] * cooled * cause) for cause in causes])
        slopes = passage.response(readings.of_states, sparse.csr_array(added))
        slopes = sparse.csr_array(sparse.hstack([slopes, readings.offsets(len(sensors))]))
        miss_k = readings.measured_c - readings.of_states @ passage.temperatures_c(leaving_c)
        # With consumers unmetered, a sensor that is off cannot be told from one of them that is.
        wide_k = OFFSET_SPREAD_K if free.any() else OFFSET_WIDE_K
        prior = Prior.of(
            (3, mean, spread * weather.fitted, COMMON_SPREAD * weather.fitted, -np.inf),
            (len(sensors), 0, OFFSET_SPREAD_K, wide_k, -np.inf),
        )
        found = estimate(lambda x: Rows(miss_k - slopes @ x, slopes, readings.sensor, LEAST_SCATTER_K), prior)
        values, uncertainty = found.values[:3], found.uncertainty[:3]
        for place, key in enumerate(sensors):
            if place in readings.sensor and not free.any():
                amount_k = float(found.values[3 + place])
                offsets[key] = Offset(
                    amount_k, float(np.hypot(found.uncertainty[3 + place], OFFSET_SPREAD_K)), amount_k
                )
    elif len(like) < _LEAST_METERS:
        return {}, {}

    moved = np.abs(values) > CERTAIN * uncertainty
    slope_is_open = not weather.supply_is_free or (uncertainty[1] > DETERMINED_SLOPE and not moved[1])
    held = np.array([False, slope_is_open, not moved[2], True])
    change = np.where(held, 0, np.append(values, 0))
    own = np.where(held, np.nan, np.append(np.hypot(uncertainty, OWN_SPREAD), 0))
    chosen = (old for old, is_free in zip(recorded, free, strict=True) if is_free)
    return {old.consumer.id: replace(old, values=old.values + change, uncertainty=own) for old in chosen}, offsets
