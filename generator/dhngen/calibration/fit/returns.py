"""The return temperature, its slopes and the bypass of each consumer with a meter.

Utilities send hotter water in cold weather, and radiators return warmer water then. So the slope by the supply
temperature comes out right only beside one by the weather.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from dhngen.calibration.fit.estimating import Prior, Rows, estimate, estimate_holding
from dhngen.calibration.fit.flows import STEP_H, Flows
from dhngen.calibration.fit.losses import LEAST_SCATTER_K, Arrivals
from dhngen.calibration.fit.outcome import CERTAIN, Offset, Outcome, Value, rounded
from dhngen.calibration.fit.transport import BLOCK_H, blocks_of
from dhngen.logs.log import Key, Log
from dhngen.network.circuit import Circuit
from dhngen.network.model import HEATING_LIMIT_C, Consumer, Floats, Network

# Of the level [K], the slope by the supply and the slope by the weather: how far all consumers may be from their
# records together, how far a usual one from the others, and how far one that departs.
COMMON_SPREAD = np.array([15.0, 0.3, 0.3])
OWN_SPREAD = np.array([4.0, 0.06, 0.1])
_OWN_WIDE = np.array([25.0, 0.6, 0.6])
_BYPASS_SPREAD, _BYPASS_WIDE = 0.01, 0.5  # of its mean flow
DETERMINED_SLOPE = 0.1
_LAGS_H, _FREE_K = (4, 12, 24, 48), 0.5  # the supply must vary by so much beyond what the weather explains
_AT_ONCE = 250  # consumers in one fit, whose work grows with the cube of that
_LEAST_BLOCKS, _LEAST_COOLING_K = 3, 1.0


@dataclass(frozen=True, eq=False)
class Weather:
    """How much warmer than usual it is at each of the flows' times. Without a reading, the load stands in for that."""

    above_k: Floats
    usual_c: float | None
    supply_is_free: bool  # it does not just follow the weather, so that its own effect can be told

    @classmethod
    def of(cls, flows: Flows, log: Log) -> "Weather":
        outdoor_c = np.minimum(flows.course(log.sensor("weather", "", "outdoor_temperature_c")), HEATING_LIMIT_C)
        if (read := np.isfinite(outdoor_c)).mean() > 0.5:
            usual_c = round(float(outdoor_c[read].mean()), 1)
            above_k = np.interp(flows.time_h, flows.time_h[read], outdoor_c[read]) - usual_c
            return cls(above_k, usual_c, _is_free(flows, above_k))
        load = uniform_filter1d(flows.demand_kw.sum(axis=0), round(24 / STEP_H), mode="reflect")
        # An instance cannot keep this slope. So the level is that of the last days, which are most like the next.
        above_k = 15 * (load[-round(96 / STEP_H) :].mean() - load) / max(load.mean(), 1e-9)
        return cls(above_k, None, _is_free(flows, above_k))

    @property
    def fitted(self) -> Floats:
        """A factor on the spreads of the level and the two slopes, which holds one that cannot be told."""
        return np.array([1, 1 if self.supply_is_free else 1e-6, 1])


def _is_free(flows: Flows, above_k: Floats) -> bool:
    """A heating curve may follow the weather with some lag, and so may the returns."""
    halves = [round(hours / STEP_H / 2) for hours in _LAGS_H]
    lagged = [uniform_filter1d(above_k, 2 * half + 1, mode="nearest", origin=half) for half in halves]
    causes = np.column_stack([np.ones(len(above_k)), above_k, *lagged])
    sent_c = np.average(flows.supply_c, axis=0, weights=flows.plant_kg_s + 1e-12)
    own_k = sent_c - causes @ np.linalg.lstsq(causes, sent_c)[0]
    return bool(uniform_filter1d(own_k, round(1 / STEP_H)).std() > _FREE_K)


@dataclass(frozen=True, eq=False)
class Habit:
    """How a consumer returns water: a level at its usual supply temperature and weather, the two slopes, a bypass."""

    consumer: Consumer
    usual_c: float
    values: Floats
    uncertainty: Floats

    @classmethod
    def recorded(cls, consumer: Consumer, usual_c: float, weather: Weather) -> "Habit":
        level_c = consumer.return_temperature_c + consumer.return_slope * (usual_c - consumer.min_supply_temperature_c)
        if weather.usual_c is not None:
            level_c += consumer.return_outdoor_slope * (weather.usual_c - consumer.return_outdoor_c)
        values = np.array([level_c, consumer.return_slope, consumer.return_outdoor_slope, consumer.bypass_kg_s])
        return cls(consumer, usual_c, values, np.zeros(4))

    def return_c(self, arriving_c: Floats, warmer_k: Floats) -> Floats:
        """Without the bypass."""
        return self.values[0] + self.values[1] * (arriving_c - self.usual_c) + self.values[2] * warmer_k

    def as_consumer(self, network: Network, weather: Weather) -> Consumer:
        old, (level_c, slope, by_weather, bypass_kg_s) = self.consumer, self.values.tolist()
        above_k = self.usual_c - old.min_supply_temperature_c
        # At its minimum supply temperature it must still cool. Where the line says otherwise, it is turned.
        least_c = network.course("consumers", "min_supply_temperature_c", old)[1].min()
        range_c = network.limits.min_temperature_c, least_c - network.limits.return_band_k - 2 * _LEAST_COOLING_K
        return_c = float(np.clip(level_c - slope * above_k, *range_c))
        if return_c != level_c - slope * above_k and above_k > 1:
            slope = (level_c - return_c) / above_k
        slope = float(np.clip(slope, -1, 1))
        new = replace(old, return_temperature_c=rounded(return_c), return_slope=rounded(slope))
        if weather.usual_c is not None and by_weather:
            by_weather = rounded(float(np.clip(by_weather, -1, 1)))
            new = replace(new, return_outdoor_slope=by_weather, return_outdoor_c=weather.usual_c)
        return new if bypass_kg_s == old.bypass_kg_s else replace(new, bypass_kg_s=rounded(bypass_kg_s))


@dataclass(frozen=True, eq=False)
class _Meter:
    """A consumer's readings, as means over blocks."""

    recorded: Habit
    flow_kg_s: Floats
    need: Floats  # heat over heat capacity [kg K/s]
    arriving_c: Floats
    warmer_k: Floats
    counts: bool  # it tells the heat, and so a bypass
    return_offset_k: float | None

    @property
    def kelvins_per_flow(self) -> float:
        return float(self.need.mean() / self.flow_kg_s.mean() ** 2)


def usual_supply_c(flows: Flows, arrivals: Arrivals) -> Floats:
    return np.average(arrivals.temperature_c, axis=1, weights=flows.demand_kw * (arrivals.known + 1e-6) + 1e-12)


def _meter(
    row: int, recorded: Habit, flows: Flows, arrivals: Arrivals, weather: Weather, log: Log, water: float
) -> _Meter | None:
    flow, heat, supply, back = (
        log.sensor("consumers", recorded.consumer.id, column)
        for column in ("mass_flow_kg_s", "heat_kw", "supply_temperature_c", "return_temperature_c")
    )
    if (base := flows.within(flow if flow and heat else back)) is None:
        return None

    def read(values: Floats) -> Floats:
        return base.would_read(flows.time_h, values)

    modelled_c = read(arrivals.temperature_c[row])
    arriving_c = np.where(read(arrivals.known[row] * 1.0) > 0.999, modelled_c, np.nan)
    if supply is not None and (supply.step_h <= BLOCK_H or np.isnan(arriving_c).all()):
        # The meter knows the course, and the model knows the level on the plants' own scale.
        misses_k = supply.values - supply.would_read(flows.time_h, arrivals.temperature_c[row])
        miss_k = base.beside(replace(supply, values=misses_k))
        both = np.isfinite(miss_k + arriving_c)
        arriving_c = np.where(np.isnan(miss_k), arriving_c, modelled_c + miss_k)
        arriving_c -= np.isfinite(miss_k) * (np.median(miss_k[both]) if both.any() else 0)
    need, offset_k = (base.beside(heat) if heat else read(flows.demand_kw[row])) * 1000 / water, None
    if flow and heat:
        flow_kg_s = base.values
        if back is not None and back.step_h <= BLOCK_H and not (back.derived or flow.derived or heat.derived):
            both = np.isfinite(apart := (base.beside(back) - arriving_c) * flow_kg_s + need)
            offset_k = float(apart[both].sum() / flow_kg_s[both].sum()) if flow_kg_s[both].sum() > 0 else None
    else:
        cooling_k = np.maximum(arriving_c - base.values, _LEAST_COOLING_K)
        flow_kg_s = base.beside(flow) if flow else need / cooling_k
        need = flow_kg_s * cooling_k
    blocks = blocks_of(base, np.isfinite(flow_kg_s + need + arriving_c))
    # Weighed by the flow, a block's mean temperature keeps its heat.
    weight = flow_kg_s.clip(0) + 1e-9
    arriving_c, warmer_k = (
        blocks @ (weight * each) / (blocks @ weight) for each in (arriving_c, read(weather.above_k))
    )
    flow_kg_s, need = blocks @ flow_kg_s, blocks @ need
    if len(need) < _LEAST_BLOCKS or min(flow_kg_s.mean(), need.mean()) <= 0:
        return None
    return _Meter(recorded, flow_kg_s, need, arriving_c, warmer_k, bool(flow or heat), offset_k)


class _Substations:
    """The consumers' flows as a model of their meters. After the three common unknowns come four for each."""

    def __init__(self, meters: Sequence[_Meter]) -> None:
        self._meter = np.arange(len(meters)).repeat([len(meter.need) for meter in meters])
        self._flow_kg_s, self._need, self._arriving_c, warmer_k = (
            np.concatenate([getattr(meter, name) for meter in meters])
            for name in ("flow_kg_s", "need", "arriving_c", "warmer_k")
        )
        above_k = self._arriving_c - np.array([meter.recorded.usual_c for meter in meters])[self._meter]
        self._causes = np.column_stack([np.ones(len(above_k)), above_k, warmer_k])
        self._kelvins = np.array([meter.kelvins_per_flow for meter in meters])[self._meter]
        self.recorded = np.array([meter.recorded.values for meter in meters])

    def habits(self, values: Floats) -> Floats:
        return self.recorded + values[3:].reshape(-1, 4) + np.append(values[:3], 0)

    def __call__(self, values: Floats) -> Rows:
        own, rows = self.habits(values)[self._meter], np.arange(len(self._meter))
        cooling_k = self._arriving_c - (own[:, :3] * self._causes).sum(axis=1)
        # The flow is linear in the inverse of the cooling, and a step towards none would be far too long.
        cooling_k = np.maximum(cooling_k, np.maximum(0.3 * self._need / self._flow_kg_s.clip(1e-9), _LEAST_COOLING_K))
        heating_kg_s = self._need / cooling_k
        by_return = self._causes * (heating_kg_s / cooling_k)[:, None]
        entries = np.column_stack([by_return, by_return, np.ones(len(rows))]) * self._kelvins[:, None]
        columns = np.column_stack([np.tile(np.arange(3), (len(rows), 1)), 3 + 4 * self._meter[:, None] + np.arange(4)])
        slopes = sparse.csr_array((entries.ravel(), (rows.repeat(7), columns.ravel())), (len(rows), len(values)))
        return Rows((self._flow_kg_s - heating_kg_s - own[:, 3]) * self._kelvins, slopes, self._meter, LEAST_SCATTER_K)


def _habits(meters: Sequence[_Meter], weather: Weather) -> list[Habit]:
    common = COMMON_SPREAD * weather.fitted
    model, groups = _Substations(meters), [(3, 0, common, common, np.full(3, -np.inf))]
    start = np.zeros(3 + 4 * len(meters))
    for place, meter in enumerate(meters):
        flow_kg_s, recorded = meter.flow_kg_s.mean(), meter.recorded.values
        spread = np.append(OWN_SPREAD * weather.fitted, _BYPASS_SPREAD * flow_kg_s)
        wide = np.append(_OWN_WIDE * weather.fitted, _BYPASS_WIDE * flow_kg_s if meter.counts else spread[3])
        groups.append((4, 0, spread, wide, np.array([-np.inf, -np.inf, -np.inf, -recorded[3]])))
        start[3 + 4 * place] = meter.recorded.usual_c - meter.need.mean() / flow_kg_s - recorded[0]
    prior = Prior.of(*groups)
    whole = estimate(model, prior, start)
    own = 3 + np.arange(4 * len(meters)).reshape(-1, 4)
    uncertainty = np.column_stack([whole.uncertainty_of_sum(np.arange(3), own[:, :3]), whole.uncertainty[own[:, 3]]])

    # A slope that the log leaves open, and a bypass or a weather's effect that it does not demand, stay as recorded.
    moved = np.abs(model.habits(whole.values) - model.recorded) > CERTAIN * uncertainty
    held = np.zeros(own.shape, dtype=bool)
    held[:, 1] = (uncertainty[:, 1] > DETERMINED_SLOPE) & ~moved[:, 1] | (not weather.supply_is_free)
    held[:, 2] = ~moved[:, 2] & (abs(whole.values[2]) < CERTAIN * whole.uncertainty[2])
    held[:, 3] = ~(whole.departs[own[:, 3]] | moved[:, 3])
    values = np.append(whole.values[:3], np.where(held, -np.append(whole.values[:3], 0), whole.values[own]))
    values = estimate_holding(model, prior, np.append([True] * 3, held), values)
    habits = np.where(held, model.recorded, model.habits(values))
    return [
        replace(meter.recorded, values=habit, uncertainty=np.where(kept, np.nan, spread))
        for meter, habit, spread, kept in zip(meters, habits, uncertainty, held, strict=True)
    ]


def fit_meters(
    circuit: Circuit, flows: Flows, arrivals: Arrivals, weather: Weather, log: Log
) -> tuple[dict[str, Habit], dict[Key, Offset]]:
    """The habits of consumers with a meter, where an uncertainty of NaN marks what is as recorded; and the offsets."""
    network, usual_c = circuit.network, usual_supply_c(flows, arrivals).tolist()
    water = network.water.heat_capacity_j_kgk
    found = (
        _meter(row, Habit.recorded(consumer, usual_c[row], weather), flows, arrivals, weather, log, water)
        for row, consumer in enumerate(circuit.consumers)
        if not has_series(network, consumer)
    )
    meters = [meter for meter in found if meter is not None]
    parts = -(-len(meters) // _AT_ONCE)
    habits = {habit.consumer.id: habit for part in range(parts) for habit in _habits(meters[part::parts], weather)}
    # A volume or a heat that is counted 1.5 % off would look the same.
    offsets = {
        Key("consumers", meter.recorded.consumer.id, "return_temperature_c"): Offset(
            meter.return_offset_k, 0.015 * meter.kelvins_per_flow * float(meter.flow_kg_s.mean()), meter.return_offset_k
        )
        for meter in meters
        if meter.return_offset_k is not None
    }
    return habits, offsets


def has_series(network: Network, consumer: Consumer) -> bool:
    return network.series is not None and f"consumers.{consumer.id}.return_temperature_c" in network.series.columns


def with_habits(network: Network, habits: dict[str, Habit], weather: Weather) -> Outcome:
    consumers, values = [], []
    columns = ("return_temperature_c", "return_slope", "return_outdoor_slope", "bypass_kg_s")
    for old in network.consumers:
        consumers.append(new := habits[old.id].as_consumer(network, weather) if old.id in habits else old)
        if habit := habits.get(old.id):
            spread = habit.uncertainty.copy()
            spread[0] = np.hypot(spread[0], np.nan_to_num(spread[1]) * (habit.usual_c - old.min_supply_temperature_c))
            spread[2] = np.nan if weather.usual_c is None else spread[2]
            values += [
                Value("consumers", old.id, column, getattr(old, column), getattr(new, column), each)
                for column, each in zip(columns, spread.tolist(), strict=True)
                if np.isfinite(each)
            ]
    return Outcome(replace(network, consumers=tuple(consumers)), tuple(values))
