"""The checked instance, in the units of its files. An absent limit is `math.inf`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dhngen.network.state import State

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Side = Literal["supply", "return"]
SIDES: tuple[Side, Side] = ("supply", "return")
GRAVITY_M_S2 = 9.81
HOURS_A_YEAR = 8760
HEATING_LIMIT_C = 15.0  # outdoors: in warmer weather, returns no longer follow it
# The values that may change over time, by table or section and column, and what they do between a series' rows.
VARYING: Mapping[tuple[str, str], Literal["held", "linear"]] = {
    ("sources", "cost_eur_mwh"): "held",
    ("sources", "max_heat_kw"): "held",
    ("sources", "yield_kw"): "linear",
    ("sources", "source_temperature_c"): "linear",
    ("electricity", "price_eur_mwh"): "held",
    ("weather", "outdoor_temperature_c"): "linear",
    ("plants", "pump_cost_eur_mwh"): "held",
    ("plants", "min_supply_temperature_c"): "linear",
    ("plants", "max_supply_temperature_c"): "linear",
    ("consumers", "min_supply_temperature_c"): "linear",
    ("consumers", "return_temperature_c"): "linear",
    ("ground", "temperature_c"): "linear",
}


@dataclass(frozen=True)
class Node:
    id: str
    x_m: float | None = None
    y_m: float | None = None
    height_m: float = 0.0


@dataclass(frozen=True)
class Pipe:
    id: str
    from_node: str
    to_node: str
    length_m: float
    diameter_m: float
    roughness_mm: float
    heat_transfer_w_m2k: float
    side: Literal["both", "supply", "return"] = "both"
    wall_heat_capacity_j_mk: float = 0.0

    @property
    def sides(self) -> tuple[Side, ...]:
        return SIDES if self.side == "both" else (self.side,)

    @property
    def area_m2(self) -> float:
        return math.pi * self.diameter_m**2 / 4

    @property
    def heat_loss_w_mk(self) -> float:
        return self.heat_transfer_w_m2k * math.pi * self.diameter_m

    def cells(self, cell_m: float) -> int:
        # The rounding keeps 0.9 / 0.3 at three cells.
        return max(1, math.ceil(round(self.length_m / cell_m, 9)))


@dataclass(frozen=True)
class Consumer:
    id: str
    node: str
    min_supply_temperature_c: float
    return_temperature_c: float
    min_pressure_drop_bar: float = 0.0
    bypass_kg_s: float = 0.0
    return_node: str | None = None
    max_flow_kg_s: float | None = None
    return_slope: float = 0.0
    yearly_mwh: float | None = None
    return_outdoor_slope: float = 0.0
    return_outdoor_c: float = 0.0

    def node_on(self, side: Side) -> str:
        return self.node if side == "supply" or self.return_node is None else self.return_node


@dataclass(frozen=True)
class Plant:
    id: str
    node: str
    min_supply_temperature_c: float
    max_supply_temperature_c: float
    pump_cost_eur_mwh: float
    stagnation_pressure_bar: float | None = None
    initial_supply_temperature_c: float | None = None
    temperature_ramp_k_h: float = math.inf
    max_pump_kw: float = math.inf
    pump_efficiency: float = 1.0
    min_flow_kg_s: float = 0.0


@dataclass(frozen=True)
class Source:
    id: str
    plant: str
    cost_eur_mwh: float
    max_heat_kw: float = math.inf
    ramp_kw_h: float = math.inf
    cop: float | None = None
    lorenz_efficiency: float | None = None
    source_temperature_c: float | None = None
    power_to_heat: float | None = None
    power_loss_per_k: float = 0.0
    max_supply_temperature_c: float = math.inf
    min_heat_kw: float = 0.0
    start_cost_eur: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    yield_kw: float | None = None

    @property
    def buys_power(self) -> bool:
        return self.cop is not None or self.lorenz_efficiency is not None

    @property
    def electric(self) -> bool:
        return self.buys_power or self.power_to_heat is not None

    @property
    def switched(self) -> bool:
        """Whether it matters if it is on or off."""
        return any((self.min_heat_kw, self.start_cost_eur, self.min_up_h, self.min_down_h))


@dataclass(frozen=True)
class Store:
    id: str
    plant: str
    capacity_kwh: float
    initial_kwh: float | None = None
    max_charge_kw: float = math.inf
    max_discharge_kw: float = math.inf
    loss_percent_h: float = 0.0
    max_temperature_c: float = math.inf

    @property
    def first_kwh(self) -> float:
        return self.capacity_kwh / 2 if self.initial_kwh is None else self.initial_kwh


Things = Sequence[Consumer] | Sequence[Plant] | Sequence[Source]


def held(time_h: Floats, rows_h: Floats, values: Floats) -> Floats:
    """Each row's value holds until the next row."""
    return values[np.maximum(np.searchsorted(rows_h, time_h + 1e-9, side="right") - 1, 0)]


@dataclass(frozen=True, eq=False)
class Series:
    """Values by id over rising times, in hours from the start of the plan."""

    time_h: Floats
    columns: Mapping[str, Floats]
    stamps: tuple[datetime, ...] | None = None  # the rows' timestamps, if the file had any
    origin: object = field(default=None, repr=False)  # of a demand: how to read other days of the same instance

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Series)
            and self.stamps == other.stamps
            and np.array_equal(self.time_h, other.time_h)
            and self.columns.keys() == other.columns.keys()
            and all(np.array_equal(values, other.columns[name]) for name, values in self.columns.items())
        )

    def __hash__(self) -> int:
        return hash((len(self.time_h), frozenset(self.columns)))

    def linear(self, column: str, time_h: Floats) -> Floats:
        return np.interp(time_h, self.time_h, self.columns[column])

    def held(self, column: str, time_h: Floats) -> Floats:
        return held(time_h, self.time_h, self.columns[column])


@dataclass(frozen=True)
class Time:
    horizon_h: float = 24.0
    step_s: float = 1800.0
    final_heat: Literal["kept", "free"] = "kept"
    start: datetime | None = None
    zone: str | None = None

    @property
    def steps(self) -> int:
        return round(self.horizon_h * 3600 / self.step_s)

    @property
    def points_h(self) -> Floats:
        return np.arange(self.steps + 1) * self.step_s / 3600


@dataclass(frozen=True)
class Space:
    cell_m: float = 150.0


@dataclass(frozen=True)
class Water:
    density_kg_m3: float = 997.0
    heat_capacity_j_kgk: float = 4190.0
    friction: Literal["nikuradse", "colebrook"] = "nikuradse"
    viscosity_pa_s: float = 4.7e-4


@dataclass(frozen=True)
class Electricity:
    price_eur_mwh: float | None = None
    fee_eur_mwh: float = 0.0


@dataclass(frozen=True)
class Weather:
    outdoor_temperature_c: float | None = None


@dataclass(frozen=True)
class Ground:
    temperature_c: float = 5.0


@dataclass(frozen=True)
class Limits:
    min_temperature_c: float = 5.0
    max_temperature_c: float = 130.0
    min_pressure_bar: float = 1.0
    max_pressure_bar: float = 25.0
    return_band_k: float = 0.0
    stagnation_band_bar: float = 0.0


@dataclass(frozen=True)
class Setpoints:
    calm_k_h: float = 6.0


@dataclass(frozen=True)
class Files:
    """Settles what a file leaves ambiguous."""

    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """One instance: the network, its day and its grid."""

    name: str
    nodes: tuple[Node, ...]
    pipes: tuple[Pipe, ...]
    consumers: tuple[Consumer, ...]
    plants: tuple[Plant, ...]
    sources: tuple[Source, ...]
    demand: Series
    prices: Series | None = None
    description: str = ""
    time: Time = field(default_factory=Time)
    space: Space = field(default_factory=Space)
    water: Water = field(default_factory=Water)
    ground: Ground = field(default_factory=Ground)
    limits: Limits = field(default_factory=Limits)
    warnings: tuple[str, ...] = ()
    files: Files = field(default_factory=Files)
    # A column for each value that changes over time, under its key: "sources.gas.max_heat_kw", "ground.temperature_c".
    series: Series | None = None
    setpoints: Setpoints = field(default_factory=Setpoints)
    stores: tuple[Store, ...] = ()
    electricity: Electricity = field(default_factory=Electricity)
    weather: Weather = field(default_factory=Weather)
    state: State | None = None  # at time 0; without one, that is stationary

    @property
    def main_plant(self) -> Plant:
        """The plant that holds the pressure."""
        return next(plant for plant in self.plants if plant.stagnation_pressure_bar is not None)

    def first_supply_c(self, plant: Plant) -> float | None:
        """None if it is free."""
        return plant.initial_supply_temperature_c if self.state is None else self.state.supply_c.get(plant.id)

    def first_level_kwh(self, store: Store) -> float:
        return store.first_kwh if self.state is None else self.state.level_kwh.get(store.id, store.first_kwh)

    @property
    def follows_course(self) -> bool:
        """Whether series prescribe every supply temperature, as a heating curve does."""
        columns = self.series.columns if self.series else {}
        ranges = [
            [columns.get(f"plants.{plant.id}.{end}_supply_temperature_c", np.nan) for end in ("min", "max")]
            for plant in self.plants
        ]
        return all(np.all(lowest == highest) for lowest, highest in ranges)

    def sources_of(self, plant: Plant) -> tuple[Source, ...]:
        return tuple(source for source in self.sources if source.plant == plant.id)

    def plant_rows(self, things: Sequence[Source] | Sequence[Store]) -> Ints:
        """Where the plant of each stands among the plants."""
        ids = [plant.id for plant in self.plants]
        return np.array([ids.index(thing.plant) for thing in things], dtype=np.int64)

    def by_plant(self, values: Floats, things: Sequence[Store] | None = None) -> Floats:
        """Sums a row a source, or a row for each of `things`, into a row a plant."""
        rows = self.plant_rows(self.sources if things is None else things)
        return np.array([values[rows == row].sum(axis=0) for row in range(len(self.plants))])

    def demand_kw(self, time_h: Floats, consumers: Sequence[Consumer] | None = None) -> Floats:
        """A row a consumer, a column a time."""
        chosen = self.consumers if consumers is None else consumers
        return np.array([self.demand.linear(c.id, time_h) for c in chosen]).reshape(len(chosen), len(time_h))

    def course(self, part: str, column: str, thing: Consumer | Plant | Source | None = None) -> tuple[Floats, Floats]:
        """The times and values of one of `VARYING`: those of its series, or else one row with its constant."""
        key = f"{part}.{column}" if thing is None else f"{part}.{thing.id}.{column}"
        if self.series is not None and key in self.series.columns:
            return self.series.time_h, self.series.columns[key]
        if thing and column == "cost_eur_mwh" and self.prices is not None and thing.id in self.prices.columns:
            return self.prices.time_h, self.prices.columns[thing.id]
        if isinstance(thing, Consumer) and column == "return_temperature_c" and thing.return_outdoor_slope:
            return self._returns_in_weather(thing)
        return np.zeros(1), np.array([getattr(thing or getattr(self, part), column)], dtype=np.float64)

    def _returns_in_weather(self, consumer: Consumer) -> tuple[Floats, Floats]:
        """No weather takes a return out of the range that a constant one must keep, and without any it is constant."""
        time_h, outdoor_c = self.course("weather", "outdoor_temperature_c")
        warmer_k = np.minimum(outdoor_c, HEATING_LIMIT_C) - min(consumer.return_outdoor_c, HEATING_LIMIT_C)
        usual_c = consumer.return_temperature_c
        most_c = self.course("consumers", "min_supply_temperature_c", consumer)[1].min() - self.limits.return_band_k - 1
        return_c = usual_c + consumer.return_outdoor_slope * np.nan_to_num(warmer_k)
        return time_h, return_c.clip(self.limits.min_temperature_c, max(most_c, usual_c))

    def courses(self, part: str, column: str, things: Things | None = None) -> list[tuple[Floats, Floats]]:
        """Of each thing in a table, or of those chosen. A section has one."""
        chosen = getattr(self, part) if things is None else things
        return [self.course(part, column, thing) for thing in (chosen if isinstance(chosen, Sequence) else [None])]

    def values(self, part: str, column: str, time_h: Floats, things: Things | None = None) -> Floats:
        """One of `VARYING` at these moments: a row a thing, a column a time."""
        between = held if VARYING[part, column] == "held" else np.interp
        rows = [between(time_h, *course) for course in self.courses(part, column, things)]
        return np.array(rows).reshape(len(rows), len(time_h))

    def price_eur_mwh(self, time_h: Floats) -> Floats:
        return self.values("sources", "cost_eur_mwh", time_h)

    def available_kw(self, time_h: Floats) -> Floats:
        """The most heat that each source can give: its size, or its yield if it has one that is less."""
        return np.fmin(self.values("sources", "max_heat_kw", time_h), self.values("sources", "yield_kw", time_h))

    def ground_c(self, time_h: Floats) -> Floats:
        return self.values("ground", "temperature_c", time_h)[0]

    @property
    def rows_h(self) -> Floats:
        """Every time at which some input has a row."""
        return np.unique(np.concatenate([each.time_h for each in (self.demand, self.prices, self.series) if each]))
