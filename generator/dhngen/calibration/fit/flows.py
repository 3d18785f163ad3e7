"""The flows that a log tells, on an even grid of times. With these imposed, the network's parts can be fitted apart."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from dhngen.calibration.following import first_hour
from dhngen.logs.log import Log, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats, Ints, Things, Water
from dhngen.network.schedule import Schedule

STEP_H = 1 / 6
_WEEK_STEPS = round(168 / STEP_H)
# So many temperatures are followed at most. Of a longer log, weeks are taken that lie evenly across it.
_MOST_STATES, _WEEKS = 4_000_000, (2, 12)
_SMOOTHED_STEPS = 13  # hourly meters cannot tell what differs from the plants' flow within less
# How far off a flow may be that follows from the records, and the sum of the meters.
_GUESS_ERROR, _METER_ERROR = 0.3, 0.015
_LEAST_COOLING_K = 5.0


@dataclass(frozen=True, eq=False)
class Flows:
    """A row for each of the circuit's consumers or plants, and a column a time. The times may be several spans."""

    time_h: Floats  # of the log
    own_h: Floats  # the same on the network's clock
    first: Ints  # for each time, the column at which its span begins
    consumer_kg_s: Floats
    metered: np.ndarray  # where that flow was measured
    demand_kw: Floats
    plant_kg_s: Floats
    supply_c: Floats
    supply_known: np.ndarray  # where that temperature was measured

    @property
    def spans(self) -> int:
        return len(np.unique(self.first))

    def within(self, sensor: Sensor | None) -> Sensor | None:
        """Its readings that lie within one span."""
        if sensor is None:
            return None
        early = self.time_h.searchsorted(sensor.time_h + 1e-6) - 1
        late = self.time_h.searchsorted(sensor.until_h - 1e-6)
        inside = (early >= 0) & (late < len(self.time_h))
        return sensor.where(inside & (self.first[early] == self.first[np.minimum(late, len(self.time_h) - 1)]))

    def course(self, sensor: Sensor | None) -> Floats:
        """NaN where there is none."""
        return _course(sensor, self.time_h)


def _course(sensor: Sensor | None, time_h: Floats) -> Floats:
    return np.full(len(time_h), np.nan) if sensor is None else sensor.at(time_h)


def _flows_kg_s(log: Log, table: str, things: Things, time_h: Floats, water: Water) -> Floats:
    """As measured, or else as heat and temperatures tell; NaN where neither does."""
    flow_kg_s, heat_kw, supply_c, return_c = (
        np.array([_course(log.sensor(table, thing.id, column), time_h) for thing in things])
        for column in (FLOW, HEAT, SUPPLY, RETURN)
    )
    cooling_k = np.where(supply_c - return_c > _LEAST_COOLING_K, supply_c - return_c, np.nan)
    implied_kg_s = np.where(heat_kw == 0, 0, heat_kw * 1000 / (water.heat_capacity_j_kgk * cooling_k))
    return np.where(np.isnan(flow_kg_s) & np.isfinite(supply_c - return_c), implied_kg_s, flow_kg_s).clip(0)


def _times(hours: float, junctions: int) -> tuple[Floats, Ints]:
    steps, weeks = max(int(hours / STEP_H + 1e-6), 1), int(np.clip(_MOST_STATES / junctions / _WEEK_STEPS, *_WEEKS))
    if steps <= weeks * _WEEK_STEPS:
        return np.linspace(0, steps * STEP_H, steps + 1), np.zeros(steps + 1, dtype=np.int64)
    begins = np.linspace(0, steps + 1 - _WEEK_STEPS, weeks).astype(np.int64)
    return (begins[:, None] + np.arange(_WEEK_STEPS)).ravel() * STEP_H, np.arange(weeks).repeat(
        _WEEK_STEPS
    ) * _WEEK_STEPS


def logged_flows(circuit: Circuit, schedule: Schedule, log: Log, arriving_c: Floats | None = None) -> Flows:
    """The circuit's network and the schedule follow the log. Flows without a meter make up the plants' flow.

    They share it by their demand and their cooling: of water that arrives so warm, or else as it is sent.
    """
    network, consumers = circuit.network, circuit.consumers
    own_h, first = _times(network.time.horizon_h, len(circuit.junctions) // 2)
    time_h = first_hour(network, log) + own_h
    supply_c, share, fixed_kg_s = schedule.at(own_h, network.plants.index(network.main_plant))
    demand_kw = network.demand_kw(own_h, consumers)
    measured = _flows_kg_s(log, "consumers", consumers, time_h, network.water)
    metered = np.isfinite(measured)

    sent_c = (share * supply_c).sum(axis=0)
    cooling_k = np.maximum(sent_c - recorded_return_c(circuit, own_h, sent_c), _LEAST_COOLING_K)
    if arriving_c is not None:
        # A valve opens for cold water, and so soon gets warmer.
        cooling_k = np.maximum(arriving_c - recorded_return_c(circuit, own_h, arriving_c), cooling_k / 2)
    guess = demand_kw * 1000 / network.water.heat_capacity_j_kgk / cooling_k + [[c.bypass_kg_s] for c in consumers]
    # A meter's gaps are filled after its own readings, and the others after the usual meter.
    expected = (guess * metered).sum(axis=1)
    ratio = np.nansum(measured, axis=1) / np.where(expected > 0, expected, np.nan)
    guess *= np.nan_to_num(ratio, nan=np.nanmedian(ratio) if expected.any() else 1)[:, None]
    flow_kg_s = np.where(metered, measured, guess)

    plants = _flows_kg_s(log, "plants", network.plants, time_h, network.water)
    total = np.where(np.isnan(plants).any(axis=0), flow_kg_s.sum(axis=0), plants.sum(axis=0))
    guessed, whole, wanted = (
        uniform_filter1d(each, _SMOOTHED_STEPS, mode="nearest").clip(1e-9)
        for each in ((guess * ~metered).sum(axis=0), flow_kg_s.sum(axis=0), total)
    )
    blame = 1 / (1 + (_METER_ERROR * whole / (_GUESS_ERROR * guessed)) ** 2)
    flow_kg_s *= np.where(metered, 1, np.maximum(1 + blame * (wanted - whole) / guessed, 0.2))
    flow_kg_s *= total / np.maximum(flow_kg_s.sum(axis=0), 1e-9)

    total, fixed = flow_kg_s.sum(axis=0), fixed_kg_s.sum(axis=0)
    plant_kg_s = fixed_kg_s * np.minimum(total / np.maximum(fixed, 1e-9), 1) + share * np.maximum(total - fixed, 0)
    known = [np.isfinite(_course(log.sensor("plants", p.id, SUPPLY), time_h)) for p in network.plants]
    return Flows(time_h, own_h, first, flow_kg_s, metered, demand_kw, plant_kg_s, supply_c, np.array(known))


def recorded_return_c(circuit: Circuit, time_h: Floats, arriving_c: Floats) -> Floats:
    """What the circuit's consumers cool such water to, without their bypass."""
    least_c, return_c = (
        circuit.network.values("consumers", column, time_h, circuit.consumers)
        for column in ("min_supply_temperature_c", "return_temperature_c")
    )
    return return_c + np.array([[each.return_slope] for each in circuit.consumers]) * (arriving_c - least_c)


def guessed_shares(circuit: Circuit, flows: Flows) -> dict[str, float]:
    """For each pipe, how much of its flow goes to consumers without a meter."""
    plant_kg_s, hydraulics = flows.plant_kg_s.mean(axis=1), circuit.hydraulics()
    whole, metered = (
        np.abs(hydraulics.flows(circuit.draws(each, plant_kg_s * each.sum() / max(plant_kg_s.sum(), 1e-9))))
        for each in (flows.consumer_kg_s.mean(axis=1), (flows.consumer_kg_s * flows.metered).mean(axis=1))
    )
    shares = np.minimum(np.abs(whole - metered) / np.maximum(whole, 1e-9), 1)
    return {line.pipe.id: share for line, share in zip(circuit.lines, shares.tolist(), strict=True)}
