"""OpenDHN: network/*.csv with both sides listed, and measured steady states in data/*.csv."""

import math
from pathlib import Path
from typing import NamedTuple

from dhngen.importers.sheet import Sheet
from dhngen.importers.survey import Load, Notes, Station, Survey
from dhngen.inputs.fields import Range
from dhngen.network.model import Node, Pipe
from dhngen.tables.errors import Findings, InputError, listing

_STEEL_W_MK = 50.0
_STEEL_J_M3K = 7850 * 480.0
_CASING_W_MK = 0.4  # polyethylene
_POSITIVE = Range(0, low_excluded=True)
_NOT_NEGATIVE = Range(0)


class Build(NamedTuple):
    """A pre-insulated pipe, from the inside out."""

    bore_m: float
    wall_m: float
    insulation_m: float
    casing_m: float
    insulation_w_mk: float

    @property
    def heat_transfer_w_m2k(self) -> float:
        """Conduction through the three shells, per inner wall area."""
        radius_m, resistance = self.bore_m / 2, 0.0
        for thickness_m, conductivity in (
            (self.wall_m, _STEEL_W_MK),
            (self.insulation_m, self.insulation_w_mk),
            (self.casing_m, _CASING_W_MK),
        ):
            resistance += math.log1p(thickness_m / radius_m) / (2 * math.pi * conductivity)
            radius_m += thickness_m
        return 1 / (resistance * math.pi * self.bore_m)

    @property
    def wall_heat_capacity_j_mk(self) -> float:
        return _STEEL_J_M3K * math.pi * self.wall_m * (self.bore_m + self.wall_m)


def read_survey(path: Path, notes: Notes) -> Survey:
    root = path.resolve().parent if (path / "substations.csv").is_file() and path.resolve().name == "network" else path
    if not (root / "network").is_dir():
        raise InputError(f"{path} is no OpenDHN folder: that has network/pipes.csv, and measurements in data/")
    findings = Findings()
    ends = ["inlet_node", "outlet_node"]
    sheets = []
    for name in ("pipes", "substations", "heating_stations"):
        with findings.collecting():
            sheets.append(Sheet(root / "network" / f"{name}.csv", ends, findings))
    findings.raise_errors()
    pipe_sheet, substations, plants = sheets
    pipes = _pipes(pipe_sheet, findings, notes)
    names = dict.fromkeys(node for pipe in pipes for node in (pipe.from_node, pipe.to_node))
    findings.raise_errors()
    load_rows = list(
        zip(substations.texts("sub_id"), *(substations.references(e, set(names)) for e in ends), strict=True)
    )
    plant_rows = list(zip(plants.texts("hs_id"), *(plants.references(e, set(names)) for e in ends), strict=True))
    ids = [row[0] for row in (*plant_rows, *load_rows)]
    power_w, flow_kg_s, supply_c, return_c = (
        _measured(root / "data" / f"{name}.csv", ids, findings, notes)
        for name in ("power", "mass_flow", "supply_temperature", "return_temperature")
    )
    power_kw = {name: value / 1000 for name, value in power_w.items()}
    located = _located(root / "network" / "nodes.csv", findings)
    findings.raise_errors()

    if power_kw:
        notes.assumed.append("Each substation draws its measured power all day, and returns its measured temperature.")
    loads = [
        Load(n, inlet, outlet, power_kw.get(n), return_c.get(n), flow_kg_s.get(n)) for n, inlet, outlet in load_rows
    ]
    stations = [Station(n, outlet, inlet, supply_c.get(n), heat_kw=power_kw.get(n)) for n, inlet, outlet in plant_rows]
    return Survey([located.get(name, Node(name)) for name in names], pipes, loads, stations)


def _pipes(sheet: Sheet, findings: Findings, notes: Notes) -> list[Pipe]:
    ids, inlets, outlets = (sheet.texts(name) for name in ("pipe_id", "inlet_node", "outlet_node"))
    lengths_m, roughness_mm = (sheet.numbers(name, allowed=_NOT_NEGATIVE) for name in ("length", "roughness"))
    builds = list(
        map(
            Build,
            sheet.numbers("d_int", allowed=_POSITIVE),
            sheet.numbers("t_int", allowed=_NOT_NEGATIVE),
            sheet.numbers("t_ins", allowed=Range(0, if_low="a bare pipe's loss cannot be derived", low_excluded=True)),
            sheet.numbers("t_ext", allowed=_NOT_NEGATIVE),
            sheet.numbers("lambda_ins", allowed=_POSITIVE),
        )
    )
    notes.assumed.append(
        f"Heat passes a steel wall ({_STEEL_W_MK:g} W/(m K)), the insulation and a polyethylene casing "
        f"({_CASING_W_MK:g} W/(m K)). The soil adds no resistance, since the data gives no depth. "
        f"The wall stores {_STEEL_J_M3K / 1e6:.2f} MJ/(m³ K)."
    )
    if aerial := [name for name, above in zip(ids, sheet.flags("is_aerial", False), strict=True) if above]:
        notes.assumed.append(f"Pipes above ground lose heat to the ground's temperature too: {listing(aerial, 4)}.")
    return [
        Pipe(name, inlet, outlet, length, b.bore_m, roughness, b.heat_transfer_w_m2k, "both", b.wall_heat_capacity_j_mk)
        for name, inlet, outlet, length, roughness, b in zip(
            ids, inlets, outlets, lengths_m, roughness_mm, builds, strict=True
        )
    ]


def _measured(path: Path, ids: list[str], findings: Findings, notes: Notes) -> dict[str, float]:
    """The first case's value for each id that has one."""
    if not path.exists():
        return {}
    sheet = Sheet(path, ids, findings)
    if len(sheet.table.rows) > 1:
        notes.assumed.append(f"Of the {len(sheet.table.rows)} cases in {path.name}, the first was taken.")
    firsts = {name: next(iter(sheet.optional_numbers(name)), None) for name in ids}
    return {name: value for name, value in firsts.items() if value is not None}


def _located(path: Path, findings: Findings) -> dict[str, Node]:
    if not path.exists():
        return {}
    sheet = Sheet(path, ["node_id", "x", "y", "z"], findings)
    rows = zip(sheet.texts("node_id"), *map(sheet.optional_numbers, "xyz"), strict=True)
    return {name: Node(name, x, y, z or 0.0) for name, x, y, z in rows}
