"""A network as its source gives it, before the sides are paired and the blanks filled; and what the user is told."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from dhngen.network.model import Floats, Network, Node, Pipe, Water


@dataclass(frozen=True, eq=False)
class Load:
    """A consumer. None stands for what the source does not say."""

    id: str
    supply_node: str
    return_node: str
    demand_kw: Floats | float | None = None  # over `Survey.time_h`, or constant
    return_temperature_c: float | None = None
    flow_kg_s: float | None = None  # at the mean demand

    @property
    def cooling_k(self) -> float | None:
        """By how much it cools the water, where only that follows from the source."""
        if self.return_temperature_c is not None or self.demand_kw is None or not self.flow_kg_s:
            return None
        return 1000 * float(np.mean(self.demand_kw)) / (Water().heat_capacity_j_kgk * self.flow_kg_s) or None


@dataclass(frozen=True)
class Station:
    """A plant. None stands for what the source does not say."""

    id: str
    supply_node: str
    return_node: str
    supply_temperature_c: float | None = None
    inlet_pressure_bar: float | None = None
    heat_kw: float | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    nodes: list[Node]
    pipes: list[Pipe]
    loads: list[Load]
    stations: list[Station]  # the first holds the pressure
    trenches: bool = False  # nodes and pipes stand for both sides; otherwise each side is listed
    joins: list[tuple[str, str]] = field(default_factory=list)  # nodes that nothing separates, as at an open valve
    ground_temperature_c: float | None = None
    time_h: Floats = field(default_factory=lambda: np.array([0.0, 24.0]))
    start: datetime | None = None


@dataclass(frozen=True)
class Notes:
    assumed: list[str] = field(default_factory=list)
    to_fill_in: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ImportReport:
    format: str
    source: Path
    folder: Path
    network: Network
    assumed: tuple[str, ...]
    to_fill_in: tuple[str, ...]

    def __str__(self) -> str:
        counts = ", ".join(
            f"{name}: {len(getattr(self.network, name))}" for name in ("nodes", "pipes", "consumers", "plants")
        )
        lines = [f"Imported {self.source.resolve().name} ({self.format}) into {self.folder} ({counts})."]
        for title, notes in (("Assumed:", self.assumed), ("To fill in before you trust a plan:", self.to_fill_in)):
            lines += ["", title, *(f"- {note}" for note in notes)] if notes else []
        return "\n".join(lines)
