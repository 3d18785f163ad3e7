"""Columns of a source that contradict each other or lack their counterpart: its kind, its power, and on and off."""

import math
from collections.abc import Sequence

import numpy as np

from dhngen.inputs.checks.consistency import Settings, Tables, plant_of
from dhngen.inputs.checks.over_time import OverTime, key_of
from dhngen.inputs.fields.records import Record
from dhngen.network.plants import RATED_C
from dhngen.tables.errors import Findings

_BUYING = ("cop", "lorenz_efficiency")
_KINDS = (*_BUYING, "power_to_heat")
_LEAST_TIMES = ("min_up_h", "min_down_h")
_SWITCHING = ("min_heat_kw", "start_cost_eur", *_LEAST_TIMES)


def unusable_keys(sources: Sequence[Record]) -> set[str]:
    """Those that a series for all ids passes over."""
    return {key_of(s, "source_temperature_c") for s in sources if "lorenz_efficiency" not in s.filled}


def check_sources(tables: Tables, settings: Settings, values: OverTime, findings: Findings) -> None:
    for source in tables["sources"]:
        if len(kinds := [name for name in _KINDS if source.has(name)]) > 1:
            cause = f"give only one of {' and '.join(kinds)}; a source has a fixed COP, one that follows the"
            findings.error(source.place(kinds[1]), f"{source.label}: {cause} temperatures, or power to sell")
        else:
            _heat_pump(source, values, findings)
            _power_loss(source, plant_of(source, tables), settings["limits"], values, findings)
        _on_and_off(source, values, findings)
        if settings["time"].has("step_s"):
            _steps(source, settings["time"]["step_s"] / 3600, findings)
    _electricity(tables["sources"], settings["electricity"], values, findings)


def _heat_pump(source: Record, values: OverTime, findings: Findings) -> None:
    temperature = (source, "source_temperature_c")
    if source.has("lorenz_efficiency", "id") and values.absent(temperature):
        cause = "lorenz_efficiency needs source_temperature_c, as a column or a series; for a fixed COP, give cop"
        findings.error(source.place("lorenz_efficiency"), f"{source.label}: {cause}")
    if "lorenz_efficiency" not in source.filled and values.known(temperature):
        cause = "source_temperature_c has no effect without lorenz_efficiency; give that, or leave this out"
        findings.error(values.place(temperature), f"{source.label}: {cause}")


def _power_loss(source: Record, plant: Record | None, limits: Record, values: OverTime, findings: Findings) -> None:
    if not (loss := source.values.get("power_loss_per_k")):
        return
    place = source.place("power_loss_per_k")
    if "power_to_heat" not in source.filled:
        findings.error(place, f"{source.label}: power_loss_per_k needs power_to_heat, which it lowers")
    if plant is None or not source.has("power_to_heat", "max_supply_temperature_c"):
        return
    if values.known(highest := (plant, "max_supply_temperature_c")):
        time_h = values.moments_h(highest)
        limit_c = min(source["max_supply_temperature_c"], limits.values.get("max_temperature_c", math.inf))
        hottest_c = np.minimum(values.at(highest, time_h), limit_c)
        zero_c = RATED_C + source["power_to_heat"] / loss
        if hottest_c.max() > zero_c + 1e-9:
            findings.error(
                place,
                f"{source.label}: power_to_heat ({source['power_to_heat']:g}) turns negative above {zero_c:.4g} °C, "
                f"but it may heat to {hottest_c.max():g} °C{values.when(time_h[hottest_c.argmax()], highest)}; "
                "lower power_loss_per_k, or its max_supply_temperature_c",
            )


def _on_and_off(source: Record, values: OverTime, findings: Findings) -> None:
    if not (rules := [name for name in _SWITCHING if source.values.get(name)]):
        return
    least_kw, most = source.values.get("min_heat_kw"), (source, "max_heat_kw")
    if least_kw == 0:
        cause = f"without min_heat_kw it can stay on at no heat, and so evade {' and '.join(rules)}"
        findings.warn(source.place(rules[0]), f"{source.label}: {cause}")
    if not values.known(most) or not (values.course(most) or values.constant(most)):
        return
    time_h = values.moments_h(most)
    most_kw = values.at(most, time_h)
    if np.isinf(most_kw).any():
        first_h = time_h[most_kw.argmax()]
        cause = f"{rules[0]} needs a finite max_heat_kw, but there is no limit{values.when(first_h, most)}"
        findings.error(values.place(most, first_h), f"{source.label}: {cause}")
    elif least_kw and least_kw > most_kw.max() > 0:  # a limit of 0 is an outage
        limit = "the series of max_heat_kw (at most " if values.course(most) else "max_heat_kw ("
        cause = f"min_heat_kw ({least_kw:g}) is above {limit}{most_kw.max():g}), so it is never on"
        findings.warn(source.place("min_heat_kw"), f"{source.label}: {cause}")


def _steps(source: Record, step_h: float, findings: Findings) -> None:
    if source.has("min_heat_kw", "ramp_kw_h") and source["min_heat_kw"] > source["ramp_kw_h"] * step_h * (1 + 1e-9):
        findings.warn(
            source.place("ramp_kw_h"),
            f"{source.label}: it can never start or stop, since {source['ramp_kw_h']:g} kW/h do not reach min_heat_kw "
            f"({source['min_heat_kw']:g}) from 0 in a step of {step_h:g} h; that takes "
            f"{source['min_heat_kw'] / step_h:g} kW/h",
        )
    for name in filter(source.has, _LEAST_TIMES):
        if not (steps := round(source[name] / step_h, 9)).is_integer():
            cause = f"{source[name]:g} h is no whole number of steps of {step_h:g} h"
            findings.warn(
                source.place(name), f"{source.label}: {cause}, and is rounded up to {math.ceil(steps) * step_h:g} h"
            )


def _electricity(sources: Sequence[Record], electricity: Record, values: OverTime, findings: Findings) -> None:
    price = (electricity, "price_eur_mwh")
    for source in sources if values.absent(price) else ():
        if kind := next(filter(source.has, _KINDS), None):
            findings.error(
                source.place(kind),
                f"{source.label} {'buys' if kind in _BUYING else 'sells'} power, but power has no price; give "
                f"price_eur_mwh under [electricity] in {electricity.file}, or a series {key_of(*price)}",
                kind="price of power",
            )
    filled = {name for source in sources for name in source.filled}
    if values.known(price) and filled.isdisjoint(_KINDS):
        cause = "the price of power is not used: no source has cop, lorenz_efficiency or power_to_heat"
        findings.warn(values.place(price), f"{cause}, and pumps pay pump_cost_eur_mwh")
    if electricity.values.get("fee_eur_mwh") and filled.isdisjoint(_BUYING):
        cause = "the fee is not used: it is paid on power that is bought, and no source has cop or lorenz_efficiency"
        findings.warn(electricity.place("fee_eur_mwh"), cause)
