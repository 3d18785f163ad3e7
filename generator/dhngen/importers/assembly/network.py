"""From a survey to a Network, with stated placeholders for what a plan needs and the source does not say."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dhngen.importers.assembly.derivation import APPROACH_K, SUPPLY_C, derived
from dhngen.importers.assembly.local_losses import with_local_losses
from dhngen.importers.assembly.pairing import connected, joined, paired
from dhngen.importers.survey import Load, Notes, Station, Survey
from dhngen.inputs.checks.plausibility import peak_demand_kw, warm_loss_kw
from dhngen.network.model import GRAVITY_M_S2, Consumer, Ground, Limits, Network, Plant, Series, Source, Time, Water
from dhngen.tables.errors import InputError, listing, quoted, some

_SUPPLY_RANGE_K = 10.0
_HEAT_RESERVE = 1.5
_HEAT_EUR_MWH = 40.0
_PUMP_EUR_MWH = 165.0
_STAGNATION_BAR = 5.0
_SMOOTH_MM = 0.0015


def assemble(survey: Survey, name: str, description: str, notes: Notes) -> Network:
    _refuse_unusable(survey)
    survey, supply = connected(joined(survey, notes), notes)
    _refuse_unusable(survey)
    if smooth := [pipe.id for pipe in survey.pipes if pipe.roughness_mm == 0]:
        notes.assumed.append(
            f"A roughness of 0 became {_SMOOTH_MM} mm, as the friction law needs one: {listing(smooth)}."
        )
        survey = replace(survey, pipes=[replace(p, roughness_mm=p.roughness_mm or _SMOOTH_MM) for p in survey.pipes])
    ground = Ground() if survey.ground_temperature_c is None else Ground(survey.ground_temperature_c)
    if survey.ground_temperature_c is None:
        notes.to_fill_in.append(f"instance.toml: ground.temperature_c is a placeholder, {ground.temperature_c:g} °C.")
    survey, water, pressures_bar = derived(replace(survey, ground_temperature_c=ground.temperature_c), supply, notes)
    survey = with_local_losses(survey, water, notes)
    if not survey.trenches:
        survey = paired(survey, supply, notes)
    survey = replace(survey, loads=[_referred_to_minimum(load) for load in survey.loads])
    consumers, demand = _consumers(survey.loads, notes), _demand(survey, notes)
    network = Network(
        name=name,
        description=description,
        nodes=tuple(survey.nodes),
        pipes=tuple(survey.pipes),
        consumers=consumers,
        plants=_plants(survey, consumers, notes),
        sources=_sources(survey.stations, float(np.sum(list(demand.columns.values()), axis=0).max()), notes),
        demand=demand,
        time=_time(survey),
        water=water,
        ground=ground,
        series=_series(survey),
    )
    _note_losses(network, notes)
    return replace(network, limits=_limits(network, pressures_bar, notes))


def _refuse_unusable(survey: Survey) -> None:
    faults = []
    for kind, items in (("plant", survey.stations), ("consumer", survey.loads), ("pipe", survey.pipes)):
        if not items:
            faults.append(f"the network has no {kind} that is connected and in service")
        if twice := [name for name, count in Counter(item.id for item in items).items() if count > 1]:
            faults.append(f"more than one {kind} has the id {listing(twice)}")
    if negative := [p.id for p in survey.pipes if min(p.length_m, p.roughness_mm, p.heat_transfer_w_m2k) < 0]:
        faults.append(f"a negative length, roughness or heat transfer: {listing(negative)}")
    if backwards := [x.id for x in survey.loads if x.flow_kg_s is not None and np.min(x.flow_kg_s) < 0]:
        faults.append(f"a negative flow, but consumers pass water from supply to return only: {listing(backwards)}")
    if faults:
        raise InputError("\n".join(faults))


def _time(survey: Survey) -> Time:
    usual = Time()
    horizon_h = min(usual.horizon_h, float(survey.time_h[-1]))
    steps = max(1, round(horizon_h * 3600 / usual.step_s))
    return Time(horizon_h, horizon_h * 3600 / steps, start=survey.start)


def _demand(survey: Survey, notes: Notes) -> Series:
    columns = {load.id: np.full(len(survey.time_h), load.demand_kw, dtype=np.float64) for load in survey.loads}
    if not any(np.ptp(column) for column in columns.values()):
        notes.to_fill_in.append("demand.csv: demand is constant, for want of a profile. Enter your day's.")
    return Series(survey.time_h, columns)


def _series(survey: Survey) -> Series | None:
    courses = {f"consumers.{load.id}.return_temperature_c": load.return_course_c for load in survey.loads}
    courses["ground.temperature_c"] = survey.ground_course_c
    columns = {key: course for key, course in courses.items() if course is not None}
    return Series(survey.time_h, columns) if columns else None


def _plants(survey: Survey, consumers: tuple[Consumer, ...], notes: Notes) -> tuple[Plant, ...]:
    main = survey.stations[0]
    pressure_bar = main.inlet_pressure_bar
    if pressure_bar is None:
        heights_m = {node.id: node.height_m for node in survey.nodes}
        column_bar = (
            (max(heights_m.values()) - heights_m[main.supply_node]) * Water().density_kg_m3 * GRAVITY_M_S2 / 1e5
        )
        pressure_bar = _STAGNATION_BAR + math.floor(column_bar)
        notes.to_fill_in.append(f"plants.csv: that {main.id} holds {pressure_bar:g} bar is a placeholder.")
    # As the supply nears a consumer's return temperature, that consumer's flow grows without bound.
    coolings_k = [float(np.min(x.cooling_k)) for x in survey.loads if x.cooling_k is not None and x.arrival_c is None]
    fall_k = min([_SUPPLY_RANGE_K, *(cooling_k / 4 for cooling_k in coolings_k)])
    needed_c = max(consumer.min_supply_temperature_c for consumer in consumers)
    plants, unknown = [], []
    for station in survey.stations:
        given, first_c = station.columns, station.supply_temperature_c
        if first_c is None:
            first_c = max(SUPPLY_C, needed_c + APPROACH_K, given.get("min_supply_temperature_c", 0))
            first_c = min(first_c, given.get("max_supply_temperature_c", math.inf))
            unknown.append(f"{quoted(station.id)} at {first_c:g} °C")
        low_c, high_c = math.floor(10 * (first_c - fall_k)) / 10, round(first_c + _SUPPLY_RANGE_K, 1)
        held_bar = pressure_bar if station is main else None
        plant = Plant(station.id, station.supply_node, max(low_c, 0), high_c, _PUMP_EUR_MWH, held_bar, first_c)
        plants.append(replace(plant, **given))
    if unknown:
        notes.to_fill_in.append(f"plants.csv: initial_supply_temperature_c is a placeholder: {some(unknown)}.")
    placeholders = {
        "min_supply_temperature_c": f"{fall_k:.1f} K below the initial one",
        "max_supply_temperature_c": f"{_SUPPLY_RANGE_K:g} K above the initial one",
        "pump_cost_eur_mwh": f"{_PUMP_EUR_MWH:g}",
        "temperature_ramp_k_h": "no limit",
        "max_pump_kw": "no limit",
        "pump_efficiency": "1",
    }
    _note_placeholders("plants.csv", placeholders, [station.columns for station in survey.stations], notes)
    return tuple(plants)


def _note_placeholders(file: str, placeholders: dict[str, str], rows: list[Mapping[str, Any]], notes: Notes) -> None:
    """Those that some row needs."""
    used = []
    for column, value in placeholders.items():
        if lacking := sum(column not in row for row in rows):
            used.append(f"{column} ({value}{f', in {lacking} of {len(rows)} rows' if lacking < len(rows) else ''})")
    if used:
        notes.to_fill_in.append(f"{file}: placeholders stand for {', '.join(used)}.")


def _sources(stations: list[Station], peak_kw: float, notes: Notes) -> tuple[Source, ...]:
    flows_kg_s = [station.flow_kg_s for station in stations if station.flow_kg_s is not None]
    if len(flows_kg_s) == len(stations) > 1 and max(flows_kg_s) > 0:
        # Without a schedule, plants share the flow as their sources could cover the peak demand.
        most = max(flows_kg_s)
        limits_kw = [math.inf if flow == most else float(f"{peak_kw * flow / most:.5g}") for flow in flows_kg_s]
        limit = "with the max_heat_kw at which `simulate` divides the flow among the plants as the source does"
    else:
        limits_kw = [math.ceil(_HEAT_RESERVE * s.heat_kw) if s.heat_kw else math.inf for s in stations]
        limit = f"up to {_HEAT_RESERVE:g} times its given power" if min(limits_kw) < math.inf else "without a limit"
    if any(station.source_columns for station in stations):
        placeholders = {"cost_eur_mwh": f"{_HEAT_EUR_MWH:g}", "max_heat_kw": "no limit"}
        _note_placeholders("sources.csv", placeholders, [station.source_columns for station in stations], notes)
    else:
        notes.to_fill_in.append(
            f"sources.csv: each plant has a placeholder source at {_HEAT_EUR_MWH:g} EUR/MWh, {limit}."
        )
    return tuple(
        replace(Source(f"{station.id}_heat", station.id, _HEAT_EUR_MWH, limit_kw), **station.source_columns)
        for station, limit_kw in zip(stations, limits_kw, strict=True)
    )


def _minimum_supply_c(load: Load) -> float:
    """The placeholder, which lies below what arrives in the source."""
    assert load.return_temperature_c is not None
    approach_k = APPROACH_K if load.cooling_k is None else min(APPROACH_K, float(np.min(load.cooling_k)) / 2)
    return (
        load.return_temperature_c if load.return_course_c is None else float(load.return_course_c.max())
    ) + approach_k


def _referred_to_minimum(load: Load) -> Load:
    """An instance states a fixed cooling by the return temperature at the minimum supply temperature."""
    if load.arrival_c is None:
        return load
    assert load.return_temperature_c is not None
    assert load.cooling_k is not None
    # The deepest cooling must not freeze the coldest water that is allowed to arrive.
    deepest_k = float(np.max(load.cooling_k))
    minimum_c = round(max(_minimum_supply_c(load), deepest_k + min(APPROACH_K, (load.arrival_c - deepest_k) / 2)), 2)
    shift_k = minimum_c - load.arrival_c
    return replace(
        load,
        arrival_c=minimum_c,
        return_temperature_c=round(load.return_temperature_c + shift_k, 5),
        return_course_c=None if load.return_course_c is None else np.round(load.return_course_c + shift_k, 5),
    )


def _consumers(loads: list[Load], notes: Notes) -> tuple[Consumer, ...]:
    consumers = []
    for load in loads:
        assert load.return_temperature_c is not None
        minimum_c, slope = (_minimum_supply_c(load), 0.0) if load.arrival_c is None else (load.arrival_c, 1.0)
        return_node = None if load.return_node == load.supply_node else load.return_node
        consumer = Consumer(
            load.id, load.supply_node, minimum_c, load.return_temperature_c, return_node=return_node, return_slope=slope
        )
        consumers.append(replace(consumer, **load.columns))
    placeholders = {
        "min_supply_temperature_c": f"up to {APPROACH_K:g} K above the return temperature or a fixed cooling",
        "min_pressure_drop_bar": "0",
    }
    _note_placeholders("consumers.csv", placeholders, [load.columns for load in loads], notes)
    return tuple(consumers)


def _note_losses(network: Network, notes: Notes) -> None:
    peak_kw, loss_kw = peak_demand_kw(network), warm_loss_kw(network)
    if loss_kw > 2 * peak_kw > 0:
        notes.to_fill_in.append(
            f"pipes.csv: kept warm, the pipes would lose {loss_kw:.0f} kW, against a peak demand of "
            f"{peak_kw:.0f} kW. Check the source's diameters and heat transfer."
        )


def _limits(network: Network, pressures_bar: list[float], notes: Notes) -> Limits:
    """The default limits, widened where the source's own state lies outside them."""
    usual = Limits()
    coldest_c = min(network.ground.temperature_c, *(c.return_temperature_c for c in network.consumers))
    if network.series is not None:
        coldest_c = min(coldest_c, *(float(course.min()) for course in network.series.columns.values()))
    held_bar = network.main_plant.stagnation_pressure_bar or 0.0
    limits = Limits(
        min(usual.min_temperature_c, math.floor(coldest_c)),
        max(usual.max_temperature_c, *(plant.max_supply_temperature_c for plant in network.plants)),
        min(usual.min_pressure_bar, held_bar, *(max(0, math.floor(10 * bar) / 10) for bar in pressures_bar)),
        max(usual.max_pressure_bar, held_bar + 10, *(math.ceil(bar) + 5 for bar in pressures_bar)),
    )
    notes.to_fill_in.append(
        f"instance.toml: the limits, {limits.min_temperature_c:g} to {limits.max_temperature_c:g} °C and "
        f"{limits.min_pressure_bar:g} to {limits.max_pressure_bar:g} bar, are placeholders."
    )
    return limits
