"""Which files a log has, and what is to be read from each."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from dhngen.logs.reading.quantities import LAYOUTS, Layout
from dhngen.logs.reading.settings import FILE, Tag
from dhngen.logs.weather.downloads import is_download
from dhngen.tables.decoding import read_bytes
from dhngen.tables.errors import Findings, InputError, Place, quoted, some, suggestion
from dhngen.tables.table import plain
from dhngen.tables.workbook import Sheets, read_sheets

MAX_LOG_MB = 2000
_SUFFIXES = (".csv", ".xlsx", ".txt", ".tsv")


@dataclass(eq=False)
class Source:
    """A file or a sheet."""

    content: Path | Sheets
    layout: Layout | None = None  # if its name is that of a long table
    tags: list[Tag] = field(default_factory=list)


def require_log(log: Path) -> None:
    if not log.exists():
        raise InputError(f"there is no log {quoted(log)}{suggestion(str(log), map(str, log.parent.glob('*')))}")
    if not log.is_dir() and log.suffix.lower() != ".xlsx":
        raise InputError(
            f"{log} is a file, but a log is a folder with plants.csv and other tables, or an .xlsx workbook"
        )


def find_sources(log: Path, tags: tuple[Tag, ...], findings: Findings) -> tuple[list[Source], list[Path]]:
    """The tables, and the weather downloads that no tag names."""
    if not log.is_dir():
        return _sheets(log, findings), []
    # Spreadsheets keep a lock file beside one that is open.
    paths = [path for path in sorted(log.iterdir()) if path.is_file() and not path.name.startswith((".", "~$"))]
    matches = {pattern: _matching(log, pattern) for pattern in {tag.entry.download.file for tag in tags}}
    tagged = {path for found in matches.values() for path in found}
    downloads = [path for path in paths if path not in tagged and is_download(path)]
    paths = [path for path in paths if path.suffix.lower() in _SUFFIXES and path not in downloads]
    sources = {(path, ""): Source(path, layout) for path in paths if (layout := _layout(path.stem))}
    for tag in tags:
        download = tag.entry.download
        if not matches[download.file]:
            hint = suggestion(download.file, [path.name for path in paths])
            findings.error(tag.entry.record.place("file"), f"{log} has no file {quoted(download.file)}{hint}")
        for path in matches[download.file]:
            sources.setdefault((path, download.sheet or ""), Source(path)).tags.append(tag)
    read = {path for path, _ in sources}
    if (megabytes := sum(path.stat().st_size for path in read) / 1e6) > MAX_LOG_MB:
        raise Place(str(log)).refusal(
            f"has {megabytes:,.0f} MB of tables, and the limit is {MAX_LOG_MB:,} MB; move its older files elsewhere"
        )
    if not (log / "summary.json").is_file() and (unread := [path.name for path in paths if path not in read]):
        names = ", ".join(LAYOUTS)
        cause = f"not read, since no name begins with one of {names}, and {FILE} names none: {some(unread)}"
        findings.warn(Place(str(log)), cause)
    for (path, sheet), source in sources.items():
        if sheet:
            source.content = _sheet(path, sheet, source.tags[0])
    return list(sources.values()), downloads


def _layout(name: str) -> Layout | None:
    """That of plants, plants-2026-01 and "Plants (1)"."""
    return LAYOUTS.get(re.split(r"[^a-z]", name.strip().lower())[0])


def _matching(log: Path, pattern: str) -> list[Path]:
    path = log / pattern.replace("\\", "/")
    if path.is_file():
        return [path]
    root = Path(path.anchor) if Path(pattern).is_absolute() else log
    try:
        found = sorted(root.glob(str(path.relative_to(root))))
    except (ValueError, IndexError):
        return []
    return [path for path in found if path.is_file() and not path.name.startswith((".", "~$"))]


def _sheets(path: Path, findings: Findings) -> list[Source]:
    book, sources = read_sheets(read_bytes(path), path.name), []
    for title, rows in book.rows.items():
        if layout := _layout(title):
            sources.append(Source(Sheets(f"{path.name}, sheet {title}", {title: rows}), layout))
        elif any(map(any, rows)):
            findings.warn(Place(path.name), f"the sheet {quoted(title)} is not read{suggestion(title, LAYOUTS)}")
    return sources


def _sheet(path: Path, title: str, tag: Tag) -> Sheets:
    book = read_sheets(read_bytes(path), path.name)
    for own, rows in book.rows.items():
        if plain(own) == plain(title):
            return Sheets(path.name, {own: rows})
    cause = f"{path.name} has no sheet {quoted(title)}{suggestion(title, book.rows)}"
    raise tag.entry.record.place("sheet").refusal(cause)
