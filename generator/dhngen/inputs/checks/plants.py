"""What a plant cannot do with its equipment: the temperatures that it reaches, its tanks, and its least flow."""

import math
from collections.abc import Sequence

import numpy as np

from dhngen.inputs.checks.consistency import Settings, Tables
from dhngen.inputs.checks.over_time import OverTime, Value
from dhngen.inputs.fields.records import Record
from dhngen.tables.errors import Findings

# Of a tank's heat, the trapezoidal rule keeps (1 - x/2) / (1 + x/2) over a step in which the loss rate comes to x.
_INEXACT_LOSS = 0.5  # from here on, that is over 1 % too little
_BROKEN_LOSS = 2.0  # and from here on, nothing or less


def check_plants(tables: Tables, settings: Settings, values: OverTime, findings: Findings) -> None:
    limits = [(source, "max_supply_temperature_c") for source in tables["sources"]]
    limits += [(store, "max_temperature_c") for store in tables["stores"]]
    _too_cold_to_heat(limits, tables["consumers"], values, findings)
    if all(record.has("plant", name) for record, name in limits):
        for plant in tables["plants"]:
            own = [limit for limit in limits if limit[0]["plant"] == plant.values.get("id")]
            _reach(plant, own, values, findings, alone=len(tables["plants"]) == 1)
    for store in tables["stores"]:
        _store(store, settings["time"], findings)
    _least_flow(tables["plants"], tables["consumers"], findings)


def _too_cold_to_heat(
    limits: Sequence[Value], consumers: Sequence[Record], values: OverTime, findings: Findings
) -> None:
    limits = [(record, name) for record, name in limits if math.isfinite(record.values.get(name, math.inf))]
    returns = [(consumer, "return_temperature_c") for consumer in consumers]
    if not limits or not returns or not values.known(*returns):
        return
    time_h = values.moments_h(*returns)
    coldest_c = np.min([values.at(value, time_h) for value in returns], axis=0)
    for record, name in limits:
        for at in np.flatnonzero(record[name] <= coldest_c)[:1]:
            findings.warn(
                record.place(name),
                f"{record.label}: {record[name]:g} °C is too cold to heat what the consumers return, which has "
                f"{coldest_c[at]:g} °C or more{values.when(time_h[at], *returns)}",
            )


def _reach(plant: Record, limits: Sequence[Value], values: OverTime, findings: Findings, *, alone: bool) -> None:
    if not (of_sources := [record[name] for record, name in limits if record.part.name == "sources"]):
        return
    sources_c, all_c = max(of_sources), max(record[name] for record, name in limits)
    for name in ("min_supply_temperature_c", "initial_supply_temperature_c"):
        if not values.known(needed := (plant, name)):
            continue
        time_h = values.moments_h(needed)
        needed_c = values.at(needed, time_h)
        if needed_c.max() <= sources_c:
            continue
        worst_h = time_h[needed_c.argmax()]
        place, what = values.place(needed, worst_h), f"its {name} ({needed_c.max():g}){values.when(worst_h, needed)}"
        if needed_c.max() <= all_c:
            cause = f"no source reaches {what}, and a store is no hotter than the {sources_c:g} °C that charge it"
            findings.warn(place, f"{plant.label}: {cause}")
            continue
        cause = f"{plant.label}: none of its sources and stores reaches {what}; the hottest heats to {all_c:g} °C"
        if alone:
            findings.error(place, cause)
        else:
            findings.warn(place, f"{cause}, so it must stand idle")
        return


def _store(store: Record, time: Record, findings: Findings) -> None:
    if store.has("initial_kwh", "capacity_kwh") and store["initial_kwh"] > store["capacity_kwh"]:
        cause = f"initial_kwh ({store['initial_kwh']:g}) must not be above capacity_kwh ({store['capacity_kwh']:g})"
        findings.error(store.place("initial_kwh"), f"{store.label}: {cause}")
    elif store.complete and time.values.get("final_heat") == "kept":
        first_kwh = store.build().first_kwh
        if (loss_kw := first_kwh * store["loss_percent_h"] / 100) > store["max_charge_kw"] * (1 + 1e-9):
            findings.error(
                store.place("max_charge_kw"),
                f"{store.label}: it loses {loss_kw:g} kW at its initial {first_kwh:g} kWh and takes at most "
                f"{store['max_charge_kw']:g} kW, so it cannot end as full as it began; raise max_charge_kw, lower "
                'initial_kwh, or set time.final_heat = "free"',
            )
    if store.has("loss_percent_h") and time.has("step_s"):
        rate_per_s = store["loss_percent_h"] / 100 / 3600
        if (loss := round(rate_per_s * time["step_s"], 9)) > _INEXACT_LOSS:
            broken = loss >= _BROKEN_LOSS
            (findings.error if broken else findings.warn)(
                store.place("loss_percent_h"),
                f"{store.label}: a step of {time['step_s']:g} s is too long for a loss of {store['loss_percent_h']:g} "
                f"%/h: the trapezoidal rule {'leaves nothing or less' if broken else 'overstates it'}; "
                f"lower time.step_s to {_INEXACT_LOSS / rate_per_s:.0f} or less",
            )


def _least_flow(plants: Sequence[Record], consumers: Sequence[Record], findings: Findings) -> None:
    """Against the valves. What the day's demand draws is a matter of plausibility."""
    forced = [plant for plant in plants if plant.values.get("min_flow_kg_s")]
    if forced and consumers and all(consumer.has("max_flow_kg_s", "bypass_kg_s") for consumer in consumers):
        least_kg_s = sum(plant["min_flow_kg_s"] for plant in forced)
        most_kg_s = sum(consumer["max_flow_kg_s"] + consumer["bypass_kg_s"] for consumer in consumers)
        if least_kg_s > most_kg_s * (1 + 1e-9):
            findings.error(
                forced[0].place("min_flow_kg_s"),
                f"the plants must pass {least_kg_s:g} kg/s in all, but the consumers' max_flow_kg_s and bypass_kg_s "
                f"add up to {most_kg_s:g} kg/s",
            )
