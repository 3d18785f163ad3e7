"""The consumers and plants of a pandapipes net, with the flow controls and external grids that belong to them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dhngen.importers.assembly.operating_point import mean
from dhngen.importers.fluid import Fluid
from dhngen.importers.pandapipes.json_file import Element
from dhngen.importers.pandapipes.parts import DEVICES, PUMPS, Parts
from dhngen.importers.survey import Course, Load, Notes, Origin, Station
from dhngen.inputs.checks.consistency import reachable
from dhngen.inputs.fields import Range
from dhngen.tables.errors import some

_FLOW = "controlled_mdot_kg_per_s"
_FIGURES = ("qext_w", _FLOW, "deltat_k", "treturn_k")
_PRESSURE = Range(-1, 100, if_high="is it in Pa or kPa? pandapipes takes bar")
_FORWARDS = "its flow_junction and return_junction seem swapped"
_LEAST_RESISTANCE_PER_M4 = 1e-3  # so that exchangers without any share a flow evenly
_USUAL_C = 65.0


@dataclass
class Devices:
    loads: list[Load] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    joins: list[tuple[str, str]] = field(default_factory=list)  # the ends of flow controls that are part of one
    held: tuple[str, float] | None = None


@dataclass(frozen=True)
class _Control:
    element: Element
    flow_kg_s: Course  # in the direction in which the controlled device is drawn

    @property
    def given(self) -> str:
        return f"{self.element.given(_FLOW)[0]} of {self.element.label}"


def read_devices(parts: Parts, fluid: Fluid, resistances: Mapping[Element, float], notes: Notes) -> Devices:
    """`resistances` are the exchangers' ζ over the squared cross-section."""
    devices = Devices()
    controls, bypasses = _controls(parts, devices)
    parts.findings.raise_errors()

    def device(element: Element, name: str) -> Load | Station:
        if element.table in PUMPS:
            return _pump(element, name, parts, controls.get(element), notes)
        return _exchanger(element, name, parts, controls.get(element), resistances.get(element, 0.0), fluid)

    made = [
        *parts.each(parts.of(*PUMPS), device),
        *parts.each([*parts.of("heat_consumer", "heat_exchanger"), *bypasses], device),
    ]
    parts.findings.raise_errors()
    devices.loads = [each for each in made if isinstance(each, Load)]
    stations = [each for each in made if isinstance(each, Station)]
    pumps, feeders = stations[: len(parts.of(*PUMPS))], stations[len(parts.of(*PUMPS)) :]
    taken = {pump.id for pump in pumps}
    feeders = [replace(each, id=f"{each.id}_exchanger") if each.id in taken else each for each in feeders]
    # The plant whose flow is free makes up the balance, and so holds the pressure.
    pairs = sorted(zip(parts.of(*PUMPS), pumps, strict=True), key=lambda pair: pair[1].flow_kg_s is not None)
    devices.stations = [station for _, station in pairs]
    _hold_pressure(devices, pairs, parts, notes)
    devices.stations += feeders if devices.stations else []
    return devices


def _controls(parts: Parts, devices: Devices) -> tuple[dict[Element, _Control], list[Element]]:
    """The flow control of each device that has one in series, and those that are a bypass by themselves."""
    controls: dict[Element, _Control] = {}
    bypasses = []
    edges = [parts.ends(each) for each in parts.branches if each.table in ("pipe", "valve")]
    for element in parts.of("flow_control"):
        if not element.flag("control_active"):
            continue
        with parts.findings.collecting():
            series = [(each, along) for each, along in parts.in_series(element) if each.table in DEVICES]
            inlet, outlet = parts.ends(element)
            if (flow := element.course(_FLOW)) is None:
                raise element.refusal(f"the model sets flows only at consumers and plants, and this has no {_FLOW}")
            if series:
                # One that has no flow of its own needs it most.
                partner, along = min(series, key=lambda step: (step[0].table != "heat_exchanger", step[0] in controls))
                control = _Control(element, flow if along else -flow)
                if not np.allclose(controls.setdefault(partner, control).flow_kg_s, control.flow_kg_s):
                    raise element.refusal(f"it is in series with {controls[partner].given}, but sets another flow")
                devices.joins.append((inlet, outlet))
            elif outlet in reachable(inlet, edges):
                raise element.refusal(
                    "the model sets flows only at consumers and plants, not in a loop; set control_active to False"
                )
            else:
                bypasses.append(element)
    return controls, bypasses


def _exchanger(
    element: Element, name: str, parts: Parts, control: _Control | None, resistance_per_m4: float, fluid: Fluid
) -> Load | Station:
    """A heat consumer, a heat exchanger, or a flow control by itself. One that heats the water is a plant."""
    inlet, outlet = parts.ends(element)
    heat_w, flow, cooling_k = (element.course(column) for column in _FIGURES[:3])
    outlet_c, given = element.celsius("treturn_k"), element.given(*_FIGURES)
    origin = Origin(element.label, "from_junction and to_junction", " and ".join(given))
    if element.table == "heat_consumer" and len(given) > 2:
        raise element.refusal(f"it has {origin.given}, but pandapipes takes two of these")
    if element.table != "heat_consumer" and heat_w is None:
        heat_w = 0.0
    if control and (flow is None or not np.allclose(flow, control.flow_kg_s)):
        if element.table == "heat_consumer" and len(given) == 2:
            raise element.refusal(f"{origin.given} settle its flow, and so does {control.given}; remove one")
        flow = control.flow_kg_s
        ends = f"flow control's junctions ({control.element.label})"
        origin = Origin(element.label, ends, " and ".join([*given, control.given]))
    if flow is not None and np.max(flow) <= 0 and np.min(flow) < 0:
        inlet, outlet, flow = outlet, inlet, -flow
        cooling_k = None if cooling_k is None else -cooling_k
    if flow is not None and np.min(flow) < 0:
        raise element.refusal(f"with {origin.given}, its flow changes direction, which the model's cannot")
    if heat_w is not None and cooling_k is not None and np.any((heat_w != 0) & (heat_w * cooling_k <= 0)):
        raise element.refusal(f"no forward flow gives {origin.given}; they need the same sign")

    sense = next((course for course in (heat_w, cooling_k) if course is not None), 0.0)
    if np.min(sense) >= 0:
        uncontrolled = element.table == "heat_exchanger" and flow is None
        resistance = max(resistance_per_m4, _LEAST_RESISTANCE_PER_M4) if uncontrolled else None
        demand_kw = None if heat_w is None else heat_w / 1000
        return Load(name, inlet, outlet, demand_kw, outlet_c, flow, cooling_k, resistance, origin=origin)

    if np.max(sense) > 0:
        raise element.refusal(f"with {origin.given} it both draws heat and feeds it in; draw it as two elements")
    kj_kg = -mean(cooling_k) * fluid.heat_capacity_j_kgk(_USUAL_C) / 1000
    heat_kw = mean(flow) * kj_kg if heat_w is None else -mean(heat_w) / 1000
    flow_kg_s = heat_kw / kj_kg if flow is None else mean(flow)
    if math.isnan(heat_kw) or not (flow_kg_s > 0 or outlet_c is not None):
        raise element.refusal(
            f"it feeds heat in ({origin.given}), which only a plant can, and nothing drives water through it from "
            "return to supply; give it a flow_control, or draw it as a circulation pump"
        )
    set_kg_s = flow_kg_s if flow_kg_s > 0 else None
    return Station(name, outlet, inlet, outlet_c, None, heat_kw, set_kg_s, fixed_heat=True, origin=origin)


def _sets(element: Element, letter: str) -> bool:
    """Whether a pump or an external grid sets the pressure, "p", or the temperature, "t"."""
    kind = element.cells.get("type")
    return kind not in ("p", "t") or kind == letter


def _pump(pump: Element, name: str, parts: Parts, control: _Control | None, notes: Notes) -> Station:
    inlet, outlet = parts.ends(pump)
    lift_bar = pump.optional("plift_bar", allowed=Range(0, 100, _FORWARDS, _PRESSURE.if_high))
    flow_kg_s = pump.optional("mdot_flow_kg_per_s", "mdot_kg_per_s", allowed=Range(0, if_low=_FORWARDS))
    given = pump.given("p_flow_bar", "plift_bar", "mdot_flow_kg_per_s", "mdot_kg_per_s")
    if control:
        if np.min(control.flow_kg_s) < 0:
            raise pump.refusal(f"{control.given} runs against it; the junctions of one of the two seem swapped")
        if flow_kg_s is not None and not math.isclose(flow_kg_s, mean(control.flow_kg_s), rel_tol=1e-3):
            notes.assumed.append(f"{pump.label} carries {control.given}, and not its own {flow_kg_s:g} kg/s.")
        flow_kg_s, lift_bar, given = mean(control.flow_kg_s), None, [control.given]
    supply_c = pump.celsius("t_flow_k", "t_k") if _sets(pump, "t") else None
    if supply_c is None:
        junction = next(each for each in parts.of("junction") if parts.junction_ids[each.index] == outlet)
        if (supply_c := junction.celsius("tfluid_k")) is not None:
            notes.assumed.append(f"{pump.label} sets no t_flow_k, so it sends the tfluid_k of {junction.label}.")
    origin = Origin(pump.label, "flow_junction and return_junction", " and ".join(given))
    return Station(name, outlet, inlet, supply_c, flow_kg_s=flow_kg_s, lift_bar=lift_bar, origin=origin)


def _hold_pressure(devices: Devices, pumps: list[tuple[Element, Station]], parts: Parts, notes: Notes) -> None:
    """One pressure is held in a closed circuit. An external grid that holds another would feed water."""
    grids = [(grid, parts.junction(grid, "junction")) for grid in parts.of("ext_grid")]
    holders = [(pump, station.supply_node, "p_flow_bar") for pump, station in pumps]
    holders += [(grid, node, "p_bar") for grid, node in grids]
    held = [
        (element, node, bar)
        for element, node, column in holders
        if _sets(element, "p") and (bar := element.optional(column, "p_bar", allowed=_PRESSURE)) is not None
    ]
    at_plants = {node for _, station in pumps for node in (station.supply_node, station.return_node)}
    apart = [each for each in held if each[0].table == "ext_grid" and each[1] not in at_plants]
    used = sorted(apart, key=lambda each: each[2]) if len(apart) == 2 else held[:1] if pumps else []
    for grid, node in grids:
        if node not in at_plants and all(grid is not each[0] for each in used):
            with parts.findings.collecting():
                raise grid.refusal("the model's circuit is closed; draw the plant as a circulation pump")
    if not used:
        return
    devices.held = used[0][1:]
    if len(apart) == 2:
        devices.stations.insert(0, _plant_of_grids(used[0], used[1], notes))
        grids = [pair for pair in grids if pair[1] in at_plants]
    else:
        main = devices.stations[0]
        inlets = [each for each in held if each[1] == main.return_node and each[2] <= used[0][2]]
        if inlets and main.lift_bar is None and used[0][1] == main.supply_node:
            devices.stations[0] = replace(main, lift_bar=used[0][2] - inlets[0][2])
            used.append(inlets[0])
    if others := [f"{element.label} ({bar:g} bar)" for element, node, bar in held if (element, node, bar) not in used]:
        notes.assumed.append(f"Only {used[0][0].label} holds a pressure. Left out are those of {some(others)}.")
    if warm := [grid.label for grid, _ in grids if _sets(grid, "t") and grid.optional("t_k") is not None]:
        notes.assumed.append(f"No water enters a closed circuit, so the t_k of {some(warm)} was left out.")


def _plant_of_grids(low: tuple[Element, str, float], high: tuple[Element, str, float], notes: Notes) -> Station:
    """One grid gives what the other takes, as a pump between them would."""
    (back, inlet, low_bar), (feed, outlet, high_bar) = low, high
    notes.assumed.append(f"{feed.label} and {back.label} became the outlet and the inlet of one plant.")
    origin = Origin(feed.label, f"p_bar and that of {back.label}", f"p_bar = {high_bar:g} and {low_bar:g}")
    supply_c = feed.celsius("t_k") if _sets(feed, "t") else None
    return Station(feed.name or "ext_grid", outlet, inlet, supply_c, lift_bar=high_bar - low_bar, origin=origin)
