"""Where an instance's tables are: in files, a workbook's sheets or DataFrames. It also tells what went unread."""

from collections.abc import Collection, Mapping
from pathlib import Path

from dhngen.inputs.fields import DEMAND, PRICE, SERIES, TABLES
from dhngen.inputs.fields.hints import home_of, means_stores
from dhngen.inputs.files.instance_toml import FILE
from dhngen.tables.decoding import read_bytes
from dhngen.tables.errors import Findings, InputError, Place, listing, nearest, quoted, suggestion
from dhngen.tables.frames import frame_sheets
from dhngen.tables.table import SUFFIXES, Table, find_table, plain
from dhngen.tables.workbook import Sheets, read_sheets

NAMES = (*TABLES, DEMAND.name, PRICE.name, SERIES)
_REQUIRED = (*(name for name, part in TABLES.items() if not part.optional), DEMAND.name)
_TABLE_SUFFIXES = (*SUFFIXES, ".tsv", ".xls", ".xlsm", ".ods")
# What `calibrate` writes beside an instance's own files.
CALIBRATION_FILES = ("calibration.json", "fit.csv", "findings.csv", "report.html")

Source = Path | Sheets


class Catalog:
    """`path` is a folder, a workbook or nothing. `frames` come before it, under a table's name or that of a file."""

    def __init__(self, path: Path | None, frames: Mapping[str, object], findings: Findings) -> None:
        self._path, self._frames, self._findings = path, frames, findings
        self.folder = path if path is None or path.is_dir() else path.parent
        self.is_folder = path is not None and path.is_dir()
        # Excel keeps a file named ~$town.xlsx beside an open workbook.
        inside = sorted(path.iterdir()) if path and self.is_folder else [path] if path else []
        self._files = [file for file in inside if file.is_file() and not file.name.startswith(("~$", "."))]
        self._files = [file for file in self._files if file.suffix != ".bak"]  # kept copies of edits
        self._books: dict[Path, Sheets] = {}
        self._sources: dict[tuple[Path | str, str], Source] = {}  # by file or frame, and sheet
        self._used: set[tuple[Path | str, str]] = set()
        self._tables: dict[str, Source] = {}
        self._broken: set[str] = set()
        stems = {file.name.split(".")[0].lower() for file in self._files}
        if path and self.is_folder and not {*NAMES, "instance"} & stems and not self._workbooks() and not frames:
            hint = "; did you mean its folder instance/?" if (path / "instance" / FILE).is_file() else ""
            raise InputError(f"{path} is no instance: it holds neither {FILE} nor tables such as pipes.csv{hint}")

    @property
    def name(self) -> str:
        return "instance" if self._path is None else self._path.resolve().name if self.is_folder else self._path.stem

    def find_tables(self, downloads: Collection[str]) -> None:
        """A workbook is opened only if the files leave a table missing. `downloads` are the files of [[series]]."""
        for name in NAMES:
            self._broken.add(name)
            with self._findings.collecting():
                path = find_table(self._path, name) if self._path and self.is_folder else None
                if name in self._frames:
                    self._tables[name] = self._frame(name)
                    self._used.add((path.resolve() if path else "", "*"))
                elif path is not None:
                    self._tables[name] = self._whole(path)
                self._broken.remove(name)
        if not self.is_folder or set(_REQUIRED) - self._tables.keys() - self._broken:
            has_network = self._tables.keys() >= set(TABLES) & set(_REQUIRED)
            for path in self._workbooks():
                if not (has_network and path.name in downloads):
                    with self._findings.collecting():
                        self._take_sheets(path)
        for name in self._frames.keys() - {*NAMES, *downloads}:
            cause = f"is none of the tables {', '.join(NAMES)}{home_of(str(name)) or suggestion(str(name), NAMES)}"
            self._findings.error(Place(f"tables[{quoted(name)}]"), cause)

    def table(self, name: str, *, required: bool = False) -> Source | None:
        if required and name not in self._tables and name not in self._broken:
            self._findings.error(Place(f"{name}.csv" if self.is_folder else name), self._missing(name))
        return self._tables.get(name)

    def file(self, name: str, sheet: str | None, place: Place) -> Source:
        """One that instance.toml names."""
        if name in self._frames:
            return self._frame(name)
        path = (self.folder or Path()) / name.replace("\\", "/")
        if not path.is_file():
            hint = suggestion(name, [file.name for file in self._files])
            raise place.refusal(f"there is no file {quoted(name)} in {self.folder}{hint}")
        if sheet is None:
            return self._whole(path)
        titles = list(self._book(path).rows)
        if (title := next((title for title in titles if plain(title) == plain(sheet)), None)) is None:
            raise place.refusal(f"{name} has no sheet {quoted(sheet)}, but {listing(titles)}")
        return self._sheet(path, title)

    def note_read(self, source: Source, table: Table) -> None:
        self._used |= {(origin, table.sheet) for (origin, _), known in self._sources.items() if known is source}

    def warn_of_unread(self) -> None:
        used = {origin for origin, _ in self._used}
        calibrated = any(file.name == CALIBRATION_FILES[0] for file in self._files)
        for file in (file for file in self._files if not (calibrated and file.name in CALIBRATION_FILES)):
            book = self._books.get(file.resolve())
            if file.resolve() not in used:
                if file.suffix.lower() in _TABLE_SUFFIXES or self._resembled(file.name.split(".")[0]):
                    self._ignored(file.name, file.name.split(".")[0], "save it as {0}.csv or {0}.xlsx")
            elif book is not None and (file.resolve(), "*") not in self._used:
                for title, rows in book.rows.items():
                    is_table = sum(sum(map(bool, row)) > 1 for row in rows) > 1
                    if is_table and (file.resolve(), title) not in self._used and plain(title) not in self._frames:
                        self._ignored(f"{file.name}, sheet {title}", title, "name it {0}")
                for title in book.hidden:
                    self._findings.warn(Place(f"{file.name}, sheet {title}"), "is ignored, since it is hidden")

    def _ignored(self, name: str, stem: str, renaming: str) -> None:
        if plain(stem) in self._tables:
            why = f", since that table comes from {self._tables[plain(stem)].name}"
        elif plain(stem) == "curve":
            why = "; a heating curve counts only with --curve"
        elif means_stores(stem) and "stores" not in self._tables:
            why = f"; to use it as the table stores, {renaming.format('stores')}"
        elif not (home := home_of(stem)) and (meant := self._resembled(stem)):
            why = f"; to use it as the table {meant}, {renaming.format(meant)}"
        else:
            why = f": it is none of the tables {', '.join(NAMES)}, and no [[series]] in {FILE} names it{home}"
        self._findings.warn(Place(name), f"is ignored{why}")

    def _resembled(self, stem: str) -> str | None:
        """The table that is absent, and that a file of this name may be meant as."""
        absent = [name for name in NAMES if name not in self._tables]
        stem = stem.lower()
        return next((name for name in absent if name in stem), None) or nearest(stem, absent, cutoff=0.8)

    def _missing(self, name: str) -> str:
        if not self.is_folder:
            return "is missing from the tables" if self._path is None else f"is missing: {self._path} has no such sheet"
        stems = {file.name: file.name.split(".")[0].lower() for file in self._files}
        alike = [
            file for file, stem in stems.items() if stem not in set(NAMES) - {name} and self._resembled(stem) == name
        ]
        hint = f"; if {alike[0]} is meant, save it as {name}.csv or {name}.xlsx" if alike else ""
        for book in self._books.values() if not alike else ():
            if any(plain(title) in NAMES for title in book.rows):
                hidden = " that is not hidden" if name in map(plain, book.hidden) else ""
                hint = f", and {book.name} has no sheet {quoted(name)}{hidden}"
        return f"is missing from {self._path}{hint}"

    def _workbooks(self) -> list[Path]:
        return [file for file in self._files if file.suffix.lower() == ".xlsx"]

    def _take_sheets(self, path: Path) -> None:
        for title in self._book(path).rows:
            if (name := plain(title.lower().removesuffix(".csv"))) not in NAMES:
                continue
            other = self._tables.get(name)
            if other is None:
                self._tables[name] = self._sheet(path, title)
            elif any(sheet and known is other for (_, sheet), known in self._sources.items()):
                place = Place(self._sheet(path, title).name)
                self._findings.error(place, f"{other.name} is the same table; keep only one of them")

    def _book(self, path: Path) -> Sheets:
        if path.resolve() not in self._books:
            self._books[path.resolve()] = read_sheets(read_bytes(path), path.name)
        return self._books[path.resolve()]

    def _whole(self, path: Path) -> Source:
        source = self._book(path) if path.suffix.lower() == ".xlsx" else path
        return self._sources.setdefault((path.resolve(), ""), source)

    def _sheet(self, path: Path, title: str) -> Source:
        sheet = Sheets(f"{path.name}, sheet {title}", {title: self._book(path).rows[title]})
        return self._sources.setdefault((path.resolve(), title), sheet)

    def _frame(self, name: str) -> Source:
        if (name, "") not in self._sources:
            label, index_title = f"tables[{quoted(name)}]", "id" if name in TABLES else ""
            self._sources[name, ""] = frame_sheets(self._frames[name], label, index_title=index_title)
            self._used.add((((self.folder or Path()) / name).resolve(), "*"))
        return self._sources[name, ""]
