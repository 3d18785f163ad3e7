"""Gives every consumer a demand and a return temperature, and plants what follows from the source's own state."""

import math
from dataclasses import replace
from statistics import fmean

import numpy as np

from dhngen.importers.assembly.operating_point import Passage, State, mean, stationary_state, with_colebrook_pressures
from dhngen.importers.survey import Load, Notes, Station, Survey
from dhngen.network.model import Pipe, Water
from dhngen.tables.errors import Findings, InputError, Place, listing, quoted

SUPPLY_C = 80.0
APPROACH_K = 5.0
_DEMAND_KW = 20.0
_COOLING_K = 30.0
_HOTTEST_C = 250.0
# A valve that is steered by so little cooling would swing wildly. Most of such a flow is a bypass in effect.
_LEAST_COOLING_K = 2.0
_BYPASSED_COOLING_K = 10.0
_TRICKLE_KG_S = 1e-6
_PASSES = 3  # each takes the water's properties at the temperatures of the one before


def derived(survey: Survey, supply: set[str], notes: Notes) -> tuple[Survey, Water, list[float]]:
    """The survey completed, its water, and the pressures of its state if the source sets their level.

    Afterwards a load's `cooling_k` is that of the state, where one was needed.
    """
    given_c = [s.supply_temperature_c for s in survey.stations if s.supply_temperature_c is not None]
    supply_c, coldest_c = fmean(given_c or [SUPPLY_C]), min(given_c or [SUPPLY_C])
    return_c = usual_c = max(coldest_c - _COOLING_K, coldest_c / 2)
    survey = replace(survey, loads=_with_placeholders(survey.loads, usual_c, notes))
    hydraulic = survey.held or any(s.flow_kg_s is not None or s.lift_bar is not None for s in survey.stations)
    complete = all(x.demand_kw is not None and x.return_temperature_c is not None for x in survey.loads)
    if complete and not hydraulic and not any(survey.loss_coefficients.values()):
        return survey, survey.fluid.water((supply_c + return_c) / 2), []

    state = None
    for _ in range(_PASSES):
        water = survey.fluid.water((supply_c + return_c) / 2)
        loads = [_without_cooling(load, water) for load in survey.loads]
        state = stationary_state(replace(survey, loads=loads), supply, supply_c, return_c, state)
        _refuse_impossible(loads, survey.stations, state)
        if flowing := [each for each in state.stations if each.flow_kg_s > _TRICKLE_KG_S]:
            flows = [each.flow_kg_s for each in flowing]
            supply_c, return_c = (fmean([getattr(p, end) for p in flowing], flows) for end in ("outlet_c", "inlet_c"))
    assert state is not None
    if not state.settled:
        notes.to_fill_in.append("The source's stationary state did not settle, so what is derived from it is rough.")
    state = with_colebrook_pressures(state, replace(survey, loads=loads), supply, supply_c, return_c)
    loads = _loads(loads, state, water, usual_c, notes)
    if hydraulic:
        loads = _with_pressure_drop(loads, state, notes)
        survey = replace(survey, stations=_stations(survey, state, water, notes))
    pressures_bar = [bar for each in state.pipes for bar in (each.inlet_bar, each.outlet_bar) if survey.held]
    ids = [pipe.id for pipe in survey.pipes for _ in (pipe.sides if survey.trenches else [pipe.side])]
    flows_kg_s = {name: abs(passage.flow_kg_s) for name, passage in zip(ids, state.pipes, strict=True)}
    survey = replace(survey, loads=loads, pipes=_pipes(survey, state, notes), pipe_flows_kg_s=flows_kg_s)
    return survey, water, pressures_bar


def _with_placeholders(loads: list[Load], usual_c: float, notes: Notes) -> list[Load]:
    """Two figures describe a consumer. Those with fewer get a usual demand, a usual return temperature, or both."""
    filled, no_demand, no_return = [], [], []
    for load in loads:
        flows = load.flow_kg_s is not None or load.resistance_per_m4 is not None
        cools = load.return_temperature_c is not None or load.cooling_k is not None
        if load.demand_kw is None and not flows:
            load = replace(load, demand_kw=_DEMAND_KW)
            no_demand.append(load.id)
        if not cools and (load.demand_kw is None or not flows):
            needed_c = load.columns.get("min_supply_temperature_c", math.inf)
            load = replace(load, return_temperature_c=min(usual_c, max(needed_c - APPROACH_K, needed_c / 2)))
            no_return.append(load.id)
        filled.append(load)
    if no_demand:
        notes.to_fill_in.append(f"demand.csv: {_DEMAND_KW:g} kW is a placeholder for {listing(no_demand)}.")
    if no_return:
        notes.to_fill_in.append(
            f"consumers.csv: returning at most {usual_c:g} °C is a placeholder for {listing(no_return)}."
        )
    return filled


def _without_cooling(load: Load, water: Water) -> Load:
    """The same consumer, told by its demand and its flow."""
    if load.cooling_k is None:
        return load
    kj_kg = np.asarray(load.cooling_k) * water.heat_capacity_j_kgk / 1000
    if load.flow_kg_s is None and load.demand_kw is not None:
        return replace(load, flow_kg_s=load.demand_kw / np.where(kj_kg > 0, kj_kg, np.inf))
    if load.flow_kg_s is not None and load.demand_kw is None:
        return replace(load, demand_kw=load.flow_kg_s * kj_kg)
    return load


def _refuse_impossible(loads: list[Load], stations: list[Station], state: State) -> None:
    findings = Findings()
    for load, passage in zip(loads, state.loads, strict=True):
        if cause := _load_fault(load, passage):
            findings.error(Place(""), f"{load.label}: with {load.origin.given}, {cause}")
    findings.raise_errors()
    for station, passage in zip(stations, state.stations, strict=True):
        about = f"{station.label}: with {station.origin.given},"
        if passage.flow_kg_s < -_TRICKLE_KG_S:
            cause = "the other plants deliver more than the consumers draw, or lift the pressure higher"
            findings.error(Place(""), f"{about} {-passage.flow_kg_s:.3g} kg/s would pass it backwards; {cause}")
        elif passage.outlet_c > _HOTTEST_C:
            cause = "the flow is too small for that heat, or a unit is wrong"
            findings.error(Place(""), f"{about} the water would leave at {passage.outlet_c:.4g} °C; {cause}")
    findings.raise_errors()


def _is_measured(load: Load) -> bool:
    """Three figures where two would do. They need not agree with the pipes' losses, and stand as they are."""
    return all(figure is not None for figure in (load.demand_kw, load.flow_kg_s, load.return_temperature_c))


def _load_fault(load: Load, passage: Passage) -> str:
    if passage.flow_kg_s < -_TRICKLE_KG_S:
        return "water would pass it from return to supply; the pumps deliver less than the other consumers draw"
    if mean(load.demand_kw) > 0 and passage.flow_kg_s < _TRICKLE_KG_S and load.return_temperature_c is None:
        return "it would draw heat although no water passes it"
    if passage.flow_kg_s < _TRICKLE_KG_S or mean(load.demand_kw) == 0:
        return ""
    if passage.outlet_c < 0:
        return (
            f"its {passage.flow_kg_s:.3g} kg/s would cool from {passage.inlet_c:.1f} to {passage.outlet_c:.1f} °C and "
            "freeze; the flow is too small for that heat, or a unit is wrong"
        )
    if passage.outlet_c > passage.inlet_c + 1e-6 and not _is_measured(load):
        return (
            f"it would return {passage.outlet_c:.1f} °C although only {passage.inlet_c:.1f} °C arrive; the return "
            "temperature is too high, or the supply temperature or the flow too low"
        )
    return ""


def _loads(loads: list[Load], state: State, water: Water, usual_c: float, notes: Notes) -> list[Load]:
    complete = []
    told: dict[str, list[str]] = {
        "A return_slope of 1 keeps the cooling at which the source's flows are drawn, at any supply temperature": [],
        "Demand is what the given flow gives off between its arrival and its return temperature": [],
        "Where nothing controls the flow, it is the one that the source's pumps drive through": [],
        f"Flow that gives off no heat, or cools by less than {_LEAST_COOLING_K:g} K, became bypass_kg_s": [],
    }
    returns, demands, uncontrolled, bypasses = told.values()
    for load, passage in zip(loads, state.loads, strict=True):
        flow_kg_s, cooling_k = passage.flow_kg_s, passage.inlet_c - passage.outlet_c
        return_c, bypass_kg_s, measured = load.return_temperature_c, 0.0, _is_measured(load)
        if load.resistance_per_m4 is not None:
            uncontrolled.append(load.id)
        if load.demand_kw is None:
            assert load.flow_kg_s is not None
            load = replace(load, demand_kw=load.flow_kg_s * max(cooling_k, 0) * water.heat_capacity_j_kgk / 1000)
            demands.append(load.id)
        if flow_kg_s < _TRICKLE_KG_S or mean(load.demand_kw) == 0:
            bypass_kg_s = flow_kg_s
            load = replace(load, return_temperature_c=usual_c if return_c is None else return_c, cooling_k=None)
        elif return_c is not None and (load.flow_kg_s is None or measured or cooling_k >= _LEAST_COOLING_K):
            load = replace(load, cooling_k=None if measured else cooling_k)
        else:
            if cooling_k < _LEAST_COOLING_K:
                deeper_k = max(min(_BYPASSED_COOLING_K, passage.inlet_c / 2), cooling_k)
                bypass_kg_s, cooling_k = flow_kg_s * (1 - cooling_k / deeper_k), deeper_k
            load = replace(load, return_temperature_c=round(passage.inlet_c - cooling_k, 6), cooling_k=cooling_k)
            load = replace(load, arrival_c=passage.inlet_c)
            load = load if bypass_kg_s else _with_return_course(load, passage, water)
            returns.append(load.id)
        if bypass_kg_s >= _TRICKLE_KG_S:
            load = replace(load, columns={**load.columns, "bypass_kg_s": round(bypass_kg_s, 6)})
            bypasses.append(load.id)
        complete.append(load)
    notes.assumed.extend(f"{sentence}: {listing(ids)}." for sentence, ids in told.items() if ids)
    if returns:
        notes.to_fill_in.append(
            "consumers.csv: with a return_slope of 1, the cooling is min_supply_temperature_c less "
            "return_temperature_c. If you change the one, move the other as far."
        )
    if varying := [load.id for load in complete if load.return_course_c is not None]:
        notes.assumed.append(
            f"series.csv has the return temperatures of {listing(varying)}, whose cooling changes. It is at least "
            f"{_LEAST_COOLING_K:g} K, and no water passes while they draw no heat."
        )
    return complete


def _with_return_course(load: Load, passage: Passage, water: Water) -> Load:
    """Where demand and flow do not keep step, the water that arrives on average is cooled now more and now less."""
    flow_kg_s = np.asarray(passage.flow_kg_s if load.flow_kg_s is None else load.flow_kg_s)
    cooling_k = 1000 * np.asarray(load.demand_kw) / (water.heat_capacity_j_kgk * np.maximum(flow_kg_s, _TRICKLE_KG_S))
    cooling_k = np.where((cooling_k > 0) & (flow_kg_s > _TRICKLE_KG_S), cooling_k, mean(load.cooling_k))
    if np.ptp(cooling_k) < 1e-6:
        return load
    if (most_k := cooling_k.max()) > passage.inlet_c:
        raise InputError(
            f"{load.label}: with {load.origin.given}, its water would cool by {most_k:.1f} K at time step "
            f"{cooling_k.argmax()} and freeze; the flow is too small for that heat, or a unit is wrong"
        )
    cooling_k = np.maximum(cooling_k, _LEAST_COOLING_K)
    return replace(load, cooling_k=cooling_k, return_course_c=np.round(passage.inlet_c - cooling_k, 6))


def _with_pressure_drop(loads: list[Load], state: State, notes: Notes) -> list[Load]:
    """A plan lifts the pressure as little as it may, so the source's lift is kept by what the consumers ask for."""
    drops = [(p.inlet_bar - p.outlet_bar, load.label) for load, p in zip(loads, state.loads, strict=True)]
    drops = [drop for drop, passage in zip(drops, state.loads, strict=True) if passage.flow_kg_s >= _TRICKLE_KG_S]
    if not state.lift_is_known or not drops:
        return loads
    least_bar, label = min(drops)
    if least_bar < -1e-3:
        notes.to_fill_in.append(
            f"The source's pump lifts {-least_bar:.3g} bar too little to drive the flow of {label} against Colebrook's "
            "friction. A plan lifts more."
        )
        return loads
    least_bar = round(max(least_bar, 0), 4)
    notes.assumed.append(
        f"min_pressure_drop_bar is {least_bar:g} for all: what the source's pump leaves for {label}, which gets the "
        "least. The pump then lifts as much as in the source."
    )
    return [replace(load, columns={**load.columns, "min_pressure_drop_bar": least_bar}) for load in loads]


def _stations(survey: Survey, state: State, water: Water, notes: Notes) -> list[Station]:
    stations, duties = [], []
    for station, passage in zip(survey.stations, state.stations, strict=True):
        flow_kg_s = max(passage.flow_kg_s, 0.0)
        if station.flow_kg_s is not None and not math.isclose(flow_kg_s, station.flow_kg_s, rel_tol=0.01):
            notes.to_fill_in.append(
                f"{station.label} has {station.origin.given}, but the consumers draw {flow_kg_s:.4g} kg/s from it. "
                "Their flows were kept."
            )
        if station.fixed_heat and station.supply_temperature_c is None:
            station = replace(station, supply_temperature_c=round(passage.outlet_c, 4))
        stations.append(replace(station, flow_kg_s=flow_kg_s, heat_kw=None))
        heat_kw = flow_kg_s * water.heat_capacity_j_kgk * (passage.outlet_c - passage.inlet_c) / 1000
        duties.append(f"{quoted(station.id)} {flow_kg_s:.4g} kg/s and {heat_kw:.1f} kW at {passage.outlet_c:.2f} °C")
    if len(stations) > 1:
        notes.assumed.append(f"A plan chooses each plant's flow and heat. In the source: {', '.join(duties)}.")
    if survey.held:
        inlet_bar = round(state.stations[0].inlet_bar, 4)
        if inlet_bar >= 0:
            stations[0] = replace(stations[0], inlet_pressure_bar=inlet_bar)
        else:
            notes.to_fill_in.append(
                f"{stations[0].label}: with {stations[0].origin.given}, its inlet would be at {inlet_bar:.3g} bar."
            )
    return stations


def _pipes(survey: Survey, state: State, notes: Notes) -> list[Pipe]:
    """Those with surroundings of their own get the heat transfer at which they lose as much to the one ground."""
    if not survey.surroundings_c:
        return survey.pipes
    pipes, scaled, ground_c = [], [], survey.ground_temperature_c or 0.0
    for pipe, passage in zip(survey.pipes, state.pipes, strict=True):
        around_c = survey.surroundings_c.get(pipe.id, ground_c)
        fall_k = passage.inlet_c - passage.outlet_c
        if around_c != ground_c and fall_k > 1e-9 and passage.outlet_c > max(around_c, ground_c) + 1:
            ours, theirs = (math.log1p(fall_k / (passage.outlet_c - outside_c)) for outside_c in (ground_c, around_c))
            pipe = replace(pipe, heat_transfer_w_m2k=pipe.heat_transfer_w_m2k * ours / theirs)
            scaled.append(pipe.id)
        pipes.append(pipe)
    if scaled:
        notes.assumed.append(
            f"To lose as much as in their own surroundings, {listing(scaled)} have scaled heat transfer."
        )
    return pipes
