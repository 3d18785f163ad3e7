"""Checks across fields and tables. Each skips values that have already failed, so one fault gives one message."""

import math
from collections.abc import Iterable, Mapping, Sequence

from dhngen.inputs.fields import MAX_STATES, MAX_STEPS, TABLES
from dhngen.inputs.fields.records import Record
from dhngen.network.flow.graphs import parents
from dhngen.network.model import SIDES, Network, Pipe, Side
from dhngen.tables.errors import Findings, Place, listing, quoted

Tables = Mapping[str, Sequence[Record]]  # a table that could not be read is empty
Settings = Mapping[str, Record]


def ids_of(records: Sequence[Record]) -> list[str] | None:
    """The ids of a table, or None if it has none to go by."""
    return list(dict.fromkeys(record["id"] for record in records if record.has("id"))) or None


def plant_of(record: Record, tables: Tables) -> Record | None:
    return next((p for p in tables["plants"] if p.has("id") and p["id"] == record.values.get("plant")), None)


def check_tables(tables: Tables, findings: Findings) -> None:
    for records in tables.values():
        _unique(records, findings)
    _references(tables, findings)
    _pipes(tables["pipes"], findings)
    _plants(tables, findings)
    _connections(tables, findings)


def _unique(records: Sequence[Record], findings: Findings) -> None:
    lines: dict[str, int | None] = {}
    for record in records:
        if record.has("id") and lines.setdefault(record["id"], record.line) != record.line:
            findings.error(record.place("id"), f"duplicate id: {record.label} is also on line {lines[record['id']]}")


def _references(tables: Tables, findings: Findings) -> None:
    known = {name: dict.fromkeys(ids_of(records) or ()) for name, records in tables.items()}
    for name, records in tables.items():
        for field in TABLES[name].fields:
            for record in records if known.get(field.refers_to) else ():
                if record.has(field.name) and record[field.name] not in known[field.refers_to]:
                    unknown = record.values.pop(field.name)
                    cause = f"{record.label}: {quoted(unknown)} is not in {tables[field.refers_to][0].file}"
                    findings.error(record.place(field.name), cause, near=(unknown, known[field.refers_to]))


def _pipes(pipes: Sequence[Record], findings: Findings) -> None:
    for pipe in pipes:
        if pipe.has("from", "to") and pipe["from"] == pipe["to"]:
            findings.error(pipe.place("to"), f"{pipe.label} runs from node {quoted(pipe.values.pop('to'))} to itself")
        if pipe.has("roughness_mm", "diameter_m") and pipe["roughness_mm"] > 100 * pipe["diameter_m"]:
            cause = f"{pipe['roughness_mm']:g} mm is over a tenth of the bore of {1000 * pipe['diameter_m']:g} mm"
            findings.error(pipe.place("roughness_mm"), f"{pipe.label}: {cause}; is it in µm? Steel has about 0.05 mm")


def _plants(tables: Tables, findings: Findings) -> None:
    plants, sources = tables["plants"], tables["sources"]
    pressure = "stagnation_pressure_bar"
    holding = [plant for plant in plants if plant.has(pressure)]
    if plants and not holding and all(pressure in plant.values for plant in plants):
        findings.error(plants[0].place(pressure), "no plant has a stagnation pressure; give exactly one plant one")
    for plant in holding[1:]:
        cause = f"{plant.label} and {holding[0].label} both have a stagnation pressure; leave it empty for all but one"
        findings.error(plant.place(pressure), cause)
    if sources and all(source.has("plant") for source in sources):
        heated = {source["plant"] for source in sources}
        for plant in plants:
            if plant.has("id") and plant["id"] not in heated:
                findings.error(plant.place("id"), f"{plant.label} has no source in {sources[0].file}")


def reachable(start: str, edges: Iterable[tuple[str, str]]) -> set[str]:
    return {start, *parents(edges, start)}


def _connections(tables: Tables, findings: Findings) -> None:
    pipes = tables["pipes"]
    main = next((plant for plant in tables["plants"] if plant.has("stagnation_pressure_bar", "node")), None)
    if main is None or not pipes or not all(pipe.has("from", "to", "side") for pipe in pipes):
        return
    reached = {
        side: reachable(main["node"], ((p["from"], p["to"]) for p in pipes if p["side"] in ("both", side)))
        for side in SIDES
    }
    for record in (*tables["plants"], *tables["consumers"]):
        columns = {"supply": "node", "return": "return_node" if record.has("return_node") else "node"}
        cut = [side for side in SIDES if record.has(columns[side]) and record[columns[side]] not in reached[side]]
        if cut:
            column, kind = columns[cut[0]], "" if len(cut) == 2 else f"{cut[0]} "
            cause = f"{record.label} is cut off: no {kind}pipes lead from node {quoted(record[column])} to {main.label}"
            findings.error(record.place(column), cause)
    anywhere = reached["supply"] | reached["return"]
    if nodes := [node for node in tables["nodes"] if node.has("id") and node["id"] not in anywhere]:
        names = listing([node["id"] for node in nodes])
        findings.warn(nodes[0].place("id"), f"cut off from {main.label}, and left out of the plan: nodes {names}")
    if cut_pipes := [p for p in pipes if p.has("id") and any(p["from"] not in reached[s] for s in _sides(p))]:
        names = listing([pipe["id"] for pipe in cut_pipes])
        findings.warn(cut_pipes[0].place("id"), f"cut off from {main.label} on at least one side: pipes {names}")


def _sides(pipe: Record) -> Sequence[Side]:
    return SIDES if pipe["side"] == "both" else [pipe["side"]]


def check_grid(tables: Tables, settings: Settings, findings: Findings) -> bool:
    """Whole steps, and a size that fits in memory: False if it does not. It only counts, so it answers at once."""
    time, space = settings["time"], settings["space"]
    if not time.has("horizon_h", "step_s"):
        return True
    steps = time["horizon_h"] * 3600 / time["step_s"]
    place = _most_recent(time.place("step_s"), time.place("horizon_h"))
    if round(steps) < 1 or not math.isclose(steps, round(steps), rel_tol=1e-9):
        cause = f"the horizon of {time['horizon_h']:g} h is not a whole number of steps of {time['step_s']:g} s"
        findings.error(place, f"{cause}, but {steps:.10g}")
    elif steps > MAX_STEPS:
        findings.error(place, f"too large: {steps:,.0f} time steps, and the limit is {MAX_STEPS:,}; raise time.step_s")
        return False
    elif space.has("cell_m"):
        pipes = [pipe.build() for pipe in tables["pipes"] if pipe.complete]
        size = _size(len(tables["nodes"]), pipes, space["cell_m"])
        if (states := size * (round(steps) + 1)) > MAX_STATES:
            findings.error(
                _most_recent(space.place("cell_m"), place),
                f"too large: {size:,} cells, nodes and pipes at {round(steps) + 1:,} time points are {states:,} "
                f"states, and the limit is {MAX_STATES:,}; raise space.cell_m or time.step_s, or shorten the horizon",
            )
            return False
    return True


def most_steps(network: Network) -> int:
    """That `check_grid` lets its horizon have."""
    return max(min(MAX_STEPS, MAX_STATES // _size(len(network.nodes), network.pipes, network.space.cell_m) - 1), 1)


def _size(nodes: int, pipes: Iterable[Pipe], cell_m: float) -> int:
    return 2 * nodes + sum((pipe.cells(cell_m) + 1) * len(pipe.sides) for pipe in pipes)


def check_water(water: Record, findings: Findings) -> None:
    if "viscosity_pa_s" in water.filled and water.values.get("friction") == "nikuradse":
        cause = 'the viscosity is not used, since the friction law is nikuradse; set water.friction = "colebrook"'
        findings.warn(water.place("viscosity_pa_s"), cause)


def _most_recent(*places: Place) -> Place:
    """An override if there is one, since that is what the user has just changed."""
    return next((place for place in places if place.column is None), places[0])
