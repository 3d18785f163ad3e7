"""The rows of all files, sorted by what they are readings of."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dhngen.logs.reading.blocks import Block, BlockReader
from dhngen.logs.reading.finding import Source
from dhngen.logs.reading.headers import Selection, expected_titles, selections
from dhngen.logs.reading.settings import Settings, Tag
from dhngen.logs.reading.stamps import Stamps, alone, read_columns
from dhngen.network.model import SIDES
from dhngen.tables.errors import SHOWN_ALIKE, Findings, InputError, Place, quoted
from dhngen.tables.table import Table, loosely
from dhngen.tables.time_columns import TimeColumns

MAX_READINGS = 100_000_000


class Thing(NamedTuple):
    """A plant, a consumer or whatever else has sensors."""

    table: str
    id: str
    side: str


@dataclass(frozen=True, eq=False)
class Origin:
    """A selection of one file."""

    head: Table
    selection: Selection
    stamps: Stamps


class Gathering:
    """`rows` has, for each thing and origin, pieces in the file's order: records of `hour`, `seconds` and `values`."""

    def __init__(
        self, settings: Settings, ids: Mapping[str, Sequence[str]] | None, density_kg_m3: float, findings: Findings
    ) -> None:
        """`ids` are those of the instance, by table. Without them, every id counts."""
        self._settings, self._density_kg_m3, self._findings = settings, density_kg_m3, findings
        self._ids = None if ids is None else {table: _spellings(names) for table, names in ids.items()}
        self._lacking: dict[Tag, list[InputError]] = {}
        self._readings = 0
        self.rows: dict[Thing, dict[Origin, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
        self.stamps: dict[TimeColumns, Stamps] = {}
        self.unknown: dict[str, Counter[str]] = defaultdict(Counter)  # rows, by table and id

    def take(self, sources: Sequence[Source]) -> None:
        for source in sources:
            with self._findings.collecting():
                self._take(source)
        files = Counter(tag for source in sources for tag in source.tags)
        for tag, errors in self._lacking.items():
            everywhere = len(errors) == files[tag]
            for problem in errors[0].problems if everywhere else (error.problems[0] for error in errors):
                place = Place(problem.file, problem.line, problem.column)
                (self._findings.error if everywhere else self._findings.warn)(place, problem.cause)
        for stamps in self.stamps.values():
            stamps.settle(self._settings.files.date_order, self._findings)

    def _take(self, source: Source) -> None:
        findings = self._findings
        reader = BlockReader(source.content, expected_titles(source), self._settings.files, findings)
        chosen = selections(source, reader.head, self._density_kg_m3, self._lacking, findings)
        if not (chosen := [selection for selection in chosen if selection.picks]):
            return
        texts = {at for each in chosen for at in (*read_columns(each.time), *each.labels) if isinstance(at, int)}
        texts |= {at for each in chosen for at, _ in each.where}
        picks = [pick for each in chosen for pick in each.picks]
        head = Table(reader.head.file, reader.head.header, [], "")  # its rows need not stay in memory
        origins = [Origin(head, each, self._stamps_of(each.time)) for each in chosen]
        errors = findings.errors
        for block in reader.blocks(texts, {pick.at for pick in picks}, {p.at for p in picks if p.column == "on"}):
            filled = np.zeros(len(block.lines), dtype=bool)
            for values in block.numbers.values():
                filled |= ~np.isnan(values)
            times: dict[object, tuple[np.ndarray, np.ndarray]] = {}
            for origin in origins:
                self._sort(block, origin, filled, times)
            if findings.errors > errors + SHOWN_ALIKE:
                break  # the rest of a long file would only add to the count

    def _stamps_of(self, time: TimeColumns) -> Stamps:
        return self.stamps.setdefault(alone(time), Stamps(alone(time), time.zone or self._settings.zone))

    def _sort(
        self, block: Block, origin: Origin, filled: np.ndarray, times: dict[object, tuple[np.ndarray, np.ndarray]]
    ) -> None:
        """`times` are those of this block that have been read, since a wide table has one for all its sensors."""
        selection, wanted = origin.selection, np.ones(len(filled), dtype=bool)
        for at, cells in selection.where:
            codes, present = block.texts[at]
            wanted &= np.array([cell.casefold() in cells for cell in present], dtype=bool)[codes]
        for pick in selection.picks:
            for row, cause in block.unreadable.get(pick.at, {}).items():
                if wanted[row]:
                    cause = cause.replace("instance.toml: files.", "log.toml: ")
                    self._findings.error(_place(origin, int(block.lines[row]), pick.at), cause)
        wanted &= filled
        if (selection.time, selection.where) not in times:
            times[selection.time, selection.where] = origin.stamps.of(origin.head, block, selection.time, wanted)
        fields = [("hour", np.int32), ("seconds", np.float32), ("values", np.float64, (len(selection.picks),))]
        rows = np.empty(int(wanted.sum()), dtype=fields)
        rows["hour"], rows["seconds"] = times[selection.time, selection.where]
        for number, pick in enumerate(selection.picks):
            rows["values"][:, number] = block.numbers[pick.at][wanted]
        for thing, own in self._things(block, origin, wanted):
            self.rows[thing][origin].append(rows[own])
            self._readings += len(own) * len(selection.picks)
        if self._readings > MAX_READINGS:
            cause = f"takes the log beyond {MAX_READINGS:,} readings, which is the limit; move older files elsewhere"
            raise TooLargeError(Place(origin.head.file).refusal(cause))

    def _things(self, block: Block, origin: Origin, wanted: np.ndarray) -> Iterator[tuple[Thing, np.ndarray]]:
        """Each that the instance has, with its rows among those wanted."""
        table, labels, lines = origin.selection.table, origin.selection.labels, block.lines[wanted]
        (id_codes, ids), (side_codes, sides) = (
            (np.zeros(len(lines), dtype=np.int64), [at])
            if isinstance(at, str)
            else (block.texts[at][0][wanted], block.texts[at][1])
            for at in labels
        )
        joint = id_codes * len(sides) + side_codes
        order = np.argsort(joint, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(joint[order])) + 1) if len(order) else []:
            name, side = ids[id_codes[own[0]]], sides[side_codes[own[0]]].lower()
            known = name if self._ids is None or table not in self._ids else _known(name, self._ids[table])
            if isinstance(labels[1], int) and side not in SIDES:
                cause = f"{quoted(side)} is neither supply nor return"
                self._findings.error(_place(origin, int(lines[own[0]]), labels[1]), cause)
            elif known is None or (isinstance(labels[0], int) and not name):
                self.unknown[table][name] += len(own)
            else:
                yield Thing(table, known, side), own


class TooLargeError(Exception):
    """Carries its refusal past the collecting of errors, so that no further file is read."""


def _spellings(names: Sequence[str]) -> dict[str, str]:
    """Letter case and spaces count only where they tell ids apart."""
    alike = Counter(map(loosely, names))
    return {loosely(name): name for name in names if alike[loosely(name)] == 1} | {name: name for name in names}


def _known(name: str, spellings: Mapping[str, str]) -> str | None:
    return spellings.get(name) or spellings.get(loosely(name))


def _place(origin: Origin, line: int, at: int) -> Place:
    return Place(origin.head.file, line, origin.head.place(column=at).column)
