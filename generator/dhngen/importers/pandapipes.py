"""pandapipes: a net saved with to_json, with supply and return both drawn."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TypeVar

from dhngen.importers.pandapipes_json import Element, Net, read_net, unique_ids
from dhngen.importers.survey import Load, Notes, Station, Survey
from dhngen.network.model import Node, Pipe, Water
from dhngen.tables.errors import Findings, Place, listing

_KELVIN = 273.15
_PUMPS = ("circ_pump_pressure", "circ_pump_mass")
_UNDERSTOOD = ("pipe", "valve", "heat_consumer", "heat_exchanger", "flow_control", "ext_grid", *_PUMPS)
_ENDS = ("junction", "from_junction", "to_junction", "flow_junction", "return_junction")
_REFUSED = {
    "sink": "water leaves the circuit; draw consumers as heat_consumer",
    "source": "water enters the circuit; draw plants as circulation pumps",
    "mass_storage": "the model has no tanks",
    "pump": "the model has pumps only in plants",
    "press_control": "the model holds a pressure only at one plant",
}
Made = TypeVar("Made")


@dataclass(frozen=True)
class Parts:
    """What is in service, by table, and the id of each junction by its index."""

    tables: dict[str, list[Element]]
    junction_ids: dict[int, str]
    findings: Findings

    def of(self, *tables: str) -> list[Element]:
        return [element for table in tables for element in self.tables.get(table, [])]

    def junction(self, element: Element, *columns: str) -> str:
        index = int(element.number(*columns))
        if index not in self.junction_ids:
            raise element.refusal(f"there is no junction {index}")
        return self.junction_ids[index]

    def ends(self, element: Element) -> tuple[str, str]:
        return self.junction(element, "from_junction", "junction"), self.junction(element, "to_junction", "element")

    def each(self, elements: list[Element], make: Callable[[Element, str], Made]) -> list[Made]:
        """What `make` gives for each element and its id. Those it refuses are noted."""
        made = []
        for element, name in zip(elements, unique_ids(elements), strict=True):
            with self.findings.collecting():
                made.append(make(element, name))
        return made


def read_survey(path: Path, notes: Notes) -> Survey:
    findings = Findings()
    net = read_net(path, findings)
    if net.is_gas:
        raise Place(path.name).refusal("the fluid is a gas, and dhngen plans networks of hot water")
    parts = _in_service(net, findings, notes)
    _refuse_others(parts, Place(path.name), notes)
    places = {element.index: element for element in parts.of("junction_geodata")}
    nodes = parts.each(parts.of("junction"), lambda junction, name: _node(junction, name, places.get(junction.index)))
    joins, closed_pipes = _valves(parts, notes)
    pipes = [pipe for pipe in parts.of("pipe") if pipe.index not in closed_pipes]
    loads, controls = _loads(parts)
    stations = parts.each(parts.of(*_PUMPS), lambda pump, name: _station(pump, name, parts))
    _refuse_grids(parts, stations)
    survey_pipes = parts.each(pipes, lambda pipe, name: _pipe(pipe, name, parts))
    findings.raise_errors()
    if lossy := [e.label for e in parts.of("pipe", "valve", "heat_exchanger") if e.optional("loss_coefficient")]:
        notes.assumed.append(f"Local pressure losses (loss_coefficient) were left out: {_labels(lossy)}.")
    ground_c = _ground_temperature_c(pipes, net, notes)
    return Survey(nodes, survey_pipes, loads, stations, joins=joins + controls, ground_temperature_c=ground_c)


def _labels(labels: list[str]) -> str:
    return ", ".join(labels[:4]) + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")


def _in_service(net: Net, findings: Findings, notes: Notes) -> Parts:
    off = {junction.index for junction in net.tables["junction"] if not junction.flag("in_service")}

    def serves(element: Element) -> bool:
        ends = (*_ENDS, "element") if element.cells.get("et") == "ju" else _ENDS
        return element.flag("in_service") and not any(element.optional(end) in off for end in ends)

    tables = {name: list(filter(serves, elements)) for name, elements in net.tables.items()}
    if idle := [element.label for elements in net.tables.values() for element in elements if not serves(element)]:
        notes.assumed.append(f"What is out of service was left out: {_labels(idle)}.")
    junctions = tables["junction"]
    return Parts(tables, dict(zip((j.index for j in junctions), unique_ids(junctions), strict=True)), findings)


def _refuse_others(parts: Parts, place: Place, notes: Notes) -> None:
    for table, elements in parts.tables.items():
        if table not in _UNDERSTOOD and elements and any(end in elements[0].cells for end in _ENDS):
            reason = _REFUSED.get(table, "the model has no such component")
            parts.findings.error(place, f"{_labels([e.label for e in elements])}: {reason}", kind=table)
    if parts.of("controller"):
        notes.assumed.append("Controllers and their time series were left out.")


def _refuse_grids(parts: Parts, stations: list[Station]) -> None:
    """An external grid at a plant only holds the pressure. Anywhere else it would feed water."""
    at_plants = {node for station in stations for node in (station.supply_node, station.return_node)}
    for grid in parts.of("ext_grid"):
        with parts.findings.collecting():
            if parts.junction(grid, "junction") not in at_plants:
                raise grid.refusal("the model's circuit is closed; draw the plant as a circulation pump")


def _node(junction: Element, name: str, place: Element | None) -> Node:
    x_m, y_m = (place.optional(axis) if place else None for axis in "xy")
    return Node(name, x_m, y_m, junction.optional("height_m") or 0.0)


def _pipe(pipe: Element, name: str, parts: Parts) -> Pipe:
    if pipe.optional("qext_w"):
        raise pipe.refusal("it has a heat flow of its own (qext_w), which the model's pipes cannot have")
    bore_m = pipe.optional("diameter_m") or pipe.number("inner_diameter_mm") / 1000
    if bore_m <= 0:
        raise pipe.refusal("its diameter is not above 0")
    # pandapipes counts the coefficient on the outer surface where it knows one.
    outer_m = (pipe.optional("outer_diameter_mm") or 0) / 1000 or bore_m
    transfer = (pipe.optional("u_w_per_m2k", "alpha_w_per_m2k") or 0.0) * (outer_m / bore_m)
    return Pipe(name, *parts.ends(pipe), 1000 * pipe.number("length_km"), bore_m, pipe.number("k_mm"), transfer)


def _valves(parts: Parts, notes: Notes) -> tuple[list[tuple[str, str]], set[int]]:
    """The junctions that open valves join, and the indices of the pipes that closed ones shut."""
    at_pipes = [valve for valve in parts.of("valve") if valve.cells.get("et") == "pi"]
    opened = [valve for valve in parts.of("valve") if valve.flag("opened") and valve.cells.get("et") != "pi"]
    if closed := [valve.label for valve in parts.of("valve") if not valve.flag("opened")]:
        notes.assumed.append(f"Closed valves stay closed: {_labels(closed)}.")
    shut = {int(valve.number("element")) for valve in at_pipes if not valve.flag("opened")}
    return parts.each(opened, lambda valve, _: parts.ends(valve)), shut


def _loads(parts: Parts) -> tuple[list[Load], list[tuple[str, str]]]:
    """The consumers, and the ends of the flow controls that are part of one or do not control."""
    branches = parts.of("pipe", "valve", "heat_consumer", "heat_exchanger", "flow_control", *_PUMPS)
    meeting = Counter(element.optional(end) for element in branches for end in _ENDS)
    both = ("from_junction", "to_junction")
    exchangers = {
        e.optional(end): e for e in parts.of("heat_exchanger") for end in both if meeting[e.optional(end)] == 2
    }
    set_flows: dict[int, float | None] = {}

    def join(control: Element, _: str) -> tuple[str, str]:
        if control.flag("control_active"):
            partner = next((exchangers[at] for at in map(control.optional, both) if at in exchangers), None)
            if partner is None:
                raise control.refusal("the model sets flows only at consumers, and no heat exchanger adjoins it")
            set_flows[partner.index] = control.optional("controlled_mdot_kg_per_s")
        return parts.ends(control)

    def load(element: Element, name: str) -> Load:
        flow = element.optional("controlled_mdot_kg_per_s")
        flow = set_flows.get(element.index) if element.table == "heat_exchanger" else flow
        heat_w, drop_k, return_k = map(element.optional, ("qext_w", "deltat_k", "treturn_k"))
        heat_capacity = Water().heat_capacity_j_kgk
        if heat_w is None and flow is not None and drop_k is not None:
            heat_w = flow * heat_capacity * drop_k
        if heat_w is not None and heat_w < 0:
            raise element.refusal("it feeds heat in, which only a plant can; draw it as a circulation pump")
        if flow is None and heat_w and drop_k:
            flow = heat_w / (heat_capacity * drop_k)
        demand_kw = None if heat_w is None else heat_w / 1000
        return Load(name, *parts.ends(element), demand_kw, _celsius(return_k), flow)

    joins = parts.each(parts.of("flow_control"), join)
    return parts.each(parts.of("heat_consumer", "heat_exchanger"), load), joins


def _station(pump: Element, name: str, parts: Parts) -> Station:
    outlet_bar, lift_bar = pump.optional("p_flow_bar", "p_bar"), pump.optional("plift_bar")
    return Station(
        name,
        parts.junction(pump, "flow_junction", "from_junction"),
        parts.junction(pump, "return_junction", "to_junction"),
        _celsius(pump.optional("t_flow_k", "t_k")),
        None if outlet_bar is None or lift_bar is None else outlet_bar - lift_bar,
    )


def _celsius(kelvin: float | None) -> float | None:
    return None if kelvin is None else round(kelvin - _KELVIN, 9)


def _ground_temperature_c(pipes: list[Element], net: Net, notes: Notes) -> float | None:
    given = [(pipe.optional("text_k") or net.ambient_temperature_k, pipe.number("length_km")) for pipe in pipes]
    known = [(kelvin, length) for kelvin, length in given if kelvin is not None and length > 0]
    if not known:
        return None
    temperatures_k, lengths = zip(*known, strict=True)
    if len(set(temperatures_k)) > 1:
        others = listing([f"{kelvin:g}" for kelvin in sorted(set(temperatures_k))])
        notes.assumed.append(f"The ground has one temperature: the mean by length of the pipes' text_k ({others}).")
    return _celsius(fmean(temperatures_k, lengths))
