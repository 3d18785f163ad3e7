"""The limits that a plan breaks, recomputed from its values and told in the user's ids and units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.engines.interface import FEASIBILITY_TOLERANCE
from dhngen.modeling.variants import LIMIT_SLACKS
from dhngen.network.clock import clock_time, clock_times
from dhngen.network.final_heat import kept_share_of_start, least_final_heat_kwh
from dhngen.network.model import Floats, Network, Plant
from dhngen.network.old_water import old_water_points
from dhngen.network.operation import Operation
from dhngen.network.plants import binding_levels
from dhngen.network.points import at_points, planned_available_kw
from dhngen.simulation.judging.unavoidable import curing_bypasses

# A row may be off by the tolerance, and hold a slack of as much again.
_TOLERANCE = 2 * FEASIBILITY_TOLERANCE
_TOLERANCE_KW = 1000 * _TOLERANCE


@dataclass(frozen=True)
class Violation:
    """One limit that one thing breaks."""

    limit: str  # its name in the instance's files
    thing: str
    id: str
    times_h: tuple[float, ...]
    worst_h: float
    amount: float
    unit: str
    message: str
    advice: str


def diagnose(operation: Operation, valves: bool, conceded_k: Floats | None = None) -> list[Violation]:
    """Without `valves` a model delivers all heat, or else owns up to an error in its equations.

    Where a shortfall is conceded, or the water is that of the start, it is for the replay to tell of it.
    """
    judged = np.full(operation.demand_kw.shape, True) if conceded_k is None else conceded_k <= 0
    judged &= np.arange(judged.shape[1]) > old_water_points(operation.circuit)[:, None]
    return [
        *_plant_limits(operation),
        *_arrival_temperatures(operation, judged),
        *(_missing_heat(operation, judged) if valves else ()),
        *_pressures(operation),
        *_temperatures(operation),
        *_final_heat(operation),
    ]


def slack_violations(model: LoadedModel, sizes: Values) -> list[Violation]:
    """The misses that their slacks word: those of added limits, and of the physics in the paper's variants."""
    network, violations = model.circuit.network, list[Violation]()
    for slack in model.variant.slacks:
        if not slack.advice or slack.name not in sizes:
            continue
        thing = (slack.items.lower().removesuffix("s") or "network") if slack in LIMIT_SLACKS else "equation"
        for key, size in zip(model.keys(slack.weight_name), sizes[slack.name], strict=True):
            key = key or (network.name,)
            name = "/".join(part if isinstance(part, str) else f"{part:g}" for part in key)
            label, sentence = (slack.name, thing, name, slack.unit), f"{slack.meaning}, at {key[0]}: up to {{amount}}"
            violations += _found(network, size, FEASIBILITY_TOLERANCE, label, sentence, slack.advice)
    return violations


def _found(
    network: Network, beyond: Floats, tolerance: float, label: tuple[str, str, str, str], sentence: str, advice: str
) -> Iterator[Violation]:
    """`label` is the limit, the kind of thing, its id and the unit; `sentence` ends with or holds `{amount}`.

    `beyond` has a value for each time point, or for the last only.
    """
    broken, times_h = beyond > tolerance, network.time.points_h[-len(beyond) :]
    if broken.any():
        limit, thing, name, unit = label
        amount, worst_h = float(beyond.max()), float(times_h[beyond.argmax()])
        before, _, after = sentence.rpartition("{amount}")
        when = _spans(network, times_h, broken) + f"; worst at {clock_time(network, worst_h)}" * bool(broken.sum() > 1)
        size = f"{amount:.1f}" if amount >= 10 else f"{amount:.3g}"
        message = f"{before}{size} {unit}{after} ({when})."
        yield Violation(limit, thing, name, tuple(times_h[broken].tolist()), worst_h, amount, unit, message, advice)


def _spans(network: Network, times_h: Floats, broken: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], broken, [0]])))
    runs = [clock_times(network, times_h[[first, end - 1]]) for first, end in edges.reshape(-1, 2)]
    return ", ".join(f"at {first}" if first == last else f"{first} to {last}" for first, last in runs)


def _plant_limits(operation: Operation) -> Iterator[Violation]:
    network = operation.circuit.network
    needed_kw = operation.plant_heat_kw + network.by_plant(operation.charge_kw, network.stores)
    given_kw = network.by_plant(operation.source_heat_kw)
    for row, (plant, pump_kw) in enumerate(zip(network.plants, operation.pump_kw, strict=True)):
        yield from _heat_limits(operation, plant, needed_kw[row], given_kw[row])
        yield from _found(
            network,
            pump_kw - plant.max_pump_kw,
            _TOLERANCE_KW,
            ("max_pump_kw", "plant", plant.id, "kW"),
            f"The pump of plant {plant.id} needs up to {{amount}} more than its max_pump_kw of {plant.max_pump_kw:g}",
            "Raise max_pump_kw, allow a higher supply temperature (it needs less water), or check the narrowest pipes.",
        )


def _heat_limits(operation: Operation, plant: Plant, needed_kw: Floats, given_kw: Floats) -> Iterator[Violation]:
    network = operation.circuit.network
    sources = network.sources_of(plant)
    names = ", ".join(source.id for source in sources)
    capacity_kw = network.by_plant(planned_available_kw(network))[network.plants.index(plant)]
    exhausted = given_kw >= capacity_kw - 10 * _TOLERANCE_KW
    missing_kw = needed_kw - given_kw
    then_kw = capacity_kw[np.where(exhausted, missing_kw, 0).argmax()]
    yield from _found(
        network,
        np.where(exhausted, missing_kw, 0),
        _TOLERANCE_KW,
        ("max_heat_kw", "plant", plant.id, "kW"),
        f"Plant {plant.id} lacks up to {{amount}} of heat, with {names} at the max_heat_kw of {then_kw:g} in all",
        "Raise max_heat_kw in sources.csv or add a source. For a short peak, a higher supply temperature stores more.",
    )
    too_cool = ~exhausted & _beyond_reach(operation, plant)
    yield from _found(
        network,
        np.where(too_cool, missing_kw, 0),
        _TOLERANCE_KW,
        ("max_supply_temperature_c", "plant", plant.id, "kW"),
        f"Plant {plant.id} lacks up to {{amount}} of heat that is hotter than some of {names} can make",
        "Raise max_supply_temperature_c in sources.csv, or the max_heat_kw of a source that heats further.",
    )
    switched = any(source.switched for source in sources)
    limit = "min_heat_kw" if switched else "ramp_kw_h"
    remedy = (
        "Lower min_heat_kw, min_up_h or min_down_h in sources.csv, add a tank"
        if switched
        else "Raise ramp_kw_h in sources.csv"
    )
    yield from _found(
        network,
        np.where(exhausted | too_cool, 0, missing_kw),
        _TOLERANCE_KW,
        (limit, "plant", plant.id, "kW"),
        f"Plant {plant.id} lacks up to {{amount}} of heat, since {names} cannot follow the load",
        f"{remedy}, or add a source without such limits.",
    )
    yield from _found(
        network,
        -missing_kw,
        _TOLERANCE_KW,
        (limit, "plant", plant.id, "kW"),
        f"Plant {plant.id} would have to dump up to {{amount}} of heat, since {names} cannot be turned down enough",
        f"{remedy}, or check that the supply temperature can stay above the return temperature.",
    )


def _beyond_reach(operation: Operation, plant: Plant) -> np.ndarray:
    """When the plant's sources that heat only so far give all that its water can take from them."""
    network = operation.circuit.network
    row, full = network.plants.index(plant), np.zeros(network.time.steps + 1, dtype=bool)
    for level in binding_levels(network):
        if level.plant == row:
            rise_k = (level.temperature_c - operation.return_temperature_c[row]).clip(0)
            most_kw = operation.plant_flow_kg_s[row] * rise_k * network.water.heat_capacity_j_kgk / 1000
            given_kw = operation.source_heat_kw[level.sources].sum(axis=0) - operation.charge_kw[level.stores].sum(
                axis=0
            )
            full |= given_kw >= 0.999 * most_kw
    return full


def _arrival_temperatures(operation: Operation, judged: np.ndarray) -> Iterator[Violation]:
    circuit, network = operation.circuit, operation.circuit.network
    needed_c = at_points(network, "consumers", "min_supply_temperature_c", circuit.consumers)
    missing_k = np.where(judged & (operation.demand_kw > 0), needed_c - operation.arrival_temperature_c, 0)
    cold = np.flatnonzero(missing_k.max(axis=1) > _TOLERANCE)
    cures = curing_bypasses(network, {circuit.consumers[row].id for row in cold})
    for row in cold:
        consumer = circuit.consumers[row]
        size = f" of {cures[consumer.id]:g}" if consumer.id in cures else ""
        first = " The start depends on initial_supply_temperature_c alone." if missing_k[row, 0] > _TOLERANCE else ""
        yield from _found(
            network,
            missing_k[row],
            _TOLERANCE,
            ("min_supply_temperature_c", "consumer", consumer.id, "K"),
            f"Consumer {consumer.id} gets water up to {{amount}} below its min_supply_temperature_c"
            f" of {needed_c[row, missing_k[row].argmax()]:g} °C",
            f"Slow water cools on its way: give {consumer.id} a bypass_kg_s{size} in consumers.csv,"
            f" or allow a higher or faster rising supply temperature in plants.csv.{first}",
        )


def _missing_heat(operation: Operation, judged: np.ndarray) -> Iterator[Violation]:
    circuit = operation.circuit
    missed_kw = judged * (operation.demand_kw - np.maximum(operation.consumer_heat_kw, 0))
    for consumer, kw in zip(circuit.consumers, missed_kw, strict=True):
        yield from _found(
            circuit.network,
            kw,
            _TOLERANCE_KW,
            ("max_flow_kg_s", "consumer", consumer.id, "kW"),
            f"Consumer {consumer.id} misses {operation.over_the_day(kw):.3g} kWh with its valve open, up to {{amount}}",
            "Raise its max_flow_kg_s in consumers.csv, or let warmer water reach it.",
        )


def _pressures(operation: Operation) -> Iterator[Violation]:
    network = operation.circuit.network
    limits = network.limits
    for junction in operation.circuit.number:
        pressure_bar = operation.circuit.pressure_at(junction, operation.pressure_bar)
        place = f"The pressure on the {junction.side} side of node {junction.node} is up to {{amount}}"
        yield from _found(
            network,
            limits.min_pressure_bar - pressure_bar,
            _TOLERANCE,
            ("min_pressure_bar", "node", junction.node, "bar"),
            f"{place} below min_pressure_bar of {limits.min_pressure_bar:g}",
            "Raise stagnation_pressure_bar in plants.csv, or check height_m: ten metres of water weigh about one bar.",
        )
        yield from _found(
            network,
            pressure_bar - limits.max_pressure_bar,
            _TOLERANCE,
            ("max_pressure_bar", "node", junction.node, "bar"),
            f"{place} above max_pressure_bar of {limits.max_pressure_bar:g}",
            "Lower stagnation_pressure_bar, raise limits.max_pressure_bar, or check height_m and the narrowest pipes.",
        )


def _temperatures(operation: Operation) -> Iterator[Violation]:
    network = operation.circuit.network
    lowest_c = network.limits.min_temperature_c
    if lowest_c <= network.ground_c(network.time.points_h).min():
        return  # no water gets so cold, though a scheme of second order may undershoot
    for junction, temperature_c in zip(operation.circuit.junctions, operation.temperature_c, strict=True):
        yield from _found(
            network,
            lowest_c - temperature_c,
            _TOLERANCE,
            ("min_temperature_c", "node", junction.node, "K"),
            f"The {junction.side} side of node {junction.node} is up to {{amount}}"
            f" below min_temperature_c of {lowest_c:g} °C",
            "Lower limits.min_temperature_c, or keep the water moving with a bypass_kg_s.",
        )


def _final_heat(operation: Operation) -> Iterator[Violation]:
    network = operation.circuit.network
    if network.time.final_heat == "free" or network.follows_course:
        return
    state, free = network.state, 'or set final_heat = "free" in instance.toml.'
    first = "began with" if kept_share_of_start(operation.circuit) == 1 else "must keep"
    yield from _found(
        network,
        least_final_heat_kwh(operation.circuit, operation.stored_heat_kwh[0]) - operation.stored_heat_kwh[-1:],
        _TOLERANCE_KW,
        ("final_heat", "network", network.name, "kWh"),
        "The pipes end with {amount} less heat than they " + ("usually hold" if state else first),
        f"Plan a longer horizon, {free}" if state else f"Start from a lower initial_supply_temperature_c, {free}",
    )


def explain(violations: Sequence[Violation], most: int = 3) -> list[str]:
    """For each limit: its worst few violations, how many more there are, and what to try."""
    lines = []
    for limit in dict.fromkeys(violation.limit for violation in violations):
        alike = sorted((v for v in violations if v.limit == limit), key=lambda violation: -violation.amount)
        lines += [violation.message for violation in alike[:most]]
        if len(alike) > most:
            lines.append(f"Other places that break the same limit, by less: {len(alike) - most}.")
        lines.append(f"  Try: {alike[0].advice}")
    return lines
