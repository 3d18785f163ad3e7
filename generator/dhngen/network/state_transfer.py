"""Whether one network's state can be another's."""

import math
from collections.abc import Iterator
from dataclasses import replace

from dhngen.network.model import Network
from dhngen.network.points import supply_range_c
from dhngen.network.state import State

# What says where the water is, and how much heat it holds.
_SAME = {
    "pipes": ("from_node", "to_node", "side", "length_m", "diameter_m", "wall_heat_capacity_j_mk"),
    "plants": ("node",),
    "consumers": ("node", "return_node"),
    "stores": ("plant",),
}
_NOTABLE_K = 0.05
_NEARLY = 0.98  # of a least heat; a replay dips below it by less


def differences(earlier: Network, later: Network) -> Iterator[str]:
    """Those that rule it out. Sources, limits, losses and the grid may differ, and a tank may be added."""
    for table, columns in _SAME.items():
        old, new = ({thing.id: thing for thing in getattr(each, table)} for each in (earlier, later))
        for name in old | new:
            label = f'{table.removesuffix("s")} "{name}"'
            if name not in new:
                yield f"it has a {label}, which the instance lacks"
            elif name in old:
                yield from _unlike(label, old[name], new[name], columns)
            elif table != "stores":
                yield f"it lacks the {label}"
    yield from _unlike("the water", earlier.water, later.water, ("density_kg_m3", "heat_capacity_j_kgk"))


def _unlike(label: str, old: object, new: object, columns: tuple[str, ...]) -> Iterator[str]:
    for column in columns:
        there, here = getattr(old, column), getattr(new, column)
        if there != here and not (isinstance(there, float) and math.isclose(there, here, rel_tol=1e-6)):
            yield f"{label} has the {column} {there} there, and {here} in the instance"


def within_limits(state: State, network: Network) -> tuple[State, list[str]]:
    """The state as the network's limits allow it, and a sentence for each notable change."""
    supply_c, level_kwh, changes = {}, {}, []
    for plant, lowest_c, highest_c in zip(network.plants, *supply_range_c(network), strict=True):
        was_c = state.supply_c[plant.id]
        supply_c[plant.id] = now_c = float(min(max(was_c, lowest_c[0]), highest_c[0], network.limits.max_temperature_c))
        if abs(now_c - was_c) > _NOTABLE_K:
            changes.append(f'plant "{plant.id}" was at {was_c:.1f} °C, outside its range, and jumps to {now_c:.1f} °C')
    for store in network.stores:
        was_kwh = state.level_kwh.get(store.id, store.first_kwh)
        level_kwh[store.id] = now_kwh = min(max(was_kwh, 0.0), store.capacity_kwh)
        if abs(now_kwh - was_kwh) > 1e-4 * store.capacity_kwh:
            changes.append(f'store "{store.id}" held {was_kwh:.1f} kWh, outside its range, and begins at {now_kwh:.1f}')
    gone = state.heat_kw.keys() - {source.id for source in network.sources}
    changes += [f'source "{name}" was running, and the instance lacks it' for name in sorted(gone) if state.on[name]]
    on, since_h = dict(state.on), dict(state.since_h)
    for source in network.sources:
        if (
            on.get(source.id)
            and (most_kw := _most_taken_kw(state, network, source.plant)) < _NEARLY * source.min_heat_kw
        ):
            on[source.id] = False
            since_h.pop(source.id, None)
            changes.append(
                f'source "{source.id}" was on while its plant took {most_kw:.0f} kW at most, less than its min_heat_kw,'
                " and begins as off"
            )
    return replace(state, supply_c=supply_c, level_kwh=level_kwh, on=on, since_h=since_h), changes


def _most_taken_kw(state: State, network: Network, plant: str) -> float:
    """What the plant's sources gave, and what its tanks could have taken beyond that. Infinite if it is not known."""
    given_kw = sum(state.heat_kw.get(source.id, math.inf) for source in network.sources if source.plant == plant)
    stores = (s for s in network.stores if s.plant == plant and state.level_kwh.get(s.id, 0.0) < s.capacity_kwh)
    return given_kw + sum(store.max_charge_kw for store in stores)
