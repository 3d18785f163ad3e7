"""DataFrames in place of files."""

import numpy as np
import pandas as pd
import pytest

import dhngen
from dhngen.inputs.schedule import read_schedule
from reading_support import GAS, content, instance
from support import CASES

BASE = CASES / "base"
HOURS = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")


def frames(folder=BASE, **options):
    return {path.stem: pd.read_csv(path, **options) for path in folder.glob("*.csv")}


@pytest.mark.parametrize(
    "options", [{}, {"index_col": 0}, {"dtype_backend": "numpy_nullable"}, {"dtype": str}], ids=str
)
def test_frames_give_what_their_files_give(options):
    folder = CASES / "two-plants"
    assert vars(dhngen.load(folder, tables=frames(folder, **options))) == vars(dhngen.load(folder))


def test_frames_need_no_folder():
    network = dhngen.load(tables=frames(), overrides={"time.step_s": 3600})
    assert content(network) | {"description": ""} == content(dhngen.load(BASE)) | {"description": ""}
    with pytest.raises(dhngen.InputError, match="nodes: is missing from the tables"):
        dhngen.load(tables={"demand": frames()["demand"]})
    assert dhngen.load("aroma", tables={"prices": pd.DataFrame({"time_h": [0], "gas": [7]})}).prices is not None


def test_numbers_as_ids():
    tables = frames()
    tables["nodes"]["id"] = tables["nodes"]["id"].map(numbers := {"P": 1, "J": 2, "A": 3, "B": 4})
    for name, column in [("pipes", "from"), ("pipes", "to"), ("plants", "node"), ("consumers", "node")]:
        tables[name][column] = tables[name][column].map(numbers)
    tables["consumers"] = tables["consumers"].assign(id=[7, 8], return_node=[4, np.nan])
    tables["demand"].columns = ["time_h", 7, 8]
    network = dhngen.load(tables=tables)
    assert [(c.id, c.node, c.return_node) for c in network.consumers] == [("7", "3", "4"), ("8", "4", None)]


@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        HOURS.rename("ts"),
        HOURS.tz_convert(None).to_period("h"),
        HOURS - HOURS[0],
        pd.RangeIndex(25, name="time_h"),
    ],
    ids=["zone", "named", "periods", "elapsed", "hours"],
)
def test_an_index_gives_the_time(index):
    demand = pd.DataFrame({"school": np.arange(25.0), "flats": np.float32(1.234)}, index=index)
    network = dhngen.load(BASE, tables={"demand": demand, "series": pd.Series(9, index, name=GAS)})
    if isinstance(index, pd.PeriodIndex):
        assert network.demand.linear("school", np.arange(24) + 0.5).tolist() == list(range(24))
    else:
        assert network.demand.time_h.tolist() == network.demand.columns["school"].tolist() == list(range(25))
    assert (set(network.demand.columns["flats"]), set(network.series.columns[GAS])) == ({1.234}, {9})


def test_a_frame_stands_in_for_the_file_of_an_entry(tmp_path):
    folder = instance(tmp_path, entries=[f'key = "{GAS}"\nfile = "spot.csv"'])
    network = dhngen.load(folder, tables={"spot.csv": pd.DataFrame({"time_h": [0, 6], "ct [ct/kWh]": [3, 4]})})
    assert network.series.columns[GAS].tolist() == [30, 40]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"pipes": frames()["pipes"].assign(length_m=[1, -1, 1])},
            'tables["pipes"], line 3, column length_m: pipe "JA"',
        ),
        ({"demand": frames()["demand"].assign(school=np.nan)}, "line 4, column school: is empty"),
        ({"demand": frames()["demand"].drop(columns="time_h")}, "no column gives the time"),
        ({"demand": pd.DataFrame()}, "is empty"),
        ({"pipe": frames()["pipes"]}, 'did you mean "pipes"'),
        ({"pipes": [1]}, "is a list, but must be a pandas DataFrame"),
    ],
)
def test_a_frame_is_checked_like_a_file(tables, message):
    with pytest.raises(dhngen.InputError) as caught:
        dhngen.load(BASE, tables=tables)
    assert message in str(caught.value)


def test_a_schedule_may_be_a_frame():
    network = dhngen.load(BASE, {"time.start": HOURS[0].isoformat()})
    schedule = read_schedule(pd.DataFrame({"main [K]": 353.15 + np.arange(25)}, index=HOURS), network)
    assert schedule.supply_temperature_c[0] == pytest.approx(80 + np.arange(25))
    plants = pd.DataFrame({"time_h": [0, 24], "plant": "main", "supply_temperature_c": [80, 90], "mass_flow_kg_s": 1})
    assert read_schedule(plants, network).supply_temperature_c.tolist() == [[80, 90]]
