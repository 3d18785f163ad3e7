"""The importers, on small files of our own and on published networks."""

import json
import math

import pytest

from dhngen.importers import REPORT_FILE, import_network
from dhngen.inputs.reader import read_instance
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.breaches import find_breaches
from dhngen.simulation.plug_flow import simulate
from dhngen.tables.errors import InputError
from support import outside_data


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def imported(format, path, tmp_path):
    report = import_network(format, path, tmp_path / "out")
    assert (tmp_path / "out" / REPORT_FILE).read_text(encoding="utf-8") == f"{report}\n"
    return read_instance(tmp_path / "out"), str(report)


def refusal(format, path, tmp_path):
    with pytest.raises(InputError) as caught:
        import_network(format, path, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    return str(caught.value)


def simulated(network):
    trace = simulate(network, constant_schedule(network), step_s=1800)
    assert find_breaches(trace) == ()
    return trace


def pipe(one, other, length_km=0.1, **more):
    cells = {"length_km": length_km, "diameter_m": 0.05, "k_mm": 0.1, "alpha_w_per_m2k": 1.0, "text_k": 283.15}
    return {"from_junction": one, "to_junction": other} | cells | more


def link(one, other, **more):
    return {"from_junction": one, "to_junction": other} | more


def net(tmp_path, **changes):
    """A fork: supply junctions 0 to 3, and their return junctions 10 to 13. 4 and up are spare."""
    tables = {
        "junction": [{"name": f"J{number}", "height_m": 0} for number in range(16)],
        "pipe": [pipe(0, 1), pipe(1, 2), pipe(1, 3), pipe(11, 10), pipe(13, 11), pipe(12, 11)],
        "heat_consumer": [
            link(2, 12, name="school", qext_w=40e3, treturn_k=323.15),
            link(3, 13, name="flats", controlled_mdot_kg_per_s=0.5, deltat_k=20),
        ],
        "circ_pump_pressure": [
            {
                "name": "works",
                "return_junction": 10,
                "flow_junction": 0,
                "p_flow_bar": 7,
                "plift_bar": 3,
                "t_flow_k": 358.15,
            }
        ],
    }
    for name, change in changes.items():
        tables[name] = change(tables[name]) if callable(change) else change
    content = {}
    for name, rows in tables.items():
        columns = list(dict.fromkeys(["in_service", *(column for row in rows for column in row)]))
        data = [[({"in_service": True} | row).get(column) for column in columns] for row in rows]
        frame = json.dumps({"columns": columns, "index": list(range(len(rows))), "data": data})
        content[name] = {"_class": "DataFrame", "orient": "split", "_object": frame}
    return write(tmp_path, {"net.json": json.dumps({"_class": "pandapipesNet", "_object": content})}) / "net.json"


def test_pandapipes_sides_are_paired_and_the_operating_point_is_kept(tmp_path):
    network, report = imported("pandapipes", net(tmp_path), tmp_path)
    assert [(p.from_node, p.to_node, p.side, p.length_m) for p in network.pipes] == [
        ("J0", "J1", "both", 100),
        ("J1", "J2", "both", 100),
        ("J1", "J3", "both", 100),
    ]
    plant = network.main_plant
    assert (plant.id, plant.stagnation_pressure_bar, plant.initial_supply_temperature_c) == ("works", 4, 85)
    assert (network.consumers[0].return_temperature_c, network.ground.temperature_c) == (50, 10)
    assert network.demand.columns["flats"] == pytest.approx(0.5 * 20 * 4.19)
    assert simulated(network).consumer_flow_kg_s[1] == pytest.approx(0.5, rel=0.01)
    assert "placeholder source" in report


def test_pandapipes_sides_that_do_not_mirror(tmp_path):
    # The return runs on from the school to the flats, and through a junction of its own to the plant.
    path = net(tmp_path, pipe=lambda rows: [*rows[:3], pipe(12, 13, 0.05), pipe(13, 14, 0.3), pipe(14, 10, 0.02)])
    network, report = imported("pandapipes", path, tmp_path)
    assert sorted(p.side for p in network.pipes) == ["return"] * 3 + ["supply"] * 3
    assert "on one side only" in report
    assert simulated(network).consumer_heat_kw[:, 0] == pytest.approx([40, 41.9])


def test_pandapipes_ends_at_different_heights_stay_apart(tmp_path):
    path = net(tmp_path, junction=lambda rows: [*rows[:12], {"name": "cellar", "height_m": -3}, *rows[13:]])
    network, _ = imported("pandapipes", path, tmp_path)
    assert (network.consumers[0].node, network.consumers[0].return_node) == ("J2", "cellar")


def test_pandapipes_valves_stubs_and_exchangers(tmp_path):
    path = net(
        tmp_path,
        pipe=lambda rows: [pipe(5, 1), pipe(4, 5, 0), *rows[1:], pipe(2, 3, in_service=False)],
        valve=[link(0, 4, opened=True), link(1, 11, opened=False, name="summer")],
        heat_consumer=lambda rows: rows[:1],
        flow_control=[link(3, 6, controlled_mdot_kg_per_s=0.25, control_active=True)],
        heat_exchanger=[link(6, 13, name="pool", qext_w=30e3)],
    )
    network, report = imported("pandapipes", path, tmp_path)
    assert [node.id for node in network.nodes] == ["J0", "J1", "J2", "J3"]
    assert [p.side for p in network.pipes] == ["both"] * 3
    assert simulated(network).consumer_flow_kg_s[1] == pytest.approx(0.25, rel=0.01)
    assert 'Closed valves stay closed: valve 1 "summer"' in report
    assert "out of service was left out: pipe 7" in report


def test_pandapipes_newer_columns(tmp_path):
    newer = {"diameter_m": None, "inner_diameter_mm": 50, "outer_diameter_mm": 60, "u_w_per_m2k": 2, "k_mm": 0}
    valves = [{"junction": 1, "element": at, "et": "pi", "opened": False} for at in (2, 4)]
    path = net(tmp_path, pipe=lambda rows: [row | newer for row in rows], valve=valves)
    network, report = imported("pandapipes", path, tmp_path)
    assert network.pipes[0].heat_loss_w_mk == pytest.approx(2 * math.pi * 0.06)
    assert network.pipes[0].roughness_mm == 0.0015
    assert [consumer.id for consumer in network.consumers] == ["school"]
    assert 'were left out: "flats"' in report


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sink": [{"name": "leak", "junction": 1}]}, 'sink 0 "leak": water leaves the circuit'),
        ({"pump": [link(1, 4, name="booster")]}, 'pump 0 "booster"'),
        ({"turbine": [link(1, 4)]}, "turbine 0: the model has no such component"),
        ({"ext_grid": [{"junction": 2}]}, "ext_grid 0"),
        (
            {"flow_control": [link(1, 11, control_active=True)]},
            "flow_control 0: the model sets flows only at consumers",
        ),
        ({"valve": [link(1, 11, opened=True)]}, "join supply and return"),
        ({"heat_exchanger": [link(1, 11, qext_w=-5e3)]}, "heat_exchanger 0: it feeds heat in"),
        ({"heat_exchanger": [link(1, 2, name="loop", qext_w=5e3)]}, '"loop" does not lie between'),
        ({"pipe": lambda rows: [*rows, pipe(2, 3, qext_w=5)]}, "pipe 6: it has a heat flow of its own"),
        ({"pipe": lambda rows: [*rows, pipe(2, 99)]}, "pipe 6: there is no junction 99"),
        ({"pipe": lambda rows: [*rows, pipe(2, 3, diameter_m=50)]}, 'pipe "pipe_6": 50 is above 3'),
        ({"pipe": lambda rows: [*rows, pipe(2, 3, k_mm=-1)]}, 'negative length, roughness or heat transfer: "pipe_6"'),
        ({"circ_pump_pressure": []}, "no plant"),
    ],
)
def test_pandapipes_refusals(tmp_path, changes, message):
    assert message in refusal("pandapipes", net(tmp_path, **changes), tmp_path)


@pytest.mark.parametrize("text", ["", "{", "[]", "3", '{"_object": {"junction": {"_class": "DataFrame"}}}'])
def test_other_json_is_refused(tmp_path, text):
    assert "to_json" in refusal("pandapipes", write(tmp_path, {"net.json": text}) / "net.json", tmp_path)


def test_nothing_is_overwritten(tmp_path):
    write(tmp_path, {"out/notes.txt": "mine"})
    with pytest.raises(InputError, match="already exists"):
        import_network("pandapipes", net(tmp_path), tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["notes.txt"]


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
    assert (network.pipes[0].diameter_m, network.pipes[0].heat_loss_w_mk) == pytest.approx((0.05, 0.2))
    assert (network.nodes[1].x_m, network.nodes[1].y_m) == pytest.approx((111.2, 111.2), abs=0.1)
    assert network.demand.columns["consumers-0"] == pytest.approx([41.9, 83.8])
    arriving_c = 5 + 85 * math.exp(-0.2 * 200 / (0.75 * 4190))
    assert network.consumers[0].return_temperature_c == pytest.approx(arriving_c - 20)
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


def test_schutterwald(tmp_path):
    network, report = imported("pandapipes", outside_data("pandapipes") / "sw_heat.json", tmp_path)
    assert [p.side for p in network.pipes] == ["both"] * ((482 - 68) // 2)
    assert simulated(network).consumer_flow_kg_s[:, 0] == pytest.approx([0.35] * 44, rel=1e-4)
    assert "Check the source's diameters" in report


def test_the_dhnx_examples(tmp_path):
    examples = outside_data("dhnx")
    network, _ = imported("dhnx", examples / "simulation" / "tree", tmp_path / "tree")
    assert simulated(network).consumer_flow_kg_s[:, 0] == pytest.approx([0.34, 0.34], rel=0.01)
    network, _ = imported("dhnx", examples / "import_export_plot" / "data_csv_input", tmp_path / "ring")
    assert sum(p.length_m for p in network.pipes) == 700
    assert "no column diameter" in refusal("dhnx", examples / "optimisation" / "introduction" / "twn_data", tmp_path)
