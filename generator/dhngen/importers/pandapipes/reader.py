"""pandapipes: a net saved with to_json, with supply and return both drawn."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from dhngen.importers.pandapipes.devices import read_devices
from dhngen.importers.pandapipes.json_file import Element, Net, read_fluid, read_net
from dhngen.importers.pandapipes.parts import BRANCHES, ENDS, Parts, at_pipe, bore_m, in_service
from dhngen.importers.pandapipes.profiles import attach_profiles
from dhngen.importers.survey import Notes, Survey
from dhngen.inputs.fields import Range
from dhngen.network.model import Node, Pipe
from dhngen.tables.errors import Findings, Place, some

_AMBIENT_C = 20.0  # pandapipes' default
_GROUND_C = {"low_c": -60.0, "high_c": 100.0}
_BORELESS_M = 0.1  # what pandapipes takes for a component without a diameter
_NOT_NEGATIVE = Range(0)
_REFUSED = {
    "sink": "water leaves the circuit; draw consumers as heat_consumer",
    "source": "water enters the circuit; draw plants as circulation pumps",
    "mass_storage": "the model has no tanks that take water out of the circuit",
    "pump": "the model has pumps only in plants",
    "compressor": "the model has pumps only in plants",
    "press_control": "the model holds a pressure only at one plant",
}
# Columns that are carried over, or named in the report where they would matter.
_READ = {
    *ENDS,
    *("name", "in_service", "type", "height_m", "element", "et", "opened", "control_active", "loss_coefficient"),
    *("length_km", "diameter_m", "inner_diameter_mm", "outer_diameter_mm", "k_mm", "u_w_per_m2k", "alpha_w_per_m2k"),
    *("text_k", "qext_w", "controlled_mdot_kg_per_s", "deltat_k", "treturn_k"),
    *("p_flow_bar", "t_flow_k", "plift_bar", "mdot_flow_kg_per_s", "mdot_kg_per_s", "p_bar", "t_k"),
}
_WHY_UNREAD = {
    "junction.pn_bar": "a starting value",
    "junction.tfluid_k": "a starting value",
    "pipe.sections": "space.cell_m divides the pipes",
    "pipe.std_type": "its figures are in the other columns",
}


def read_survey(path: Path, notes: Notes) -> Survey:
    findings = Findings()
    net = read_net(path, findings)
    if net.fluid.get("is_gas"):
        raise Place(path.name).refusal("the fluid is a gas, and dhngen plans networks of hot water")
    fluid, unread = read_fluid(net)
    times = attach_profiles(net, notes)
    parts = in_service(net, findings, notes)
    _refuse_others(parts, Place(path.name), notes)
    places = {element.index: element for element in parts.of("junction_geodata")}
    nodes = parts.each(parts.of("junction"), lambda junction, name: _node(junction, name, places.get(junction.index)))
    parts.each(parts.branches, lambda branch, _: parts.ends(branch))
    findings.raise_errors()
    laid = [branch for branch in parts.branches if branch.table == "pipe"]
    pipes = dict(parts.each(laid, lambda pipe, name: (pipe, _pipe(pipe, name, parts))))
    findings.raise_errors()
    resistances = _resistances(parts, notes)
    devices = read_devices(parts, fluid, resistances, notes)
    ground_c, surroundings_c = _surroundings(pipes, net, parts, notes)
    findings.raise_errors()
    if closed := [valve.label for valve in parts.of("valve") if not valve.flag("opened")]:
        notes.assumed.append(f"Closed valves stay closed: {some(closed)}.")
    _note_rest(net, parts, unread, notes)
    survey = Survey(
        nodes,
        list(pipes.values()),
        devices.loads,
        devices.stations,
        joins=[parts.ends(branch) for branch in parts.branches if _is_open(branch)] + devices.joins,
        ground_temperature_c=ground_c,
        fluid=fluid,
        held=devices.held,
        loss_coefficients={pipe.id: resistances[element] * pipe.area_m2**2 for element, pipe in pipes.items()},
        surroundings_c=surroundings_c,
    )
    return survey if times is None else replace(survey, time_h=times[0], start=times[1])


def _is_open(branch: Element) -> bool:
    """A valve, or a control that is switched off."""
    return branch.table == "valve" or (branch.table.endswith("_control") and not branch.flag("control_active"))


def _refuse_others(parts: Parts, place: Place, notes: Notes) -> None:
    idle = []
    for table, elements in parts.tables.items():
        if table == "press_control":
            elements = [element for element in elements if not _is_open(element)]
        elif table in ("sink", "source", "mass_storage"):
            still = [each for each in elements if 0 in (each.optional("mdot_kg_per_s"), each.optional("scaling"))]
            idle += [element.label for element in still]
            elements = [element for element in elements if element not in still]
        elif table in (*BRANCHES, "ext_grid"):
            continue
        if elements and any(end in elements[0].cells for end in ENDS):
            reason = _REFUSED.get(table, "the model has no such component")
            parts.findings.error(place, f"{some([e.label for e in elements])}: {reason}", kind=table)
    if idle:
        notes.assumed.append(f"What has no flow (mdot_kg_per_s times scaling) was left out: {some(idle)}.")


def _node(junction: Element, name: str, place: Element | None) -> Node:
    x_m, y_m = (place.optional(axis) if place else None for axis in "xy")
    return Node(
        name, x_m, y_m, junction.optional("height_m", allowed=Range(-1000, 6000, if_high="is it in cm?")) or 0.0
    )


def _pipe(pipe: Element, name: str, parts: Parts) -> Pipe:
    if pipe.optional("qext_w"):
        raise pipe.refusal("it has a heat flow of its own (qext_w), which the model's pipes cannot have")
    if (inner_m := bore_m(pipe)) is None:
        raise pipe.refusal("has no inner_diameter_mm")
    length_m = 1000 * pipe.number("length_km", allowed=Range(0, 100, if_high="is it in m?"))
    roughness_mm = pipe.number("k_mm", allowed=Range(0, 100 * inner_m, if_high="that is a tenth of the bore; µm?"))
    # pandapipes counts the coefficient on the outer surface where it knows one.
    outer_mm = pipe.optional("outer_diameter_mm", allowed=Range(1000 * inner_m - 1e-6, if_low="that is the bore"))
    transfer = pipe.optional("u_w_per_m2k", "alpha_w_per_m2k", allowed=Range(0, 1e4)) or 0.0
    transfer *= outer_mm / 1000 / inner_m if outer_mm else 1
    return Pipe(name, *parts.ends(pipe), length_m, inner_m, roughness_mm, transfer)


def _resistances(parts: Parts, notes: Notes) -> dict[Element, float]:
    """ζ over the squared cross-section, of pipes and exchangers. Those of valves go to one that is in series."""

    def bears(branch: Element) -> bool:
        return branch.table == "heat_exchanger" or (branch.table == "pipe" and branch.number("length_km") > 0)

    resistances: dict[Element, float] = defaultdict(float)
    pipes = {branch.index: branch for branch in parts.branches if branch.table == "pipe"}
    at_pipes = [valve for valve in parts.of("valve") if at_pipe(valve) and valve.number("element") in pipes]
    left, sectioned = [], []
    for element in (*parts.branches, *at_pipes):
        with parts.findings.collecting():
            if not (zeta := element.optional("loss_coefficient", allowed=_NOT_NEGATIVE)):
                continue
            if (sections := element.optional("sections") or 1) > 1:
                sectioned.append(element.label)
            start = pipes[int(element.number("element"))] if at_pipe(element) else element
            bearer = start if bears(start) else next((each for each, _ in parts.in_series(start) if bears(each)), None)
            if bearer is None:
                left.append(element.label)
            else:
                resistances[bearer] += zeta * sections / (math.pi * (bore_m(element) or _BORELESS_M) ** 2 / 4) ** 2
    if sectioned:
        notes.assumed.append(f"As in pandapipes, loss_coefficient counts once in each section of {some(sectioned)}.")
    if left:
        notes.to_fill_in.append(f"The loss_coefficient of {some(left)} was left out: no one pipe is in series with it.")
    return resistances


def _surroundings(
    pipes: dict[Element, Pipe], net: Net, parts: Parts, notes: Notes
) -> tuple[float | None, dict[str, float]]:
    """The ground's temperature and, if they differ, that around each pipe which loses heat."""
    ambient_c = net.options.celsius("ambient_temperature", **_GROUND_C)
    around_c, unset = {}, []
    losing = {element: pipe for element, pipe in pipes.items() if pipe.length_m and pipe.heat_transfer_w_m2k}
    for element, pipe in losing.items():
        with parts.findings.collecting():
            own_c = element.celsius("text_k", **_GROUND_C) if element.optional("text_k") else None
            around_c[pipe] = next(each for each in (own_c, ambient_c, _AMBIENT_C) if each is not None)
            unset += [element.label] if own_c is None else []
    if unset:
        whose = f"pandapipes' default, {_AMBIENT_C:g}" if ambient_c is None else f"{ambient_c:g}"
        notes.assumed.append(f"Where text_k is empty or 0, it is the ambient_temperature, {whose} °C: {some(unset)}.")
    if lossless := [element.label for element, pipe in pipes.items() if pipe.length_m and element not in losing]:
        notes.to_fill_in.append(f"pipes.csv: without a u_w_per_m2k above 0, these lose no heat: {some(lossless)}.")
    if len(distinct := sorted(set(around_c.values()))) < 2:
        return next(iter(distinct), ambient_c), {}
    lengths_m: dict[float, float] = defaultdict(float)
    for pipe, celsius in around_c.items():
        lengths_m[celsius] += pipe.length_m
    ground_c, which = max(lengths_m, key=lengths_m.__getitem__), "the commonest"
    if lengths_m[ground_c] <= sum(lengths_m.values()) / 2:
        ground_c, which = round(fmean(list(lengths_m), list(lengths_m.values())), 6), "the mean by length"
    notes.assumed.append(
        f"The ground has one temperature, {ground_c:.2f} °C: {which} of the pipes' text_k, which runs from "
        f"{distinct[0]:.2f} to {distinct[-1]:.2f} °C."
    )
    return ground_c, {pipe.id: celsius for pipe, celsius in around_c.items()}


def _note_rest(net: Net, parts: Parts, unread_properties: list[str], notes: Notes) -> None:
    """Names what the net holds beside what was carried over."""
    if unread_properties:
        notes.to_fill_in.append(
            f"instance.toml: the fluid has no {' or '.join(unread_properties)} as a constant, a line or a table. "
            "[water] has its default there."
        )
    notes.assumed.append(
        "The fluid's density, heat_capacity and viscosity are those at the mean of supply and return. Derived flows "
        f"follow the friction_model {net.options.cells.get('friction_model', 'nikuradse')}; plans and "
        "simulations use Colebrook's law, and Hagen-Poiseuille's in laminar flow."
    )
    components = ("junction", "ext_grid", *BRANCHES)
    rest = [
        f"{table}.{column}"
        for table in components
        for column in dict.fromkeys(c for e in parts.of(table) for c, cell in e.cells.items() if cell is not None)
        if column not in _READ
    ]
    rest = [f"{name} ({_WHY_UNREAD[name]})" if name in _WHY_UNREAD else name for name in rest]
    known = (*components, *_REFUSED, "junction_geodata", "controller")
    rest += [f"the table {table}" for table in parts.tables if table not in known and parts.of(table)]
    rest += [
        f"user_pf_options.{name}" for name in net.options.cells if name not in ("ambient_temperature", "friction_model")
    ]
    rest += ["the stored results (res_*)"] if net.has_results else []
    if rest:
        notes.assumed.append(f"Not carried over, as the stationary state does not depend on them: {', '.join(rest)}.")
