"""DHNx folders."""

from dataclasses import replace

import numpy as np
import pytest

from dhngen.network.flow.friction import friction_of
from dhngen.network.model import Water
from importers.importing import INPUTS, imported, refusal, simulated, write
from support import outside_data

DHNX = {
    "producers.csv": "id,lat,lon,m_over_NHN\n0,60,10,100\n",
    "consumers.csv": "id,lat,lon,m_over_NHN\n0,60.001,10.002,135\n",
    "pipes.csv": "id,from_node,to_node,length,diameter,heat_transfer_coefficient,roughness\n"
    "0,producers-0,consumers-0,200,50,0.2,0.1\n",
    "sequences/consumers-mass_flow.csv": "snapshot,0\n0,0.5\n1,1\n",
    "sequences/consumers-delta_temp_drop.csv": "snapshot,0\n0,20\n1,20\n",
    "sequences/producers-temp_inlet.csv": "snapshot,0\n0,90\n1,90\n",
}


def test_dhnx(tmp_path):
    network, _ = imported("dhnx", write(tmp_path / "in", DHNX), tmp_path)
    assert (network.pipes[0].diameter_m, network.pipes[0].heat_transfer_w_m2k) == pytest.approx((0.05, 0.2))
    assert (network.nodes[1].x_m, network.nodes[1].y_m) == pytest.approx((111.2, 111.2), abs=0.1)
    assert network.demand.columns["consumers-0"] == pytest.approx([41.9, 83.8])
    assert network.water == Water(971.78, 4190, "colebrook", 0.00035)
    (house,) = network.consumers
    assert (house.return_slope, house.min_supply_temperature_c - house.return_temperature_c) == pytest.approx((1, 20))
    assert (network.time.horizon_h, network.main_plant.stagnation_pressure_bar) == (1, 8)


def test_dhnx_with_dated_snapshots(tmp_path):
    files = {
        name: text.replace("\n0,", "\n2024-01-24 06:00,").replace("\n1,", "\n2024-01-24 09:00,")
        for name, text in DHNX.items()
        if name.startswith("sequences")
    }
    network, _ = imported("dhnx", write(tmp_path / "in", DHNX | files), tmp_path)
    assert (network.time.start.isoformat(), network.time.horizon_h) == ("2024-01-24T06:00:00", 3)


def test_dhnx_faults_are_located(tmp_path):
    files = DHNX | {"pipes.csv": DHNX["pipes.csv"].replace("consumers-0,200", "consumer-0,far")}
    message = refusal("dhnx", write(tmp_path / "in", files), tmp_path)
    assert 'line 2, column to_node: there is no node "consumer-0"; did you mean "consumers-0"' in message
    assert 'line 2, column length: "far" is not a number' in message


def test_heat_transfer_is_per_square_metre_as_dhnx_computes(tmp_path):
    network, report = imported("dhnx", INPUTS / "dhnx-loss-unit", tmp_path)
    trace = simulated(network)
    assert trace.loss_kw[0] == pytest.approx(10.0, abs=0.05)
    assert trace.consumer_supply_temperature_c[0] == pytest.approx(88.5, abs=0.05)
    assert "W/(m² K)" in report
    assert "says W/(m K)" in report


def test_constants_in_the_tables_and_kelvins(tmp_path):
    files = {
        "producers.csv": "id,temp_inlet\n0,363.15\n",
        "consumers.csv": "id,mass_flow,delta_temp_drop,height,owner\n0,0.5,20,12,town\n1,0.1,0,0,\n",
        "environment.csv": "temp_env\n281.15\n",
        "pipes.csv": "id,from_node,to_node,length,diameter,heat_transfer_coeff\n"
        "0,producers-0,consumers-0,200,50,1\n1,consumers-0,consumers-1,50,25,1\n",
    }
    network, report = imported("dhnx", write(tmp_path / "in", files), tmp_path)
    assert (network.main_plant.initial_supply_temperature_c, network.ground.temperature_c) == (90, 8)
    assert (network.water.density_kg_m3, network.nodes[1].height_m) == (971.78, 12)
    assert network.consumers[1].bypass_kg_s == 0.1
    assert simulated(network).consumer_flow_kg_s[:, 0] == pytest.approx([0.5, 0.1], rel=1e-4)
    assert "consumers.owner" in report
    assert "for want of a roughness" in report


def test_local_losses_count_in_the_pipes_that_water_enters_from_a_node(tmp_path):
    files = {
        "producers.csv": "id,zeta_inlet,zeta_return\n0,3,100\n",
        "consumers.csv": "id,zeta_inlet,zeta_return\n0,100,5\n",
        "pipes.csv": DHNX["pipes.csv"].replace("producers-0,consumers-0", "consumers-0,producers-0"),
    }
    plain, lossy = (
        imported("dhnx", write(tmp_path / name / "in", own), tmp_path / name)[0]
        for name, own in (("plain", DHNX), ("lossy", DHNX | files))
    )
    before, after = (friction_of(each.pipes, each.water).loss_bar(np.array([0.75]))[0] for each in (plain, lossy))
    assert 2 * (after - before) == pytest.approx(
        (3 + 5) * 0.75**2 / (2e5 * 971.78 * plain.pipes[0].area_m2 ** 2), rel=1e-3
    )


def test_the_drop_and_the_ground_may_change(tmp_path):
    files = DHNX | {
        "sequences/consumers-delta_temp_drop.csv": "snapshot,0\n0,20\n1,35\n",
        "sequences/environment-temp_env.csv": "snapshot,temp_env\n0,-2\n1,6\n",
    }
    network, _ = imported("dhnx", write(tmp_path / "in", files), tmp_path)
    times_h = network.demand.time_h
    assert network.ground_c(times_h) == pytest.approx([-2, 6])
    returning_c = network.values("consumers", "return_temperature_c", times_h)[0]
    assert network.consumers[0].min_supply_temperature_c - returning_c == pytest.approx([20, 35])


@pytest.mark.parametrize(("supply_c", "drop_k"), [(90, 20), (55, 45)])
def test_flow_and_drop_are_kept_at_another_supply_temperature(supply_c, drop_k, tmp_path):
    files = DHNX | {
        "sequences/consumers-delta_temp_drop.csv": f"snapshot,0\n0,{drop_k}\n1,{drop_k}\n",
        "sequences/producers-temp_inlet.csv": f"snapshot,0\n0,{supply_c}\n1,{supply_c}\n",
    }
    network, report = imported("dhnx", write(tmp_path / "in", files), tmp_path)
    assert "move the other as far" in report
    for change_k in (0, 8):
        plant = replace(network.main_plant, initial_supply_temperature_c=supply_c + change_k)
        trace = simulated(replace(network, plants=(plant,)))
        assert trace.consumer_flow_kg_s[0, 0] == pytest.approx(0.5, rel=1e-4)
        assert trace.consumer_return_temperature_c[0, 0] == pytest.approx(supply_c + change_k - drop_k, abs=0.3)


def test_a_drop_that_freezes_is_named(tmp_path):
    files = DHNX | {"sequences/consumers-delta_temp_drop.csv": "snapshot,0\n0,95\n1,95\n"}
    message = refusal("dhnx", write(tmp_path / "in", files), tmp_path)
    assert "consumers-0: with a mean mass_flow = 0.75 and delta_temp_drop = 95" in message


def test_the_dhnx_examples(tmp_path):
    examples = outside_data("dhnx")
    network, _ = imported("dhnx", examples / "simulation" / "tree", tmp_path / "tree")
    assert simulated(network).consumer_flow_kg_s[:, 0] == pytest.approx([0.34, 0.34], rel=0.01)
    network, _ = imported("dhnx", examples / "import_export_plot" / "data_csv_input", tmp_path / "ring")
    assert sum(p.length_m for p in network.pipes) == 700
    assert "no column diameter" in refusal("dhnx", examples / "optimisation" / "introduction" / "twn_data", tmp_path)
