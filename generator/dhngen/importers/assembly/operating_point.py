"""The stationary state of a survey, by its source's rules: flows that are set, or that follow from heat or pressure."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dhngen.importers.survey import Course, Link, Survey
from dhngen.network.model import GRAVITY_M_S2, Floats, Ints

_ROUNDS = 300
_LEAST_COOLING_K = 0.1
_STILL_KG_S = 1e-9


@dataclass(frozen=True)
class Passage:
    """The water's way through a consumer, a plant or one side of a pipe."""

    flow_kg_s: float
    inlet_c: float
    outlet_c: float
    inlet_bar: float
    outlet_bar: float


@dataclass(frozen=True)
class State:
    loads: list[Passage]
    stations: list[Passage]
    pipes: list[Passage]  # of a survey with trenches, each side
    settled: bool
    lift_is_known: bool  # otherwise it is the least that serves every consumer


def mean(course: Course | None) -> float:
    """NaN stands for what is not given."""
    return math.nan if course is None else float(np.mean(course))


class _Branches:
    """Pipes, consumers and plants, in this order, between numbered junctions."""

    def __init__(self, survey: Survey, supply: set[str], mean_c: float, earlier: State | None) -> None:
        self.number: dict[tuple[str, str], int] = {}
        self.fluid = fluid = survey.fluid
        lines = [
            (pipe, side)
            for pipe in survey.pipes
            for side in (pipe.sides if survey.trenches else ["supply" if pipe.from_node in supply else "return"])
        ]
        ends = [(self._at(pipe.from_node, side), self._at(pipe.to_node, side)) for pipe, side in lines]
        ends += [self._ends(load) for load in survey.loads] + [self._ends(plant)[::-1] for plant in survey.stations]
        self.tail, self.head = np.array(ends, dtype=np.int64).T
        self.pipes = slice(len(lines))
        self.loads = slice(len(lines), len(lines) + len(survey.loads))
        self.stations = slice(self.loads.stop, len(ends))

        if earlier is None:
            usual_c = [mean_c] * len(ends)
        else:  # still water is left as it was, since its temperature says nothing of a flow to come
            passages = (*earlier.pipes, *earlier.loads, *earlier.stations)
            usual_c = [(p.inlet_c + p.outlet_c) / 2 if abs(p.flow_kg_s) > 1e-4 else mean_c for p in passages]
        self.density = np.array([fluid.density_kg_m3(each) for each in usual_c])
        self.viscosity = np.array([fluid.viscosity_pa_s(each) for each in usual_c[self.pipes]])
        heights_m = {node.id: node.height_m for node in survey.nodes}
        height_m = np.array([heights_m[node] for node, _ in self.number])
        self.fall_bar = self.density * GRAVITY_M_S2 * (height_m[self.tail] - height_m[self.head]) / 1e5
        self.bore_m, self.length_m, self.area_m2, self.roughness_mm, self.loss_w_mk = (
            np.array([getattr(pipe, name) for pipe, _ in lines])
            for name in ("diameter_m", "length_m", "area_m2", "roughness_mm", "heat_loss_w_mk")
        )
        self.zeta = np.array([survey.loss_coefficients.get(pipe.id, 0.0) for pipe, _ in lines])
        self.ground_c = survey.ground_temperature_c or 0.0
        self.around_c = np.array([survey.surroundings_c.get(pipe.id, self.ground_c) for pipe, _ in lines])
        self.open_per_m4 = np.array([load.resistance_per_m4 or 0.0 for load in survey.loads])

    def _at(self, node: str, side: str) -> int:
        return self.number.setdefault((node, side), len(self.number))

    def _ends(self, link: Link) -> tuple[int, int]:
        return self._at(link.supply_node, "supply"), self._at(link.return_node, "return")

    def _resistance(self, size_kg_s: Floats) -> Floats:
        """Pressure loss per squared flow [bar s²/kg²]."""
        reynolds = size_kg_s[self.pipes] * self.bore_m / (self.viscosity * self.area_m2)
        friction = self.fluid.friction_factor(reynolds, self.roughness_mm / 1000 / self.bore_m)
        per_m4 = np.zeros(len(size_kg_s))
        per_m4[self.pipes] = (friction * self.length_m / self.bore_m + self.zeta) / self.area_m2**2
        per_m4[self.loads] = self.open_per_m4
        return per_m4 / (2e5 * self.density)

    def flows(self, set_kg_s: Floats, lift_bar: Floats, near_kg_s: Floats) -> tuple[Floats, Floats]:
        """Flows where `set_kg_s` is NaN, and pressures above that of junction 0, by Newton's method."""
        free, count = np.isnan(set_kg_s), len(set_kg_s)
        places = np.concatenate([self.tail, self.head]), np.tile(np.arange(count), 2)
        leaving = sparse.csr_matrix((np.repeat([1.0, -1.0], count), places))[1:]
        leaving_free = leaving[:, np.flatnonzero(free)]
        flow = np.where(free, near_kg_s, set_kg_s)
        for _ in range(100):
            scale = max(np.abs(flow).max(), _STILL_KG_S)
            size = np.maximum(np.abs(flow), 1e-7 * scale)
            slope = self._resistance(size) * size
            matrix = sparse.bmat([[sparse.diags(2 * slope[free] + 1e-12), -leaving_free.T], [leaving_free, None]])
            drive = (self.fall_bar + lift_bar - slope * flow)[free]
            step, pressure_bar = np.split(spsolve(matrix.tocsc(), np.append(drive, -leaving @ flow)), [free.sum()])
            flow[free] += step
            if np.abs(step).max() < 1e-7 * scale:
                break
        return flow, np.append(0.0, pressure_bar)

    def temperatures(self, flow_kg_s: Floats, outlet_c: Floats, heat_k_kg_s: Floats, capacity: float) -> Floats:
        """At each branch's inlet and outlet. One whose `outlet_c` is NaN adds its heat, or loses some if a pipe."""
        size = np.maximum(np.abs(flow_kg_s), _STILL_KG_S)
        kept = np.isnan(outlet_c).astype(np.float64)
        added = np.where(np.isnan(outlet_c), np.nan_to_num(heat_k_kg_s) / size, outlet_c)
        kept[self.pipes] = np.exp(-self.loss_w_mk * self.length_m / (capacity * size[self.pipes]))
        added[self.pipes] = (1 - kept[self.pipes]) * self.around_c
        inlet, outlet = self.along(flow_kg_s)
        weight, junctions = np.where(size > _STILL_KG_S, size, 0.0), len(self.number)
        # A trickle from the ground gives a temperature to junctions that no water reaches.
        mixing = sparse.diags(np.bincount(outlet, weight, junctions) + 1e-13)
        carried = sparse.csr_matrix((weight * kept, (outlet, inlet)), shape=(junctions, junctions))
        brought = np.bincount(outlet, weight * added, junctions) + 1e-13 * self.ground_c
        inlet_c = spsolve((mixing - carried).tocsc(), brought)[inlet]
        return np.array([inlet_c, kept * inlet_c + added])

    def along(self, flow_kg_s: Floats) -> tuple[Ints, Ints]:
        """The junctions where water enters and leaves. Only in pipes may it run backwards."""
        backwards = np.zeros(len(flow_kg_s), dtype=bool)
        backwards[self.pipes] = flow_kg_s[self.pipes] < 0
        return np.where(backwards, self.head, self.tail), np.where(backwards, self.tail, self.head)


def stationary_state(
    survey: Survey, supply: set[str], supply_c: float, return_c: float, earlier: State | None
) -> State:
    """At the mean demand. Each load has two of demand, return temperature, and a flow or a resistance.

    The heat capacity is that between `supply_c` and `return_c`. Density and viscosity are those of the `earlier` state.
    """
    branches = _Branches(survey, supply, (supply_c + return_c) / 2, earlier)
    loads, stations, main = branches.loads, branches.stations, branches.stations.start
    capacity = survey.fluid.water((supply_c + return_c) / 2).heat_capacity_j_kgk
    set_kg_s, outlet_c, heat_kw, lift_bar = np.full((4, stations.stop), np.nan)
    set_kg_s[loads] = [mean(load.flow_kg_s) for load in survey.loads]
    outlet_c[loads] = [mean(load.return_temperature_c) for load in survey.loads]
    heat_kw[loads] = [-mean(load.demand_kw) for load in survey.loads]
    set_kg_s[stations] = [mean(station.flow_kg_s) for station in survey.stations]
    outlet_c[stations] = [mean(station.supply_temperature_c) for station in survey.stations]
    heat_kw[stations] = [mean(station.heat_kw if station.fixed_heat else None) for station in survey.stations]
    lift_bar[stations] = [mean(station.lift_bar) for station in survey.stations]
    outlet_c[np.isnan(outlet_c) & np.isnan(heat_kw) & (np.arange(stations.stop) >= main)] = supply_c
    heat = 1000 * heat_kw / capacity

    # Flows that carry a given heat to a given temperature, and those of plants of which nothing is known.
    following = np.isnan(set_kg_s) & ~np.isnan(heat) & ~np.isnan(outlet_c)
    sharing = np.flatnonzero((np.isnan(set_kg_s) & np.isnan(lift_bar) & ~following)[main + 1 :]) + main + 1
    sizes = np.array([station.heat_kw or 1.0 for station in survey.stations])
    lift_is_known = bool((np.isnan(set_kg_s) & ~np.isnan(lift_bar)).any() or branches.open_per_m4.any())
    if not lift_is_known:
        set_kg_s[main] = np.nan  # nothing else could take up the difference to what the consumers draw
        lift_is_known = not np.isnan(lift_bar[main])

    def wanted_kg_s(inlet_c: Floats) -> Floats:
        change_k = np.maximum(np.sign(heat) * (outlet_c - inlet_c), _LEAST_COOLING_K)
        return np.maximum(np.abs(heat) / change_k, _STILL_KG_S)[following]

    set_kg_s[following] = wanted_kg_s(np.where(heat < 0, supply_c, return_c))
    flow_kg_s = np.ones(len(set_kg_s))
    damping, last_miss = np.full(following.sum(), 0.7), np.zeros(following.sum())
    for _ in range(_ROUNDS):
        set_kg_s[sharing] = np.nansum(set_kg_s[loads]) * sizes[sharing - main] / sizes.sum()
        flow_kg_s, pressure_bar = branches.flows(set_kg_s, np.nan_to_num(lift_bar), flow_kg_s)
        temperatures_c = branches.temperatures(flow_kg_s, outlet_c, heat, capacity)
        miss = np.log(wanted_kg_s(temperatures_c[0]) / set_kg_s[following])
        if settled := bool(np.abs(miss).max(initial=0) < 1e-6):
            break
        # More flow arrives warmer and so asks for less: steps that overshoot are shortened.
        damping = np.where(miss * last_miss < 0, damping / 2, np.minimum(1.2 * damping, 1))
        set_kg_s[following] *= np.exp(damping * np.clip(miss, -1, 1))
        last_miss = miss

    if not lift_is_known:
        lacking_bar = (pressure_bar[branches.head] - pressure_bar[branches.tail])[loads].max()
        pressure_bar[[at for (_, side), at in branches.number.items() if side == "supply"]] += lacking_bar
    held = [at for (node, _), at in branches.number.items() if survey.held and node == survey.held[0]]
    pressure_bar += survey.held[1] - pressure_bar[held[0]] if held and survey.held else 0.0
    rows = np.vstack([flow_kg_s, temperatures_c, pressure_bar[np.array(branches.along(flow_kg_s))]]).T
    passages = [Passage(*row) for row in rows.tolist()]
    return State(passages[loads], passages[stations], passages[branches.pipes], settled, lift_is_known)


def with_colebrook_pressures(state: State, survey: Survey, supply: set[str], supply_c: float, return_c: float) -> State:
    """The same draws and the same lift, with the pressures that the instance's law of friction leaves."""
    if survey.fluid.friction == "colebrook":
        return state
    loads = [
        replace(load, flow_kg_s=passage.flow_kg_s, resistance_per_m4=None)
        for load, passage in zip(survey.loads, state.loads, strict=True)
    ]
    stations = [
        replace(station, flow_kg_s=passage.flow_kg_s, lift_bar=None, fixed_heat=False)
        for station, passage in zip(survey.stations, state.stations, strict=True)
    ]
    stations[0] = replace(stations[0], lift_bar=state.stations[0].outlet_bar - state.stations[0].inlet_bar)
    survey = replace(survey, loads=loads, stations=stations, fluid=replace(survey.fluid, friction="colebrook"))
    other = stationary_state(survey, supply, supply_c, return_c, state)

    def merged(own: list[Passage], others: list[Passage]) -> list[Passage]:
        return [replace(a, inlet_bar=b.inlet_bar, outlet_bar=b.outlet_bar) for a, b in zip(own, others, strict=True)]

    return replace(
        state,
        loads=merged(state.loads, other.loads),
        stations=merged(state.stations, other.stations),
        pipes=merged(state.pipes, other.pipes),
    )
