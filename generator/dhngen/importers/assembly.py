"""From a survey to a Network, with stated placeholders for what a plan needs and the source does not say."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from dhngen.importers.operating_point import arriving_temperatures_c
from dhngen.importers.pairing import connected, joined, paired
from dhngen.importers.survey import Notes, Station, Survey
from dhngen.inputs.plausibility import peak_demand_kw, warm_loss_kw
from dhngen.network.model import GRAVITY_M_S2, Consumer, Ground, Limits, Network, Plant, Series, Source, Time, Water
from dhngen.tables.errors import InputError, listing

_DEMAND_KW = 20.0
_SUPPLY_C = 80.0
_COOLING_K = 30.0
_SUPPLY_RANGE_K = 10.0
_APPROACH_K = 5.0
_HEAT_RESERVE = 1.5
_HEAT_EUR_MWH = 40.0
_PUMP_EUR_MWH = 165.0
_STAGNATION_BAR = 5.0
_SMOOTH_MM = 0.0015


def assemble(survey: Survey, name: str, description: str, notes: Notes) -> Network:
    _refuse_unusable(survey)
    survey, supply = connected(joined(survey, notes), notes)
    _refuse_unusable(survey)
    if not survey.trenches:
        survey = paired(survey, supply, notes)
    if smooth := [pipe.id for pipe in survey.pipes if pipe.roughness_mm == 0]:
        notes.assumed.append(
            f"A roughness of 0 became {_SMOOTH_MM} mm, as the friction law needs one: {listing(smooth)}."
        )
    ground = Ground() if survey.ground_temperature_c is None else Ground(survey.ground_temperature_c)
    if survey.ground_temperature_c is None:
        notes.to_fill_in.append(f"instance.toml: ground.temperature_c is a placeholder, {ground.temperature_c:g} °C.")
    plants = _plants(survey, notes)
    network = Network(
        name=name,
        description=description,
        nodes=tuple(survey.nodes),
        pipes=tuple(replace(pipe, roughness_mm=pipe.roughness_mm or _SMOOTH_MM) for pipe in survey.pipes),
        consumers=(),
        plants=plants,
        sources=_sources(survey.stations, notes),
        demand=_demand(survey, notes),
        time=_time(survey),
        ground=ground,
    )
    network = replace(network, consumers=_consumers(survey, network, notes))
    _note_losses(network, notes)
    return replace(network, limits=_limits(network, notes))


def _refuse_unusable(survey: Survey) -> None:
    faults = []
    for kind, items in (("plant", survey.stations), ("consumer", survey.loads), ("pipe", survey.pipes)):
        if not items:
            faults.append(f"the network has no {kind} that is connected and in service")
        if twice := [name for name, count in Counter(item.id for item in items).items() if count > 1]:
            faults.append(f"more than one {kind} has the id {listing(twice)}")
    if negative := [p.id for p in survey.pipes if min(p.length_m, p.roughness_mm, p.heat_transfer_w_m2k) < 0]:
        faults.append(f"a negative length, roughness or heat transfer: {listing(negative)}")
    if backwards := [load.id for load in survey.loads if (load.flow_kg_s or 0) < 0]:
        faults.append(f"a negative flow, but consumers pass water from supply to return only: {listing(backwards)}")
    if faults:
        raise InputError("\n".join(faults))


def _time(survey: Survey) -> Time:
    usual = Time()
    horizon_h = min(usual.horizon_h, float(survey.time_h[-1]))
    steps = max(1, round(horizon_h * 3600 / usual.step_s))
    return Time(horizon_h, horizon_h * 3600 / steps, start=survey.start)


def _demand(survey: Survey, notes: Notes) -> Series:
    if unknown := [load.id for load in survey.loads if load.demand_kw is None]:
        notes.to_fill_in.append(f"demand.csv: {_DEMAND_KW:g} kW is a placeholder for {listing(unknown)}.")
    columns = {
        load.id: np.full(len(survey.time_h), _DEMAND_KW if load.demand_kw is None else load.demand_kw)
        for load in survey.loads
    }
    if not any(np.ptp(column) for column in columns.values()):
        notes.to_fill_in.append("demand.csv: demand is constant, for want of a profile. Enter your day's.")
    return Series(survey.time_h, columns)


def _plants(survey: Survey, notes: Notes) -> tuple[Plant, ...]:
    main = survey.stations[0]
    pressure_bar = main.inlet_pressure_bar
    if pressure_bar is None:
        heights_m = {node.id: node.height_m for node in survey.nodes}
        column_bar = (
            (max(heights_m.values()) - heights_m[main.supply_node]) * Water().density_kg_m3 * GRAVITY_M_S2 / 1e5
        )
        pressure_bar = _STAGNATION_BAR + math.floor(column_bar)
        notes.to_fill_in.append(f"plants.csv: that {main.id} holds {pressure_bar:g} bar is a placeholder.")
    if unknown := [station.id for station in survey.stations if station.supply_temperature_c is None]:
        notes.to_fill_in.append(f"plants.csv: starting at {_SUPPLY_C:g} °C is a placeholder for {listing(unknown)}.")
    # As the supply nears a consumer's return temperature, that consumer's flow grows without bound.
    fall_k = min([_SUPPLY_RANGE_K, *(load.cooling_k / 4 for load in survey.loads if load.cooling_k)])
    notes.to_fill_in.append(
        f"plants.csv: the supply temperature's range (from {fall_k:.1f} K below its initial value to "
        f"{_SUPPLY_RANGE_K:g} K above) and the pump's {_PUMP_EUR_MWH:g} EUR/MWh are placeholders. "
        "Ramp and pump power have no limit."
    )
    plants = []
    for station in survey.stations:
        first_c = _SUPPLY_C if station.supply_temperature_c is None else station.supply_temperature_c
        low_c, high_c = math.floor(10 * (first_c - fall_k)) / 10, round(first_c + _SUPPLY_RANGE_K, 1)
        held_bar = pressure_bar if station is main else None
        plants.append(Plant(station.id, station.supply_node, low_c, high_c, _PUMP_EUR_MWH, held_bar, first_c))
    return tuple(plants)


def _sources(stations: list[Station], notes: Notes) -> tuple[Source, ...]:
    limit = f"up to {_HEAT_RESERVE:g} times its given power" if any(s.heat_kw for s in stations) else "without a limit"
    notes.to_fill_in.append(f"sources.csv: each plant has a placeholder source at {_HEAT_EUR_MWH:g} EUR/MWh, {limit}.")
    return tuple(
        Source(f"{s.id}_heat", s.id, _HEAT_EUR_MWH, math.ceil(_HEAT_RESERVE * s.heat_kw) if s.heat_kw else math.inf)
        for s in stations
    )


def _consumers(survey: Survey, network: Network, notes: Notes) -> tuple[Consumer, ...]:
    """Each keeps the return temperature that its source gives, or that follows from its flow."""
    supply_c = min(station.supply_temperature_c or _SUPPLY_C for station in survey.stations)
    usual_c = max(supply_c - _COOLING_K, supply_c / 2)
    cooling_k = {load.id: load.cooling_k for load in survey.loads if load.cooling_k}
    flow_kg_s, consumers = {}, []
    for load in survey.loads:
        return_c = usual_c if load.return_temperature_c is None else load.return_temperature_c
        need = float(network.demand.columns[load.id].mean()) * 1000 / network.water.heat_capacity_j_kgk
        flow_kg_s[load.id] = load.flow_kg_s or need / max(supply_c - return_c, _APPROACH_K)
        return_node = None if load.return_node == load.supply_node else load.return_node
        consumers.append(Consumer(load.id, load.supply_node, return_c + _APPROACH_K, return_c, return_node=return_node))

    if cooling_k:
        arriving_c = arriving_temperatures_c(replace(network, consumers=tuple(consumers)), flow_kg_s)
        for at, consumer in enumerate(consumers):
            if consumer.id in cooling_k and consumer.id in arriving_c:
                return_c = arriving_c[consumer.id] - cooling_k[consumer.id]
                needed_c = return_c + min(_APPROACH_K, cooling_k[consumer.id] / 2)
                consumers[at] = replace(consumer, min_supply_temperature_c=needed_c, return_temperature_c=return_c)
        notes.assumed.append("Return temperatures are those at which the consumers draw their given flows on average.")
    if unknown := [x.id for x in survey.loads if x.return_temperature_c is None and x.id not in cooling_k]:
        notes.to_fill_in.append(f"consumers.csv: returning {usual_c:g} °C is a placeholder for {listing(unknown)}.")
    notes.to_fill_in.append(
        f"consumers.csv: min_supply_temperature_c is a placeholder, up to {_APPROACH_K:g} K above the return "
        "temperature, and min_pressure_drop_bar is 0."
    )
    return tuple(consumers)


def _note_losses(network: Network, notes: Notes) -> None:
    peak_kw, loss_kw = peak_demand_kw(network), warm_loss_kw(network)
    if loss_kw > 2 * peak_kw > 0:
        notes.to_fill_in.append(
            f"pipes.csv: kept warm, the pipes would lose {loss_kw:.0f} kW, against a peak demand of "
            f"{peak_kw:.0f} kW. Check the source's diameters and heat transfer."
        )


def _limits(network: Network, notes: Notes) -> Limits:
    """The default limits, widened where the source's own state lies outside them."""
    usual = Limits()
    coldest_c = min(network.ground.temperature_c, *(c.return_temperature_c for c in network.consumers))
    held_bar = network.main_plant.stagnation_pressure_bar or 0.0
    limits = Limits(
        min(usual.min_temperature_c, math.floor(coldest_c)),
        max(usual.max_temperature_c, *(plant.max_supply_temperature_c for plant in network.plants)),
        min(usual.min_pressure_bar, held_bar),
        max(usual.max_pressure_bar, held_bar + 10),
    )
    notes.to_fill_in.append(
        f"instance.toml: the limits, {limits.min_temperature_c:g} to {limits.max_temperature_c:g} °C and "
        f"{limits.min_pressure_bar:g} to {limits.max_pressure_bar:g} bar, are placeholders."
    )
    return limits
