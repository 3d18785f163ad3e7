"""DHNx: a folder with a row a trench, and sequences/ with a row a snapshot."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from statistics import fmean

import numpy as np

from dhngen.importers.sheet import Sheet
from dhngen.importers.survey import Load, Notes, Station, Survey
from dhngen.inputs.fields import Range
from dhngen.inputs.timeline import dated_timeline
from dhngen.network.model import Files, Floats, Node, Pipe, Time, Water
from dhngen.tables.errors import Findings, InputError, listing

_EARTH_RADIUS_M = 6_371_000.0
_SEQUENCES = (
    "consumers-heat_flow",
    "consumers-mass_flow",
    "consumers-delta_temp_drop",
    "producers-temp_inlet",
    "environment-temp_env",
)
_NOT_NEGATIVE = Range(0)


def read_survey(path: Path, notes: Notes) -> Survey:
    if not (path / "pipes.csv").is_file():
        raise InputError(f"{path} is no DHNx folder: that has pipes.csv, producers.csv and consumers.csv")
    findings = Findings()
    sheets = {}
    for kind in ("producers", "forks", "consumers", "pipes"):
        if kind != "forks" or (path / "forks.csv").exists():
            with findings.collecting():
                sheets[kind] = Sheet(path / f"{kind}.csv", ["id", "lat", "lon", "from_node", "to_node"], findings)
    findings.raise_errors()
    pipe_sheet = sheets.pop("pipes")
    nodes = _nodes(sheets, notes)
    pipes = _pipes(pipe_sheet, {node.id for node in nodes}, notes)
    ids = {kind: _active(sheets[kind], sheets[kind].texts("id"), kind, notes) for kind in ("consumers", "producers")}
    ids["environment"] = ["temp_env"]
    sequences, time_h, start = _sequences(path / "sequences", ids, findings, notes)
    peaks_kw = sheets["consumers"].optional_numbers("P_heat_max", allowed=_NOT_NEGATIVE)
    peak_kw = dict(zip(sheets["consumers"].texts("id"), peaks_kw, strict=True))
    findings.raise_errors()

    heat_kw, flow_kg_s, drop_k, inlet_c, ground_c = (sequences.get(name, {}) for name in _SEQUENCES)
    loads = []
    for name in ids["consumers"]:
        node, flow = f"consumers-{name}", flow_kg_s.get(name)
        demand_kw = heat_kw.get(name, peak_kw[name])
        if name not in heat_kw and flow is not None and name in drop_k:
            demand_kw = flow * drop_k[name] * Water().heat_capacity_j_kgk / 1000
        loads.append(Load(node, node, node, demand_kw, flow_kg_s=None if flow is None else fmean(flow)))
    if flow_kg_s and drop_k and not heat_kw:
        notes.assumed.append("Demand is mass flow times temperature drop times the water's specific heat.")
    elif not heat_kw and any(peaks_kw):
        notes.assumed.append("Each consumer draws its P_heat_max, taken as kW.")
    stations = []
    for name in ids["producers"]:
        node = f"producers-{name}"
        stations.append(Station(node, node, node, fmean(inlet_c[name]) if name in inlet_c else None))
    if any(np.ptp(values) for values in (*inlet_c.values(), *ground_c.values())):
        notes.assumed.append("The inlet and ambient temperatures are their means over the snapshots.")
    ground = fmean(ground_c["temp_env"]) if ground_c else None
    survey = Survey(nodes, pipes, loads, stations, trenches=True, ground_temperature_c=ground)
    return survey if time_h is None else replace(survey, time_h=time_h, start=start)


def _active(sheet: Sheet, items: list, kind: str, notes: Notes) -> list:
    active = sheet.flags("active", True)
    if not all(active):
        inactive = [name for name, used in zip(sheet.texts("id"), active, strict=True) if not used]
        notes.assumed.append(f"Inactive {kind} were left out: {listing(inactive)}.")
    return [item for item, used in zip(items, active, strict=True) if used]


def _nodes(sheets: dict[str, Sheet], notes: Notes) -> list[Node]:
    nodes = []
    for kind, sheet in sheets.items():
        columns = map(sheet.optional_numbers, ("lon", "lat", "m_over_NHN"))
        nodes += [Node(f"{kind}-{n}", x, y, z or 0.0) for n, x, y, z in zip(sheet.texts("id"), *columns, strict=True)]
        if any(any(sheet.optional_numbers(name)) for name in ("zeta_inlet", "zeta_return")):
            notes.assumed.append(f"The local pressure losses (zeta) of {kind} were left out.")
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
    loss = ("heat_transfer_coefficient", "heat_transfer_coefficient[W/mK]")
    rows = zip(
        sheet.texts("id"),
        sheet.references("from_node", nodes),
        sheet.references("to_node", nodes),
        sheet.numbers("length", "length[m]", "lenght_m", allowed=_NOT_NEGATIVE),  # sic, in one of DHNx's examples
        sheet.numbers("diameter", "diameter[mm]", allowed=Range(3, if_low="DHNx gives diameters in mm")),
        sheet.numbers("roughness", "roughness[mm]", allowed=_NOT_NEGATIVE),
        sheet.numbers(*loss, allowed=_NOT_NEGATIVE),
        strict=True,
    )
    notes.assumed.append("heat_transfer_coefficient is the loss of one pipe in W/(m K), and both sides are alike.")
    pipes = [
        Pipe(name, one, other, length_m, bore_mm / 1000, roughness_mm, loss_w_mk / (math.pi * bore_mm / 1000))
        for name, one, other, length_m, bore_mm, roughness_mm, loss_w_mk in rows
    ]
    return _active(sheet, pipes, "pipes", notes)


def _sequences(
    folder: Path, ids: dict[str, list[str]], findings: Findings, notes: Notes
) -> tuple[dict[str, dict[str, Floats]], Floats | None, datetime | None]:
    """Values by sequence and id, their times, and the first one's date. One snapshot gives no times."""
    sequences: dict[str, dict[str, Floats]] = {}
    first = None
    for path in sorted(folder.glob("*.csv")):
        if path.stem not in _SEQUENCES:
            notes.assumed.append(f"The sequence {path.name} was left out.")
            continue
        names = ids[path.stem.partition("-")[0]]
        sheet = Sheet(path, ["snapshot", "timestep", *names], findings)
        first = first or sheet.table
        if not sheet.table.rows:
            raise sheet.table.place().refusal("has no snapshots")
        if [row.cells[0] for row in sheet.table.rows] != [row.cells[0] for row in first.rows]:
            findings.error(sheet.table.place(), f"its snapshots are not those of {first.file}")
        allowed = _NOT_NEGATIVE if path.stem.startswith("consumers") else None
        sequences[path.stem] = {name: np.array(sheet.numbers(name, allowed=allowed)) for name in names}
    if first is None or len(first.rows) == 1:
        return sequences, None, None
    if first.rows[0].cells[0].isdigit():
        notes.assumed.append("The snapshots are one hour apart.")
        return sequences, np.arange(len(first.rows), dtype=np.float64), None
    timeline = dated_timeline(first, [0], Time(), Files(), findings)
    if timeline is None or timeline.rows != first.rows or (np.diff(timeline.time_h) <= 0).any():
        findings.error(first.place(column=0), "the snapshots are neither numbered nor rising timestamps")
        return sequences, None, None
    return sequences, timeline.time_h, timeline.start
