"""What is in service in a pandapipes net, and which of its branches lie in series."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from dhngen.importers.pandapipes.json_file import Element, Net, unique_ids
from dhngen.importers.survey import Notes
from dhngen.inputs.fields import Range
from dhngen.tables.errors import Findings, some

PUMPS = ("circ_pump_pressure", "circ_pump_mass")
DEVICES = ("heat_consumer", "heat_exchanger", *PUMPS)
BRANCHES = ("pipe", "valve", "flow_control", "press_control", *DEVICES)
ENDS = ("junction", "from_junction", "to_junction", "flow_junction", "return_junction")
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
        """Where a positive flow enters and leaves."""
        if element.table in PUMPS:  # early versions count a pump from its outlet
            inlet, outlet = ("return_junction", "to_junction"), ("flow_junction", "from_junction")
        else:
            inlet, outlet = ("from_junction", "junction"), ("to_junction", "element")
        return self.junction(element, *inlet), self.junction(element, *outlet)

    def each(self, elements: list[Element], make: Callable[[Element, str], Made]) -> list[Made]:
        """What `make` gives for each element and its id. Those it refuses are noted."""
        made = []
        for element, name in zip(elements, unique_ids(elements), strict=True):
            with self.findings.collecting():
                made.append(make(element, name))
        return made

    @cached_property
    def branches(self) -> list[Element]:
        """Those that water can pass, between two junctions."""
        shut = {valve.number("element") for valve in self.of("valve") if at_pipe(valve) and not valve.flag("opened")}
        return [
            element
            for element in self.of(*BRANCHES)
            if element.flag("opened")
            and not at_pipe(element)
            and not (element.table == "pipe" and element.index in shut)
        ]

    @cached_property
    def _meeting(self) -> dict[str, list[Element]]:
        meeting = defaultdict(list)
        for branch in self.branches:
            for end in self.ends(branch):
                meeting[end].append(branch)
        return meeting

    def in_series(self, start: Element) -> list[tuple[Element, bool]]:
        """The branches that all its water passes, the nearest first and up to a consumer or pump on either side.

        With each, whether it is drawn in the same direction.
        """
        found = [step for forwards in (True, False) for step in enumerate(self._walk(start, forwards))]
        return [step for _, step in sorted(found, key=lambda step: step[0])]

    def _walk(self, start: Element, forwards: bool) -> Iterator[tuple[Element, bool]]:
        branch, junction = start, self.ends(start)[forwards]
        while len(self._meeting[junction]) == 2:
            branch = next((other for other in self._meeting[junction] if other is not branch), start)
            if branch is start:
                return
            inlet, outlet = self.ends(branch)
            yield branch, (inlet == junction) == forwards
            if branch.table in DEVICES:
                return
            junction = outlet if inlet == junction else inlet


def at_pipe(valve: Element) -> bool:
    return valve.cells.get("et") == "pi"


def bore_m(element: Element) -> float | None:
    if (bore := element.optional("diameter_m", allowed=Range(0.003, 3, if_high="is it in mm?"))) is not None:
        return bore
    bore = element.optional("inner_diameter_mm", allowed=Range(3, 3000, if_low="is it in m?"))
    return None if bore is None else bore / 1000


def in_service(net: Net, findings: Findings, notes: Notes) -> Parts:
    off = {junction.index for junction in net.tables["junction"] if not junction.flag("in_service")}

    def serves(element: Element) -> bool:
        ends = (*ENDS, "element") if element.cells.get("et") == "ju" else ENDS
        return element.flag("in_service") and not any(element.optional(end) in off for end in ends)

    tables = {name: list(filter(serves, elements)) for name, elements in net.tables.items()}
    if idle := [element.label for elements in net.tables.values() for element in elements if not serves(element)]:
        notes.assumed.append(f"What is out of service was left out: {some(idle)}.")
    junctions = tables["junction"]
    return Parts(tables, dict(zip((j.index for j in junctions), unique_ids(junctions), strict=True)), findings)
