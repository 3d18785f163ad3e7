"""Files as people and spreadsheets save them give the clean result, or a message that names the cause."""

import csv
import io
import re
import shutil

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.inputs.reader import read_instance
from dhngen.tables.errors import InputError
from support import copy_case

TABLES = ["nodes", "pipes", "consumers", "plants", "sources", "demand", "prices"]


@pytest.fixture
def folder(tmp_path):
    folder = copy_case("awkward-names", tmp_path)
    (folder / "prices.csv").write_text("time_h,gas\n0,41.5\n6.5,-3.25\n")
    return folder


def content(folder, overrides=None):
    return vars(read_instance(folder, overrides)) | {"warnings": (), "files": None}


def rows_of(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))


def text(rows, delimiter=",", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, **{"lineterminator": "\n"} | options).writerows(rows)
    return file.getvalue()


def with_commas(rows):
    return [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]


def workbook(rows, *, title_rows=(), other_sheet=False):
    book = openpyxl.Workbook()
    if other_sheet:
        book.active.append(["Notes"])
    sheet = book.create_sheet() if other_sheet else book.active
    for row in [*title_rows, *rows]:
        sheet.append([float(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else cell or None for cell in row])
    for row in sheet.iter_rows():
        for cell in row:
            if cell.data_type == "f":
                cell.data_type = "s"
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FORMS = {encoding: lambda rows, encoding=encoding: text(rows).encode(encoding) for encoding in ENCODINGS} | {
    "crlf": lambda rows: text(rows, lineterminator="\r\n"),
    "cr": lambda rows: text(rows, lineterminator="\r"),
    "semicolons": lambda rows: text(rows, ";"),
    "decimal-commas": lambda rows: text(with_commas(rows), ";"),
    "quoted-decimal-commas": lambda rows: text(with_commas(rows)),
    "tabs": lambda rows: text(rows, "\t"),
    "unicode-text": lambda rows: text(with_commas(rows), "\t", lineterminator="\r\n").encode("utf-16"),
    "sep-line": lambda rows: "sep=;\n" + text(rows, ";"),
    "title": lambda rows: 'Network "North, 2024\nExported; by hand\n\n' + text(rows),
    "empty-rows": lambda rows: text([line for row in rows for line in ([], row, [""] * len(row))]),
    "padded": lambda rows: text([[f" {cell}\u00a0" for cell in row] for row in rows]),
    "all-quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL).replace('",', '" , '),
    "header-case": lambda rows: text([[cell.replace("_", " ").upper() for cell in rows[0]], *rows[1:]]),
    "extra-columns": lambda rows: text([["Owner", *rows[0], "comment"], *(["x", *r, "a\nb"] for r in rows[1:])]),
    "trailing-delimiters": lambda rows: text([[*row, "", ""] for row in rows]),
    "reordered-columns": lambda rows: text([row[::-1] for row in rows]),
    "repeated-header": lambda rows: text([*rows[:2], rows[0], *rows[2:]]),
    "xlsx": workbook,
    "xlsx-with-title": lambda rows: workbook(rows, title_rows=[["Our network"], []], other_sheet=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_every_form(folder, form):
    clean = content(folder)
    for name in TABLES:
        saved = FORMS[form](rows_of(folder / f"{name}.csv"))
        (folder / f"{name}.csv").unlink()
        suffix = ".xlsx" if form.startswith("xlsx") else ".csv"
        (folder / f"{name}{suffix}").write_bytes(saved.encode() if isinstance(saved, str) else saved)
    assert content(folder) == clean


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_settings_in_every_encoding(folder, encoding, line_end):
    lines = ["format = 1", 'name = "Süd"', "", "[ Time ]", 'Step_S = "3600"  # a comment', "horizon-h = 12"]
    (folder / "instance.toml").write_bytes(line_end.join(lines).encode(encoding))
    network = read_instance(folder)
    assert (network.name, network.time.steps) == ("Süd", 12)
    assert len(network.warnings) == (encoding == "cp1252")


def test_a_code_page_is_never_guessed_silently(folder):
    for name in ("nodes", "pipes", "consumers"):
        path = folder / f"{name}.csv"
        path.write_bytes(path.read_text(encoding="utf-8").replace("Müller", "Łódź").encode("cp1250"))
    assert re.search(r'nodes.csv, line 5: .*"£ódŸ".*files.encoding', read_instance(folder).warnings[0])
    with (folder / "instance.toml").open("ab") as file:
        file.write('[files]\nencoding = "cp1250"  # as in Łódź\n'.encode("cp1250"))
    network = read_instance(folder)
    assert (network.nodes[3].id, network.warnings) == ("Łódź's Hof; end", ())


def coordinates(folder, cells, delimiter=";", decimal=""):
    nodes = [row[0] for row in rows_of(folder / "nodes.csv")]
    (folder / "nodes.csv").write_text(text(zip(nodes, ["x_m", *cells], strict=True), delimiter), encoding="utf-8")
    return [node.x_m for node in read_instance(folder, {"files.decimal": decimal}).nodes]


@pytest.mark.parametrize(
    ("cells", "delimiter", "decimal", "expected"),
    [
        (["1.234", "0.5", "1", "−2"], ";", "", [1.234, 0.5, 1, -2]),
        (["1,234", "0,5", "1", "2e1"], ";", "", [1.234, 0.5, 1, 20]),
        (["1.234", "2.000,5", "1 000", "1'000,5"], ";", "", [1234, 2000.5, 1000, 1000.5]),
        (["1,234", "2,000.5", "1", "２"], ",", "", [1234, 2000.5, 1, 2]),
        (["1.234", "0", "1", "2"], ",", "comma", [1.234, 0, 1, 2]),
        (["1.234", "0", "1", "2"], ";", "comma", [1234, 0, 1, 2]),
        (["1.234", "0", "1", "2"], ";", "point", [1.234, 0, 1, 2]),
    ],
)
def test_number_notations(folder, cells, delimiter, decimal, expected):
    assert coordinates(folder, cells, delimiter, decimal) == expected


@pytest.mark.parametrize(
    ("cell", "other", "delimiter"),
    [("1.234", "0", ";"), ("1,234", "0", "\t"), ("1.234", "0,5", ";"), ("1,234", "0", ",")],
)
def test_ambiguous_numbers_are_refused(folder, cell, other, delimiter):
    with pytest.raises(InputError, match=r"line 2, column x_m: .*is ambiguous.*files\.decimal"):
        coordinates(folder, [cell, other, "1", "2"], delimiter)


@pytest.mark.parametrize("cell", ["1_000", "1.2.3", "12 34", "5 m", "0x10", "#DIV/0!"])
def test_what_only_looks_like_a_number_is_refused(folder, cell):
    with pytest.raises(InputError, match="is not a number"):
        coordinates(folder, [cell, "0", "1", "2"])


def test_a_formula_without_a_result_is_not_an_empty_limit(folder):
    book = openpyxl.Workbook()
    for row in rows_of(folder / "sources.csv"):
        book.active.append([cell.replace("260", "=2*130") for cell in row])
    book.save(folder / "sources.xlsx")
    with pytest.raises(InputError, match="keep only one"):
        read_instance(folder)
    (folder / "sources.csv").unlink()
    with pytest.raises(InputError, match=r"sources\.xlsx, line 2, column max_heat_kw: .*no stored result"):
        read_instance(folder)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0old", "old or encrypted Excel"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"a,b\n1,2\n", "no row names the columns"),
        ("id\nMüller\n".encode() + "Süd\n".encode("cp1252"), "line 3: is UTF-8 up to here"),
    ],
)
def test_files_that_are_no_table(folder, data, message):
    (folder / "nodes.csv").write_bytes(data)
    with pytest.raises(InputError, match=re.escape(message)):
        read_instance(folder)


DAMAGE = [b"", b'"', b",", b";", b"\n", b"\0", b"\xff", b"-", b"e999", b"=", b"[", b"'", b"nan", b"0", b"."]


@settings(max_examples=100)
@given(st.data())
def test_damage_gives_a_network_or_located_problems(tmp_path_factory, data):
    folder = copy_case("two-plants", tmp_path_factory.mktemp("damaged"))
    path = folder / data.draw(st.sampled_from(sorted(path.name for path in folder.iterdir())))
    saved = bytearray(path.read_bytes())
    for share, cut, insert in data.draw(
        st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(DAMAGE)))
    ):
        at = int(share * len(saved))
        saved[at : at + cut] = insert
    path.write_bytes(saved)
    try:
        assert read_instance(folder).main_plant.stagnation_pressure_bar > 0
    except InputError as error:
        assert all(problem.file and problem.cause for problem in error.problems)
    shutil.rmtree(folder)
