"""Reading clean folders, overrides, and the checks."""

import math
import pickle
import subprocess
import sys
import time

import pytest

from dhngen.inputs.describe import describe
from dhngen.inputs.fields import SECTIONS, TABLES
from dhngen.inputs.reader import read_instance
from dhngen.inputs.reference_tables import renewed
from dhngen.inputs.writer import write_example
from dhngen.network.model import Pipe
from dhngen.tables.errors import InputError, Problem
from support import CASES, ROOT, copy_case, outside_data

BAD_CASES = {
    "island": ("consumers.csv, line 4", '"farm" is cut off'),
    "misspelt-node": ("pipes.csv, line 4", '"Bakrey"', 'did you mean "Bakery"'),
    "millimetres": ("pipes.csv, line 2", '"PJ"', "diameter_mm"),
}
GOOD_CASES = sorted(path.name for path in CASES.iterdir() if path.is_dir() and path.name not in BAD_CASES)


def refusal(instance, overrides=None):
    with pytest.raises(InputError) as caught:
        read_instance(instance, overrides)
    return caught.value


def edited(tmp_path, *edits):
    folder = copy_case("base", tmp_path)
    for file, old, new in edits:
        text = (folder / file).read_text() if (folder / file).exists() else ""
        assert old in text
        (folder / file).write_text(text.replace(old, new, 1))
    return folder


@pytest.mark.parametrize("instance", ["aroma", "street", *(CASES / name for name in GOOD_CASES)], ids=str)
def test_good_instances_read_without_warnings(instance):
    assert read_instance(instance).warnings == ()


@pytest.mark.parametrize("name", BAD_CASES)
def test_a_bad_case_gives_one_problem_that_names_the_cause(name):
    (problem,) = refusal(CASES / name).problems
    assert all(part in str(problem) for part in BAD_CASES[name])


def test_values_and_defaults():
    network = read_instance(CASES / "two-plants")
    assert network.pipes[0] == Pipe("PJ", "P", "J", 500, 0.0697, 0.047, 0.8, "both", 0)
    assert [plant.stagnation_pressure_bar for plant in network.plants] == [5, None]
    assert network.sources[1].ramp_kw_h == math.inf
    assert network.prices.columns["heatpump"].tolist() == [15, 60, -5]
    assert (network.time.final_heat, network.space.cell_m) == ("kept", 150)


def test_ids_come_back_as_typed():
    network = read_instance(CASES / "awkward-names")
    assert [node.id for node in network.nodes] == ["NA", "007", "7", "Müller's Hof; end"]
    assert [pipe.id for pipe in network.pipes] == ["param", "a", "A"]
    assert list(network.demand.columns) == ["=1+1", "<b>Hauptstraße 5</b>"]
    assert (network.sources[0].id, network.sources[0].plant) == ("1e3", "{{ 7*7 }}")


def test_the_other_units_of_a_pipe(tmp_path):
    folder = edited(tmp_path, ("pipes.csv", "heat_transfer_w_m2k", "heat_loss_w_mk"))
    pipe = read_instance(folder, {"pipes.PJ.diameter_mm": 100}).pipes[0]
    assert pipe.diameter_m == 0.1
    assert pipe.heat_transfer_w_m2k == pytest.approx(0.8 / (math.pi * 0.1))


def test_finding_the_instance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert 'did you mean "aroma"' in str(refusal("aromma"))
    copy_case("base", tmp_path).rename("aroma")
    assert read_instance("aroma").name == "base"
    assert "is a file" in str(refusal("aroma/pipes.csv"))
    assert "is no instance" in str(refusal("."))


def test_overrides(tmp_path):
    folder = edited(tmp_path, ("sources.csv", "gas,", "gas.no.2,"))
    overrides = {
        "time.horizon_h": "12",
        "space.cell_m": 50,
        "sources.waste.max_heat_kw": "inf",
        "sources.gas.no.2.cost_eur_mwh": -3.5,
        "plants.main.initial_supply_temperature_c": "",
        "consumers.flats.bypass_kg_s": "0.1",
    }
    network = read_instance(folder, overrides)
    assert (network.time.steps, network.space.cell_m, network.demand.time_h[-1]) == (12, 50, 12)
    assert (network.sources[0].max_heat_kw, network.sources[1].cost_eur_mwh) == (math.inf, -3.5)
    assert network.plants[0].initial_supply_temperature_c is None
    assert network.consumers[1].bypass_kg_s == 0.1


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("time.horizon", 12, 'did you mean "time.horizon_h"'),
        ("sources.wast.max_heat_kw", 1, 'did you mean "waste"'),
        ("source.waste.max_heat_kw", 1, 'did you mean "sources.waste.max_heat_kw"'),
        ("sources.waste.max_heat", 1, 'did you mean "max_heat_kw"'),
        ("sources.max_heat_kw", 1, "sources.id.column"),
        ("sources.waste.id", "x", "cannot be overridden"),
        ("sources.waste.cost_eur_mwh", "", "needs a value"),
        ("sources.waste.cost_eur_mwh", "inf", "infinity"),
        ("sources.waste.max_heat_kw", math.nan, "NaN"),
        ("sources.waste.max_heat_kw", "-inf", "below 0"),
        ("sources.waste.max_heat_kw", "1,500", "ambiguous"),
        ("sources.waste.plant", "mian", 'did you mean "main"'),
        ("time.step_s", 7000, "not a whole number of steps"),
        ("time.step_s", 0.5, "is it in hours"),
        ("time.step_s", True, "not a number"),
        ("time.horizon_h", 10**400, "infinity"),
        ("time.horizon_h", 48, "ends too early"),
        ("time.final_heat", "keep", 'did you mean "kept"'),
        ("time.zone", "Europe/Berlinn", 'did you mean "Europe/Berlin"'),
        ("time.start", "01/02/2024", "no clear date"),
        ("files.encoding", "ansii", "no encoding"),
        ("pipes.JA.to", "J", "to itself"),
        ("pipes.JA.length_m", 0, "not above 0"),
        ("pipes.JA.roughness_mm", 0, "for a smooth pipe"),
        ("pipes.JA.roughness_mm", 47, "tenth of the bore"),
        ("pipes.JA.diameter_mm", 0.04, "name the column diameter_m"),
        ("pipes.JA.side", "supply", '"school" is cut off: no return pipes'),
        ("pipes.JA.side", "return", '"school" is cut off: no supply pipes'),
        ("plants.main.stagnation_pressure_bar", "", "no plant has a stagnation pressure"),
        ("plants.main.stagnation_pressure_bar", 5e5, "Pa"),
        ("plants.main.stagnation_pressure_bar", 30, "limits.max_pressure_bar (25)"),
        ("plants.main.max_supply_temperature_c", 383.15, "kelvin"),
        ("plants.main.initial_supply_temperature_c", 60, "initial_supply_temperature_c (60)"),
        ("consumers.flats.return_temperature_c", 70, "must be above return_temperature_c"),
        ("limits.return_band_k", 20, "plus limits.return_band_k"),
        ("limits.min_pressure_bar", 25, "must be below limits.max_pressure_bar"),
        ("limits.max_temperature_c", 80, "limits.max_temperature_c (80)"),
        ("ground.temperature_c", 278, "kelvin"),
        ("water.heat_capacity_j_kgk", 4.19, "kJ"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_values(key, value, message):
    assert message in str(refusal(CASES / "base", {key: value}))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("nodes.csv", "B,0", "B,0\nA,3", 'line 6, column id: duplicate id: node "A" is also on line 4'),
        ("nodes.csv", "B,0", 'B,0\n"C\x1b",0', r'"C\x1b" holds a line break or another control character'),
        ("nodes.csv", "height_m", "hieght_m", "did you mean height_m"),
        ("nodes.csv", "height_m", "Height (ft)", "did you mean height_m, in m?"),
        ("sources.csv", "max_heat_kw", "max_heat_mw", "did you mean max_heat_kw"),
        ("sources.csv", "ramp_kw_h", "Max heat [kW]", "max_heat_kw is there twice"),
        ("pipes.csv", "length_m", "size", "length_m is missing"),
        ("pipes.csv", "0.8", "0,8", "line 2: has 8 cells, but the header has 7"),
        ("pipes.csv", "JA", '"JA', "line 3: a quotation mark is not closed"),
        ("plants.csv", "165", "165\nother,A,4,70,110,,,,165", "both have a stagnation pressure"),
        ("plants.csv", "165", "165\nother,A,,70,110,,,,165", '"other" has no source'),
        ("demand.csv", "flats", "flast", 'did you mean "flats"'),
        ("demand.csv", "flats", "school", "has two columns"),
        ("demand.csv", "time_h", "hour", "no column gives the time"),
        ("demand.csv", "1,92.24,", "1,-92.24,", "line 3, column school: -92.24 is below 0"),
        ("demand.csv", "1,92.24,", "1,nan,", "NaN"),
        ("demand.csv", "1,92.24,", "1,92240,", "is it in W"),
        ("demand.csv", "1,92.24,", "0,92.24,", "line 3, column time_h: 0 h is there twice"),
        ("demand.csv", "1,92.24,", "2.5,92.24,", "sort the rows"),
        ("demand.csv", "0,85.0,85.0\n", "", "begins too late"),
        ("prices.csv", "", "time_h,gass\n0,40", 'did you mean "gas"'),
        ("prices.csv", "", "time_h,gas\n6,40", "begins too late"),
        ("prices.csv", "", "time_h,gas\n" + "".join(f"{hour},40\n" for hour in range(12)), "ends too early"),
        ("instance.toml", "format = 1", "format = 2\nnew = 1", "line 1, key format: format 2 is newer"),
        ("instance.toml", "format = 1", "", "format is missing"),
        ("instance.toml", "step_s", "stepp_s", 'line 7, key time.stepp_s: unknown key; did you mean "time.step_s"'),
        ("instance.toml", "[space]", "[spaec]", 'did you mean "space"'),
        ("instance.toml", "[space]\n", "", "belongs under [space]"),
        ("instance.toml", "= 997", "= 997,5", "decimal point"),
        ("instance.toml", '"kept"', "“kept”", "straight quotation marks"),
        ("instance.toml", '"kept"', "kept", "put text in quotation marks"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_files(tmp_path, file, old, new, message):
    error = refusal(edited(tmp_path, (file, old, new)))
    assert message in str(error)
    assert error.problems[0].file == file


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("nodes.csv", "B,0", "B,0\nlonely,0", 'cut off from plant "main", and left out of the plan: nodes "lonely"'),
        ("nodes.csv", "height_m", "elevation", "column elevation: unknown column, ignored"),
        ("nodes.csv", "B,0", "B", "has 1 of 2 cells"),
        ("pipes.csv", "0.047", "0.000047", "is it in m?"),
        ("demand.csv", "1,92.24,92.24\n", "", "a gap from 0 h to 2 h"),
        ("price.csv", "", "time_h,gas\n0,40", "price.csv: is ignored"),
        ("prices.csv", "", "time_h,gas,waste\n0,0.04,0.005", "EUR/kWh"),
        ("sources.csv", "260,100,5\ngas,main,400", "0.26,100,5\ngas,main,0.4", "MW"),
        ("sources.csv", "5\ngas,main,400,,41.5", "0.005\ngas,main,400,,0.0415", "EUR/kWh"),
    ],
)
def test_doubtful_input_is_a_warning(tmp_path, file, old, new, message):
    (warning,) = read_instance(edited(tmp_path, (file, old, new))).warnings
    assert message in warning


def test_unusual_but_legitimate_input():
    overrides = {"pipes.JA.length_m": 0.02, "pipes.JB.heat_transfer_w_m2k": 0, "sources.gas.cost_eur_mwh": -90}
    assert read_instance(CASES / "base", overrides | {"sources.waste.max_heat_kw": 0}).warnings == ()


def test_a_consumer_may_return_to_another_node():
    overrides = {"pipes.JA.side": "supply", "consumers.school.return_node": "B"}
    assert read_instance(CASES / "base", overrides).consumers[0].node_on("return") == "B"


def test_all_problems_come_together(tmp_path):
    folder = edited(
        tmp_path,
        ("instance.toml", "cell_m", "cel_m"),
        ("pipes.csv", "500", "long"),
        ("consumers.csv", "flats,B", "flats,Z"),
        ("demand.csv", "1,92.24", "1,-1"),
    )
    (folder / "sources.csv").unlink()
    places = {(problem.file, problem.line) for problem in refusal(folder).problems}
    expected = {("instance.toml", 11), ("pipes.csv", 2), ("consumers.csv", 3), ("demand.csv", 3), ("sources.csv", None)}
    assert places == expected


def test_a_flood_of_alike_problems_is_counted(tmp_path):
    rows = "".join(f"p{number},P,J,1,70,0.05,1\n" for number in range(500))
    problems = refusal(edited(tmp_path, ("pipes.csv", "PJ,", f"{rows}PJ,"))).problems
    assert len(problems) == 9
    assert "492 more" in problems[-1].cause


@pytest.mark.parametrize(
    "overrides", [{"space.cell_m": 0.0001, "time.step_s": 1}, {"time.horizon_h": 8760, "time.step_s": 1}]
)
def test_a_huge_grid_is_refused_at_once(overrides):
    started = time.process_time()
    assert "too large" in str(refusal("street", overrides))
    assert time.process_time() - started < 1


def test_a_huge_file_is_refused_unread(tmp_path):
    folder = copy_case("base", tmp_path)
    with (folder / "demand.csv").open("ab") as file:
        file.truncate(101_000_000)
    assert str(refusal(folder)) == "demand.csv: has 101 MB, and the limit is 100 MB"


def test_errors_survive_pickling():
    error = pickle.loads(
        pickle.dumps(InputError([Problem("a.csv", 2, "x", "bad"), Problem("b.csv", None, None, "no")]))
    )
    assert str(error) == "a.csv, line 2, column x: bad\nb.csv: no"
    assert error.problems[0].line == 2
    assert str(pickle.loads(pickle.dumps(InputError("plain")))) == "plain"


def test_reading_imports_nothing_heavy():
    code = "import sys; from dhngen.inputs.reader import read_instance; read_instance(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "scipy", "openpyxl", "networkx", "casadi"} & set(modules)


def test_describe():
    text = describe(read_instance("aroma"))
    for part in ("24 h in 48 steps of 1800 s", "1 loop", "depot at node n0", "waste: up to 980 kW at 5 EUR/MWh"):
        assert part in text


def test_a_town():
    network = read_instance(outside_data("verbier-day"))
    assert "681, 12,048 m in all, 6 loops" in describe(network)
    assert network.warnings == ()


def test_the_example_is_clean_and_overwrites_nothing(tmp_path):
    write_example(tmp_path / "town")
    network = read_instance(tmp_path / "town")
    assert (network.name, len(network.consumers), network.warnings) == ("town", 3, ())
    (tmp_path / "town" / "pipes.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_example(tmp_path / "town")
    assert (tmp_path / "town" / "pipes.csv").read_text() == "mine"


def test_the_manual_is_current():
    page = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
    assert page == renewed(page), "run: python -m dhngen.inputs.reference_tables docs/formats.md"
    for part in (*TABLES.values(), *SECTIONS.values()):
        assert {field.attribute for field in part.stored} == set(part.type.__dataclass_fields__)
        assert all(f"{field.name}`" in page for field in part.fields)
