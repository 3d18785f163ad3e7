"""What a table's header says: which columns give the time, which tell the rows apart, and which hold readings."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dhngen.inputs.fields.records import REMARKS
from dhngen.inputs.series.downloads import find_column
from dhngen.inputs.series.wide_tables import numeric_columns
from dhngen.logs.reading.finding import Source
from dhngen.logs.reading.quantities import Layout, Quantity, converting, titled
from dhngen.logs.reading.settings import FILE, SECTION, Tag
from dhngen.tables.errors import Findings, InputError, listing, quoted, suggestion
from dhngen.tables.table import Table, plain
from dhngen.tables.time_columns import TIME_NAMES, TimeColumns, find_time_columns
from dhngen.tables.units import Conversion, units_of


class Pick(NamedTuple):
    """A column of readings."""

    at: int
    column: str
    conversion: Conversion


@dataclass(frozen=True)
class Selection:
    """Rows of a table, and what they are readings of."""

    table: str
    time: TimeColumns
    labels: tuple[int | str, ...]  # the id and the side, each given or in a column
    where: tuple[tuple[int, frozenset[str]], ...] = ()  # columns, with the cells that they may have, in lower case
    picks: list[Pick] = field(default_factory=list, compare=False)


def expected_titles(source: Source) -> list[str]:
    layout = source.layout
    own = [] if layout is None else [*layout.labels, *layout.by_column]
    return list(dict.fromkeys([*TIME_NAMES[1:], *own, *(title for tag in source.tags for title in tag.entry.titles)]))


def selections(
    source: Source, head: Table, density_kg_m3: float, lacking: dict[Tag, list[InputError]], findings: Findings
) -> list[Selection]:
    """`lacking` gets the tags whose columns this table does not have, since another month's file may."""
    found: dict[Selection, Selection] = {}
    if source.layout and (not source.tags or _is_long(source.layout, head)):
        with findings.collecting():
            selection = _long(source.layout, head, density_kg_m3, findings)
            found[selection] = selection
    times: dict[str | None, TimeColumns] = {}
    for tag in source.tags:
        download, place = tag.entry.download, tag.entry.record.place
        try:
            if download.time not in times:
                chosen = None if download.time is None else find_column(head, download.time, place("time"))
                times[download.time] = _time_columns(head, chosen)
            time = replace(times[download.time], zone=download.zone or times[download.time].zone)
            where = tuple(
                (find_column(head, title, place("where")), frozenset(map(str.casefold, cells)))
                for title, cells in tag.entry.where
            )
            selection = Selection(tag.key.table, time, (tag.key.id, tag.key.side), where)
            pick = _tagged(tag, head, time.all.union(at for at, _ in where), density_kg_m3)
        except InputError as error:
            lacking.setdefault(tag, []).append(error)
        else:
            found.setdefault(selection, selection).picks.append(pick)
    return list(found)


def _is_long(layout: Layout, head: Table) -> bool:
    titles = head.header.cells
    return set(map(plain, titles)) >= set(layout.labels) and any(titled(layout, title) for title in titles)


def _time_columns(head: Table, chosen: int | None = None) -> TimeColumns:
    """A result has its hours beside its timestamps."""
    titles = ["hours since the start" if plain(title) == "timeh" else title for title in head.header.cells]
    try:
        time = find_time_columns(replace(head, header=head.header._replace(cells=titles)), chosen=chosen)
    except InputError:
        time = None
    if time is None or time.hours is not None:
        dated = "; a result has them only if its instance has a time.start" * (titles != head.header.cells)
        raise head.place().refusal(f"no column has timestamps; name theirs time{dated}")
    return replace(
        time, others=time.others.union(at for at, title in enumerate(titles) if title != head.header.cells[at])
    )


def _long(layout: Layout, head: Table, density_kg_m3: float, findings: Findings) -> Selection:
    titles, time = head.header.cells, _time_columns(head)
    at_of = {plain(title): at for at, title in reversed(list(enumerate(titles)))}
    if layout.labels and "id" in at_of:
        at_of.setdefault(layout.labels[0], at_of["id"])
    if missing := [label for label in layout.labels if label not in at_of]:
        advice = f"a table with a column for each sensor is read through [[{SECTION}]] in {FILE}"
        raise head.place().refusal(f"has no column {listing(missing)} to tell its rows apart; {advice}")
    labels: list[int | str] = [at_of[label] for label in layout.labels]
    selection = Selection(layout.name, time, (*labels, "", "")[:2])
    for at, title in enumerate(titles):
        if at in time.all or at in labels or title in layout.passed_over or plain(title) in REMARKS:
            continue
        if (named := titled(layout, title)) is None:
            if title or head.is_filled(at):
                hint = suggestion(title, layout.by_column)
                findings.warn(head.place(column=at), f"is no column of a log, and is ignored{hint}", kind="header")
            continue
        quantity, unit = named[0], head.unit(at) or named[1]
        with findings.collecting():
            if any(pick.column == quantity.column for pick in selection.picks):
                raise head.place(column=at).refusal(f"gives {quantity.column} a second time; keep one of the columns")
            if named[1] and converting(quantity, named[1], density_kg_m3) != converting(quantity, unit, density_kg_m3):
                raise head.place(column=at).refusal(f"is in {named[1]} by its name, but in {unit} below it")
            if not unit and quantity.unit not in ("", "°C"):
                raise head.place(column=at).refusal(f"names no unit; name it {quantity.column} if that is right")
            selection.picks.append(Pick(at, quantity.column, _conversion(head, at, quantity, unit, density_kg_m3)))
    if not any(titled(layout, title) for title in titles):
        raise head.place().refusal(f"has none of the columns {listing(list(layout.by_column), 8)}")
    return selection


def _tagged(tag: Tag, head: Table, taken: frozenset[int], density_kg_m3: float) -> Pick:
    download, place = tag.entry.download, tag.entry.record.place
    if download.column is not None:
        titles = head.header.cells  # an export may have thousands, and this is the quick way to an exact one
        exact = titles.count(download.column) == 1
        at = titles.index(download.column) if exact else find_column(head, download.column, place("column"))
    else:
        numeric = numeric_columns(head, [at for at in range(len(head.header.cells)) if at not in taken])
        if len(numeric) != 1:
            choices = listing([head.header.cells[at] for at in numeric] or head.header.cells)
            raise place("file").refusal(f"say which column of {head.file} to read: {choices}")
        [at] = numeric
    factor, title = download.factor, head.header.cells[at]
    named = units_of(title, tag.quantity.unit)
    if len(named) > 1 and not download.unit:
        raise place("column").refusal(f"{quoted(title)} names more than one unit: {listing(named)}; give unit")
    unit = download.unit or head.unit(at) or next(iter(named), tag.unit)
    if factor is None:
        return Pick(at, tag.key.column, _conversion(head, at, tag.quantity, unit, density_kg_m3))
    known = converting(tag.quantity, unit, density_kg_m3) or Conversion()
    if known.factor != 1 and not download.unit and unit != tag.unit:
        raise place("factor").refusal(
            f"{quoted(title)} is in {unit}, which is converted anyway; drop the factor, or name the unit beside it"
        )
    return Pick(at, tag.key.column, known._replace(factor=known.factor * factor, offset=known.offset * factor))


def _conversion(head: Table, at: int, quantity: Quantity, unit: str, density_kg_m3: float) -> Conversion:
    if (found := converting(quantity, unit, density_kg_m3)) is None:
        advice = f"convert it, or read it through [[{SECTION}]] in {FILE} with a factor"
        raise head.place(column=at).refusal(f"is in {unit}, but {quantity.unit or 'on or off'} is needed; {advice}")
    return found
