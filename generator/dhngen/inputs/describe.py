"""What was understood of an instance, in a few lines that a user can hold against their files."""

import math
from collections.abc import Iterable

import numpy as np

from dhngen.inputs.checks.consistency import reachable
from dhngen.inputs.series.keys import varying_target
from dhngen.network.clock import clock_time, timestamps
from dhngen.network.model import VARYING, Floats, Network, Plant, Source, Store
from dhngen.network.plants import hottest_supply_c, lorenz_power, tank_temperatures_c
from dhngen.network.points import corners_h


def describe(network: Network, *, with_log: bool = False) -> str:
    """A summary. It leaves out `network.warnings`."""
    limits, time_h = network.limits, _moments_h(network)
    rows = [
        ("Time", _time(network)),
        *([("Start", "from a stored state, in place of initial temperatures and levels")] if network.state else []),
        ("Nodes", f"{len(network.nodes):,}, at heights of {_span(node.height_m for node in network.nodes)} m"),
        *_pipes(network),
        ("Friction", _friction(network)),
        *_consumers(network)[: 1 if with_log else None],  # a log tells the demand itself
        *(row for plant in network.plants for row in _plant(network, plant)),
        *_power(network),
        (
            "Limits",
            f"{limits.min_temperature_c:g} to {limits.max_temperature_c:g} °C, {limits.min_pressure_bar:g} to "
            f"{limits.max_pressure_bar:g} bar; ground at {_span(network.ground_c(time_h))} °C",
        ),
        *(("" if row else "Varying", text) for row, text in enumerate(_varying(network))),
    ]
    return "\n".join([f"Instance {network.name}", *(f"  {title:<10} {text}" for title, text in rows)])


def _moments_h(network: Network) -> Floats:
    """Times at which every input takes its least and its greatest value of the plan."""
    time_h = corners_h(network)
    return np.append(time_h[:-1], time_h[-1] - 1e-8)  # a row that holds from the end on is no part of it


def _varying(network: Network) -> list[str]:
    """A line for each value of the series, or for all those of one column where they are many."""
    if (series := network.series) is None:
        return []
    lines, time_h = [], _moments_h(network)
    for (part, column), between in VARYING.items():
        keys = [key for key in series.columns if key.startswith(f"{part}.") and key.endswith(f".{column}")]
        groups = {key: [key] for key in keys} if len(keys) <= 3 else {f"{column} of {len(keys):,} {part}": keys}
        for name, group in groups.items():
            at = series.held if between == "held" else series.linear
            values = np.concatenate([at(key, time_h) for key in group])
            lines.append(f"{name}: {_span(values)} {varying_target(part, column).field.unit}".rstrip())
    return lines


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _span(values: Iterable[float]) -> str:
    numbers = np.fromiter(values, np.float64).round(6) + 0.0
    return " to ".join(dict.fromkeys([_figure(numbers.min()), _figure(numbers.max())]))


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _time(network: Network) -> str:
    time = network.time
    dates = timestamps(network, [0, time.horizon_h])
    when = f", from {dates[0]} to {dates[1]}" if dates else ""
    return (
        f"{time.horizon_h:g} h in {_count(time.steps, 'step')} of {time.step_s:g} s{when}; final heat {time.final_heat}"
    )


def _pipes(network: Network) -> list[tuple[str, str]]:
    pipes = network.pipes
    edges = [(pipe.from_node, pipe.to_node) for pipe in pipes if "supply" in pipe.sides]
    reached = reachable(network.main_plant.node, edges)
    loops = sum(end in reached for end, _ in edges) - len(reached) + 1
    single = sum(pipe.side != "both" for pipe in pipes)
    cells = sum(pipe.cells(network.space.cell_m) * len(pipe.sides) for pipe in pipes)
    volume_m3 = sum(pipe.area_m2 * pipe.length_m * len(pipe.sides) for pipe in pipes)
    return [
        (
            "Pipes",
            f"{len(pipes):,}{f' ({single:,} on one side only)' if single else ''}, "
            f"{_figure(sum(pipe.length_m for pipe in pipes))} m in all, {_count(loops, 'loop')}; "
            f"{_count(cells, 'cell')} of up to {network.space.cell_m:g} m",
        ),
        (
            "",
            f"bores of {_span(1000 * pipe.diameter_m for pipe in pipes)} mm, holding {_figure(volume_m3)} m³; "
            f"losses of {_span(pipe.heat_loss_w_mk for pipe in pipes)} W/(m K)",
        ),
    ]


def _friction(network: Network) -> str:
    water = network.water
    if water.friction == "nikuradse":
        return "nikuradse, for rough flow alone"
    return f"colebrook, from laminar to rough flow, at a viscosity of {water.viscosity_pa_s:g} Pa s"


def _consumers(network: Network) -> list[tuple[str, str]]:
    consumers, time_h = network.consumers, corners_h(network)
    supply_c, return_c = (
        network.values("consumers", f"{name}_temperature_c", time_h) for name in ("min_supply", "return")
    )
    total_kw = network.demand_kw(time_h).sum(axis=0)
    return [
        (
            "Consumers",
            f"{len(consumers):,}, needing {_span(supply_c.flat)} °C and returning {_span(return_c.flat)} °C",
        ),
        (
            "Demand",
            f"{_figure(float(np.trapezoid(total_kw, time_h)) / 1000)} MWh; {_span(total_kw)} kW, "
            f"with the peak at {clock_time(network, time_h[total_kw.argmax()])}",
        ),
    ]


def _plant(network: Network, plant: Plant) -> list[tuple[str, str]]:
    time_h = _moments_h(network)
    low_c, high_c = (network.values("plants", f"{end}_supply_temperature_c", time_h, [plant]) for end in ("min", "max"))
    text = f"{plant.id} at node {plant.node}: {low_c.min():g} to {high_c.max():g} °C"
    if plant.initial_supply_temperature_c is not None:
        text += f", starting at {plant.initial_supply_temperature_c:g} °C"
    if plant.stagnation_pressure_bar is not None:
        text += f"; holds {plant.stagnation_pressure_bar:g} bar"
    if plant.min_flow_kg_s:
        text += f"; passes at least {plant.min_flow_kg_s:g} kg/s"
    if plant.pump_efficiency < 1:
        text += f"; pump efficiency {plant.pump_efficiency:g}"
    rows = [("Plant", text)]
    usual_c = _mean(network, (low_c + high_c)[0] / 2)
    limits_kw = network.available_kw(time_h)
    for source, prices, limit_kw in zip(network.sources, network.price_eur_mwh(time_h), limits_kw, strict=True):
        if source.plant == plant.id:
            limit = "unlimited" if math.isinf(limit_kw.max()) else f"up to {_figure(limit_kw.max())} kW"
            origin = " (from the price table)" if network.prices and source.id in network.prices.columns else ""
            rows.append(("  source", f"{source.id}: {limit} at {_span(prices)} EUR/MWh{origin}"))
            details = (_kind(network, source, usual_c), _reach(source.max_supply_temperature_c), _on_and_off(source))
            rows += [("", f"  {detail}") for detail in details if detail]
    for store, tank_c in zip(network.stores, tank_temperatures_c(network), strict=True):
        if store.plant == plant.id:
            rows.append(("  store", _store(store)))
            rows += [("", f"  {detail}") for detail in [_reach(tank_c)] if tank_c < hottest_supply_c(network, plant)]
    return rows


def _mean(network: Network, values: Floats) -> float:
    """Over the horizon, of values at its moments."""
    return float(np.trapezoid(values, _moments_h(network))) / network.time.horizon_h


def _kind(network: Network, source: Source, supply_c: float) -> str:
    """`supply_c` is the middle of its plant's range."""
    heated_c = min(supply_c, source.max_supply_temperature_c)
    if source.cop is not None:
        return f"{'heat pump' if source.cop > 1 else 'electric boiler'} with a fixed COP of {source.cop:g}"
    if source.power_to_heat is not None:
        loss = f" at 80 °C, and {source.power_loss_per_k:g} less for each K more" if source.power_loss_per_k else ""
        return f"CHP that sells {source.power_to_heat:g} kW of power for each kW of heat{loss}"
    if source.lorenz_efficiency is None:
        return ""
    time_h = _moments_h(network)
    returns_c, demand_kw = network.values("consumers", "return_temperature_c", time_h), network.demand_kw(time_h)
    return_c = _mean(network, np.average(returns_c, axis=0, weights=demand_kw + 1e-9))
    cold_c = _mean(network, network.values("sources", "source_temperature_c", time_h, [source])[0])
    cop = 1 / lorenz_power(source.lorenz_efficiency, heated_c, return_c, cold_c)
    lift = f"from {return_c:.0f} to {heated_c:.0f} °C, out of {cold_c:.0f} °C"
    return f"heat pump with a COP of {cop:.2f} when it heats {lift}"


def _reach(limit_c: float) -> str:
    return f"heats to {limit_c:g} °C at most" if math.isfinite(limit_c) else ""


def _on_and_off(source: Source) -> str:
    rules = (
        ("at least {} kW while on", source.min_heat_kw),
        ("{} EUR a start", source.start_cost_eur),
        ("on for at least {} h", source.min_up_h),
        ("off for at least {} h", source.min_down_h),
    )
    return ", ".join(text.format(_figure(value)) for text, value in rules if value)


def _store(store: Store) -> str:
    charge, discharge = (
        "any power" if math.isinf(limit_kw) else f"{_figure(limit_kw)} kW"
        for limit_kw in (store.max_charge_kw, store.max_discharge_kw)
    )
    return (
        f"{store.id}: {_figure(store.capacity_kwh)} kWh, starting at {_figure(store.first_kwh)}; "
        f"takes {charge}, gives {discharge}, loses {store.loss_percent_h:g} %/h"
    )


def _power(network: Network) -> list[tuple[str, str]]:
    prices = network.values("electricity", "price_eur_mwh", _moments_h(network))[0]
    if np.isnan(prices).any():
        return []
    fee = network.electricity.fee_eur_mwh
    return [("Power", f"{_span(prices)} EUR/MWh" + (f", plus a fee of {fee:g} when it is bought" if fee else ""))]
