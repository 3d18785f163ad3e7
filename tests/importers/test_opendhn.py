"""OpenDHN folders."""

import math

import pytest

from importers.importing import imported, simulated, write
from support import outside_data


def test_opendhn(tmp_path):
    build = "0.1,0.004,0.05,0.003,0.025,0.045"
    files = {
        "network/pipes.csv": "pipe_id,inlet_node,outlet_node,is_aerial,length,"
        "d_int,t_int,t_ins,t_ext,lambda_ins,roughness\n"
        f"P0s,V0s,V1s,True,80,{build}\nP0r,V1r,V0r,True,80,{build}\n",
        "network/nodes.csv": "node_id,x,y,z\nV0s,0,0,0\nV0r,0,0,0\nV1s,80,0,2\nV1r,80,0,2\n",
        "network/substations.csv": "sub_id,inlet_node,outlet_node\nS0,V1s,V1r\n",
        "network/heating_stations.csv": "hs_id,inlet_node,outlet_node\nHS0,V0r,V0s\n",
        "data/power.csv": ",HS0,S0\nCASE1,52000,50000\n",
        "data/return_temperature.csv": ",HS0,S0\nCASE1,44,45.5\n",
    }
    network, report = imported("opendhn", write(tmp_path / "in", files), tmp_path)
    (trench,) = network.pipes
    assert (trench.id, trench.from_node, trench.to_node, network.nodes[1].height_m) == ("P0", "V0", "V1", 2)
    shells = math.log(54 / 50) / 50 + math.log(104 / 54) / 0.025 + math.log(107 / 104) / 0.4
    assert trench.heat_loss_w_mk == pytest.approx(2 * math.pi / shells)
    assert trench.wall_heat_capacity_j_mk == pytest.approx(7850 * 480 * math.pi * (0.054**2 - 0.05**2))
    assert (network.demand.columns["S0"][0], network.consumers[0].return_temperature_c) == (50, 45.5)
    assert "above ground" in report


def test_verbier(tmp_path):
    network, _ = imported("opendhn", outside_data("verbier"), tmp_path)
    assert (len(network.nodes), len(network.pipes), network.warnings) == (676, 681, ())
    assert [plant.id for plant in network.plants] == ["HS0", "HS1"]
    assert [consumer.id for consumer in network.consumers] == [f"S{number}" for number in range(150)]
    assert simulated(network).plant_heat_kw[:, 0].sum() == pytest.approx(3590, rel=0.02)  # as measured
