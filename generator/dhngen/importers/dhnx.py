"""DHNx: a folder with a row a trench, and sequences/ with a row a snapshot."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from statistics import fmean

import networkx as nx
import numpy as np

from dhngen.importers.fluid import Fluid, constant
from dhngen.importers.nominal_sizes import STEEL_ROUGHNESS_MM, usual_loss_w_mk
from dhngen.importers.sheet import Sheet
from dhngen.importers.survey import Course, Load, Notes, Origin, Station, Survey
from dhngen.inputs.fields import Range
from dhngen.inputs.series.timeline import dated_timeline
from dhngen.network.model import Files, Floats, Node, Pipe, Time
from dhngen.tables.errors import Findings, InputError, listing

_EARTH_RADIUS_M = 6_371_000.0
_KELVIN = 273.15
_LEAST_KELVIN = 220.0
_WATER = Fluid(constant(971.78), constant(4190.0), constant(0.00035))  # as in DHNx's simulation
_NOT_NEGATIVE = Range(0)
# What may be a column of its component's table, or a file in sequences/.
_QUANTITIES = {
    "consumers-heat_flow": _NOT_NEGATIVE,
    "consumers-mass_flow": _NOT_NEGATIVE,
    "consumers-delta_temp_drop": Range(0, 250, if_high="it is a difference, and the same in °C and K"),
    "producers-temp_inlet": Range(0, 250 + _KELVIN),
    "environment-temp_env": Range(-60, 100 + _KELVIN),
}
Quantities = dict[str, dict[str, Course]]  # by name and id


def read_survey(path: Path, notes: Notes) -> Survey:
    if not (path / "pipes.csv").is_file():
        raise InputError(f"{path} is no DHNx folder: that has pipes.csv, producers.csv and consumers.csv")
    findings = Findings()
    sheets = {}
    for kind in ("producers", "forks", "consumers", "pipes", "environment"):
        if kind not in ("forks", "environment") or (path / f"{kind}.csv").exists():
            with findings.collecting():
                expected = ["id", "lat", "lon", "from_node", "to_node", "temp_env"]
                sheets[kind] = Sheet(path / f"{kind}.csv", expected, findings)
    findings.raise_errors()
    node_sheets: dict[str, Sheet] = {
        kind: sheets[kind] for kind in ("producers", "forks", "consumers") if kind in sheets
    }
    nodes = _nodes(node_sheets)
    pipes = _pipes(sheets["pipes"], {node.id for node in nodes}, notes)
    ids = {
        kind: _active(sheet, sheet.texts("id"), kind, notes) for kind, sheet in node_sheets.items() if kind != "forks"
    }
    quantities = _constants(sheets)
    time_h, start = _add_sequences(path / "sequences", ids | {"environment": ["temp_env"]}, quantities, findings, notes)
    findings.raise_errors()
    loads = _loads(sheets["consumers"], ids["consumers"], quantities, notes)
    producers = [f"producers-{name}" for name in ids["producers"]]
    zetas = _loss_coefficients(node_sheets, pipes, producers)
    findings.raise_errors()

    inlets_c = _celsius("producers-temp_inlet", quantities, notes)
    if any(np.ptp(course) for course in inlets_c.values()):
        notes.assumed.append("temp_inlet changes over the snapshots. A plan chooses it, and starts from the mean.")
    inlet_c = {name: fmean(course) for name, course in inlets_c.items()}
    stations = [
        Station(node, node, node, inlet_c.get(name)) for node, name in zip(producers, ids["producers"], strict=True)
    ]
    rest = [
        f"{kind}.{column}" for kind, sheet in sheets.items() for column in sheet.unread if column != "component_type"
    ]
    rest += [file.name for file in sorted(path.glob("*.csv")) if file.stem not in sheets]
    if rest:
        notes.assumed.append(f"Not carried over, as DHNx's simulation does not read them: {', '.join(rest)}.")
    notes.assumed.append("Friction follows the roughness. DHNx's own law has none, so pressure losses differ from its.")
    survey = Survey(nodes, pipes, loads, stations, trenches=True, fluid=_WATER, loss_coefficients=zetas)
    if (ground_c := _celsius("environment-temp_env", quantities, notes).get("temp_env")) is not None:
        course_c = ground_c if np.ptp(ground_c) else None
        survey = replace(survey, ground_temperature_c=fmean(ground_c), ground_course_c=course_c)
    return survey if time_h is None else replace(survey, time_h=time_h, start=start)


def _constants(sheets: dict[str, Sheet]) -> Quantities:
    quantities: Quantities = {name: {} for name in _QUANTITIES}
    for name, allowed in _QUANTITIES.items():
        kind, _, column = name.partition("-")
        if kind in sheets and sheets[kind].has(column):
            values = sheets[kind].optional_numbers(column, allowed=allowed)
            ids = [column] if kind == "environment" else sheets[kind].texts("id")
            quantities[name] = {each: value for each, value in zip(ids, values, strict=False) if value is not None}
    return quantities


def _celsius(name: str, quantities: Quantities, notes: Notes) -> dict[str, Floats]:
    """DHNx takes either scale, as it uses only differences."""
    courses = {each: np.atleast_1d(course) for each, course in quantities[name].items()}
    if not any(course.max() > _LEAST_KELVIN for course in courses.values()):
        return courses
    notes.assumed.append(f"{name} was read as kelvin.")
    return {each: np.round(course - _KELVIN, 9) for each, course in courses.items()}


def _loads(sheet: Sheet, ids: list[str], quantities: Quantities, notes: Notes) -> list[Load]:
    peak_kw = dict(zip(sheet.texts("id"), sheet.optional_numbers("P_heat_max", allowed=_NOT_NEGATIVE), strict=True))
    loads, at_peak, overruled = [], [], []
    for name in ids:
        node = f"consumers-{name}"
        figures = {key.partition("-")[2]: quantities[key].get(name) for key in list(_QUANTITIES)[:3]}
        heat_kw, flow_kg_s, drop_k = figures.values()
        if heat_kw is not None and flow_kg_s is not None and drop_k is not None:
            overruled.append(node)
            drop_k = None
        if heat_kw is None and (flow_kg_s is None or drop_k is None) and peak_kw[name] is not None:
            at_peak.append(node)
            heat_kw = figures["P_heat_max"] = peak_kw[name]
        given = " and ".join(
            f"{'a mean ' if np.ptp(course) else ''}{column} = {np.mean(course):.6g}"
            for column, course in figures.items()
            if course is not None
        )
        loads.append(Load(node, node, node, heat_kw, None, flow_kg_s, drop_k, origin=Origin(node, given=given)))
    if any(load.demand_kw is None and load.flow_kg_s is not None and load.cooling_k is not None for load in loads):
        notes.assumed.append("Demand is mass_flow times delta_temp_drop times the water's specific heat.")
    if at_peak:
        notes.assumed.append(f"These draw their P_heat_max, taken as kW: {listing(at_peak)}.")
    if overruled:
        notes.assumed.append(f"heat_flow and mass_flow leave no say to the delta_temp_drop of {listing(overruled)}.")
    return loads


def _loss_coefficients(sheets: dict[str, Sheet], pipes: list[Pipe], producers: list[str]) -> dict[str, float]:
    """DHNx counts a node's ζ in the pipes that water enters from it. The two pipes of a trench share their sum."""
    inlet, back = (
        {
            f"{kind}-{name}": zeta or 0.0
            for kind, sheet in sheets.items()
            for name, zeta in zip(sheet.texts("id"), sheet.optional_numbers(column, allowed=_NOT_NEGATIVE), strict=True)
        }
        for column in ("zeta_inlet", "zeta_return")
    )
    graph = nx.Graph([(pipe.from_node, pipe.to_node, {"weight": pipe.length_m}) for pipe in pipes])
    graph.add_nodes_from(producers)
    distance_m = nx.multi_source_dijkstra_path_length(graph, producers) if producers else {}
    ends = {pipe.id: sorted((pipe.from_node, pipe.to_node), key=lambda n: distance_m.get(n, 0)) for pipe in pipes}
    return {name: (inlet.get(near, 0) + back.get(far, 0)) / 2 for name, (near, far) in ends.items()}


def _active(sheet: Sheet, items: list, kind: str, notes: Notes) -> list:
    active = sheet.flags("active", True)
    if not all(active):
        inactive = [name for name, used in zip(sheet.texts("id"), active, strict=True) if not used]
        notes.assumed.append(f"Inactive {kind} were left out: {listing(inactive)}.")
    return [item for item, used in zip(items, active, strict=True) if used]


def _nodes(sheets: dict[str, Sheet]) -> list[Node]:
    nodes = []
    for kind, sheet in sheets.items():
        columns = [sheet.optional_numbers(*names) for names in (["lon"], ["lat"], ["m_over_NHN", "height"])]
        nodes += [Node(f"{kind}-{n}", x, y, z or 0.0) for n, x, y, z in zip(sheet.texts("id"), *columns, strict=True)]
    points = np.array([(node.x_m, node.y_m) for node in nodes if node.x_m is not None and node.y_m is not None])
    # A network spans a fraction of a degree. Wider figures are a drawing's metres.
    if not len(points) or np.ptp(points, axis=0).max() > 1 or np.abs(points).max() > 180:
        return nodes
    (west, south), north_m = points.min(axis=0), math.radians(_EARTH_RADIUS_M)
    east_m = north_m * math.cos(math.radians(south))
    return [
        replace(node, x_m=round((node.x_m - west) * east_m, 2), y_m=round((node.y_m - south) * north_m, 2))
        if node.x_m is not None and node.y_m is not None
        else node
        for node in nodes
    ]


def _pipes(sheet: Sheet, nodes: set[str], notes: Notes) -> list[Pipe]:
    if not sheet.has("diameter", "diameter[mm]"):
        cause = "has no column diameter: these are routes to choose from, and dhngen operates pipes that are built"
        raise sheet.table.place().refusal(cause)
    transfer = ("heat_transfer_coefficient", "heat_transfer_coefficient[W/mK]", "heat_transfer_coeff")
    rows = zip(
        sheet.texts("id"),
        sheet.references("from_node", nodes),
        sheet.references("to_node", nodes),
        sheet.numbers("length", "length[m]", "lenght_m", allowed=Range(0, 1e5)),  # sic, in one of DHNx's examples
        sheet.numbers("diameter", "diameter[mm]", allowed=Range(3, 3000, if_low="DHNx gives diameters in mm")),
        sheet.optional_numbers("roughness", "roughness[mm]", allowed=Range(0, 100)),
        sheet.optional_numbers(*transfer, allowed=Range(0, 1e4)),
        strict=True,
    )
    pipes, no_roughness, no_transfer = [], [], []
    for name, one, other, length_m, bore_mm, roughness_mm, transfer_w_m2k in rows:
        bore_m = bore_mm / 1000
        if roughness_mm is None:
            roughness_mm = STEEL_ROUGHNESS_MM
            no_roughness.append(name)
        if transfer_w_m2k is None:
            transfer_w_m2k = usual_loss_w_mk(bore_m) / (math.pi * bore_m)
            no_transfer.append(name)
        pipes.append(Pipe(name, one, other, length_m, bore_m, roughness_mm, transfer_w_m2k))
    if len(no_transfer) < len(pipes):
        notes.assumed.append(
            "heat_transfer_coefficient is in W/(m² K) of the inner wall, as DHNx computes with it, although DHNx's "
            "table of attributes says W/(m K). If yours is per metre, rename heat_transfer_w_m2k to heat_loss_w_mk."
        )
    for column, lacking in (("roughness", no_roughness), (transfer[0], no_transfer)):
        if lacking:
            notes.to_fill_in.append(f"pipes.csv: for want of a {column}, {listing(lacking)} are pre-insulated steel.")
    return _active(sheet, pipes, "pipes", notes)


def _add_sequences(
    folder: Path, ids: dict[str, list[str]], quantities: Quantities, findings: Findings, notes: Notes
) -> tuple[Floats | None, datetime | None]:
    """Gives the snapshots' times, and the first one's date. One snapshot gives no times."""
    first = None
    for path in sorted(folder.glob("*.csv")):
        if path.stem not in _QUANTITIES:
            notes.assumed.append(f"The sequence {path.name} was left out.")
            continue
        names = ids[path.stem.partition("-")[0]]
        sheet = Sheet(path, ["snapshot", "timestep", *names], findings)
        first = first or sheet.table
        if not sheet.table.rows:
            raise sheet.table.place().refusal("has no snapshots")
        if [row.cells[0] for row in sheet.table.rows] != [row.cells[0] for row in first.rows]:
            findings.error(sheet.table.place(), f"its snapshots are not those of {first.file}")
        if path.stem.startswith("environment") and not sheet.has("temp_env"):
            titles = {"temp_env": sheet.table.header.cells[-1]}  # DHNx takes it whatever its name
        else:
            # One that is absent here may have a constant in its table.
            titles = {name: name for name in names if sheet.has(name) or name not in quantities[path.stem]}
        for name, title in titles.items():
            values = np.array(sheet.numbers(title, allowed=_QUANTITIES[path.stem]))
            quantities[path.stem][name] = values if len(values) > 1 else float(values[0])
        if others := [title for title in sheet.unread if title != sheet.table.header.cells[0]]:
            notes.assumed.append(f"In {path.name}, {listing(others)} belong to nothing active, and were left out.")
    if first is None or len(first.rows) == 1:
        return None, None
    if first.rows[0].cells[0].isdigit():
        notes.assumed.append("The snapshots are one hour apart.")
        return np.arange(len(first.rows), dtype=np.float64), None
    timeline = dated_timeline(first, [0], Time(), Files(), findings)
    if timeline is None or timeline.rows != first.rows or (np.diff(timeline.time_h) <= 0).any():
        findings.error(first.place(column=0), "the snapshots are neither numbered nor rising timestamps")
        return None, None
    return timeline.time_h, timeline.start
