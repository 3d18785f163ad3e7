"""The saving against another result."""

import re
from dataclasses import replace
from datetime import datetime

import pandas as pd
import pytest
from click.testing import CliRunner

import dhngen
from dhngen.cli import main
from dhngen.reports.sections.against import differences, obstacle
from support import CASES


def day(tables=None, **overrides):
    return dhngen.load(CASES / "base", {"time.horizon_h": 2, **overrides}, tables=tables)


def saving_tile(page):
    [tile] = re.findall(r'id="saving">(.*?)</div>', page.read_text(encoding="utf-8"), re.DOTALL)
    return tile


def by_hand(result, other):
    ours, theirs = result.summary["replay"], other.summary["replay"]
    eur_kwh = sum(theirs["sources_eur"].values()) / sum(theirs["sources_kwh"].values())
    return theirs["cost_eur"] - ours["cost_eur"] + eur_kwh * (ours["stored_change_kwh"] - theirs["stored_change_kwh"])


@pytest.fixture(scope="module")
def warm():
    return dhngen.simulate(day(), supply_temperature=85)


def test_the_command_holds_one_simulation_against_another(warm, tmp_path):
    hot = dhngen.simulate(day(), supply_temperature=100, out=tmp_path / "hot")
    answer = CliRunner().invoke(
        main, ["report", str(warm.write(tmp_path / "warm")), "--against", str(tmp_path / "hot")]
    )
    assert (answer.exit_code, "Warning" in answer.stderr) == (0, False)
    tile = saving_tile(tmp_path / "warm" / "report.html")
    assert (f"<b>{by_hand(warm, hot):.2f} " in tile, "against hot," in tile, "doubt" in tile) == (True, True, False)


@pytest.mark.slow
def test_a_run_is_held_against_the_same_hours_on_a_curve(tmp_path):
    network, hours = day(**{"weather.outdoor_temperature_c": 0}), {"hours": 2, "every": 1, "horizon": 2}
    curve = pd.DataFrame({"outdoor_temperature_c": [10, -10], network.plants[0].id: [90, 100]})
    planned, on_curve = dhngen.operate(network, **hours), dhngen.operate(network, curve=curve, **hours)
    tile = saving_tile(dhngen.report(planned, against=on_curve, out=tmp_path))
    assert f"<b>{by_hand(planned, on_curve):.2f} ".replace("-", "−") in tile
    assert "differs" not in tile


def test_another_plan_counts_only_once_it_is_replayed(warm, tmp_path):
    bare = dhngen.solve(day(), verify=False)
    assert "has not been replayed" in saving_tile(dhngen.report(warm, against=bare, verify=False, out=tmp_path))
    replayed = replace(bare, summary=bare.summary | {"replay": dhngen.verify(bare).summary()})
    expected = f"<b>{by_hand(warm, replayed):.2f} ".replace("-", "−")
    assert expected in saving_tile(dhngen.report(warm, against=bare, out=tmp_path))


def test_another_network_or_period_is_refused(warm, tmp_path):
    for other, words in (
        (day(**{"time.horizon_h": 1}), "another period: 1 h"),
        (dhngen.load(CASES / "awkward-names", {"time.horizon_h": 2}), "another network"),
    ):
        with pytest.raises(dhngen.InputError, match=words):
            dhngen.report(warm, against=replace(warm, network=other), out=tmp_path)
    with pytest.raises(dhngen.InputError, match="is not a dhngen result"):
        dhngen.report(warm, against=tmp_path, out=tmp_path)
    assert list(tmp_path.iterdir()) == []
    monday, tuesday = (replace(day(), time=replace(day().time, start=datetime(2024, 1, n))) for n in (1, 2))
    assert "from Tue 2 Jan 2024, 00:00, and not 2 h from Mon 1 Jan" in obstacle(monday, tuesday)
    assert "Only one of the two has a date" in next(differences(monday, day()))


def test_other_input_and_a_broken_limit_stand_beside_the_saving(warm, tmp_path):
    demand = pd.DataFrame({"time_h": [0, 2], "school": 50.0, "flats": 50.0})
    source, pipe = warm.network.sources[0].id, warm.network.pipes[0].id
    changes = {f"sources.{source}.cost_eur_mwh": 7, f"pipes.{pipe}.length_m": 450}
    other = dhngen.simulate(day({"demand": demand}, **changes), supply_temperature=70)
    with pytest.warns(UserWarning, match="differs") as said:
        tile = saving_tile(dhngen.report(warm, against=other, out=tmp_path))
    assert len(said) == 2
    for words in ("369 kWh here, 200 there", *changes, "Limits are broken or heat is missed by the other result"):
        assert words in tile
