"""pandapipes nets. Those in pandapipes/ were written by version 0.16.0, and cut down to the tables in use."""

import math

import pytest

from dhngen.importers import import_network
from dhngen.tables.errors import InputError
from importers.importing import INPUTS, imported, refusal, simulated, write
from importers.pandapipes.drawing import control, east, first, link, net, pipe, wrapped
from support import outside_data


def test_sides_are_paired_and_the_operating_point_is_kept(tmp_path):
    network, report = imported("pandapipes", net(tmp_path), tmp_path)
    assert [(p.from_node, p.to_node, p.side, p.length_m) for p in network.pipes] == [
        ("J0", "J1", "both", 100),
        ("J1", "J2", "both", 100),
        ("J1", "J3", "both", 100),
    ]
    plant = network.main_plant
    assert (plant.id, plant.stagnation_pressure_bar, plant.initial_supply_temperature_c) == ("works", 4, 85)
    assert (network.consumers[0].return_temperature_c, network.ground.temperature_c) == (50, 10)
    assert [consumer.return_slope for consumer in network.consumers] == [0, 1]
    assert network.demand.columns["flats"] == pytest.approx(0.5 * 20 * 4.19)
    assert simulated(network).consumer_flow_kg_s[1] == pytest.approx(0.5, rel=0.01)
    assert "placeholder source" in report


def test_sides_that_do_not_mirror(tmp_path):
    # The return runs on from the school to the flats, and through a junction of its own to the plant.
    path = net(tmp_path, pipe=lambda rows: [*rows[:3], pipe(12, 13, 0.05), pipe(13, 14, 0.3), pipe(14, 10, 0.02)])
    network, report = imported("pandapipes", path, tmp_path)
    assert sorted(p.side for p in network.pipes) == ["return"] * 3 + ["supply"] * 3
    assert "on one side only" in report
    assert simulated(network).consumer_heat_kw[:, 0] == pytest.approx([40, 41.9])


def test_ends_at_different_heights_stay_apart(tmp_path):
    path = net(tmp_path, junction=lambda rows: [*rows[:12], {"name": "cellar", "height_m": -3}, *rows[13:]])
    network, _ = imported("pandapipes", path, tmp_path)
    assert (network.consumers[0].node, network.consumers[0].return_node) == ("J2", "cellar")


def test_valves_stubs_and_exchangers(tmp_path):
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


def test_newer_columns(tmp_path):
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
        ({"pipe": lambda rows: [*rows, pipe(2, 3, diameter_m=50)]}, "pipe 6: diameter_m = 50 is above 3; is it in mm?"),
        ({"pipe": lambda rows: [*rows, pipe(2, 3, k_mm=-1)]}, "pipe 6: k_mm = -1 is below 0"),
        ({"circ_pump_pressure": []}, "no plant"),
        ({"compressor": [link(1, 4)]}, "compressor 0: the model has pumps only in plants"),
        ({"press_control": [link(1, 4, control_active=True)]}, "press_control 0: the model holds a pressure only"),
        ({"flow_control": [control(2, 3, 0.1)]}, "flow_control 0: the model sets flows only at consumers and plants"),
        ({"pipe": first(text_k=8)}, "pipe 0: text_k = 8 is -265.15 °C, outside -60 to 100 °C; is it in °C?"),
        ({"pipe": first(length_km=400)}, "pipe 0: length_km = 400 is above 100; is it in m?"),
        ({"pipe": first(diameter_m=None, inner_diameter_mm=0.05)}, "inner_diameter_mm = 0.05 is below 3; is it in m?"),
        ({"circ_pump_pressure": first(t_flow_k=85)}, '"works": t_flow_k = 85 is -188.15 °C'),
        ({"circ_pump_pressure": first(p_flow_bar=7e5)}, "p_flow_bar = 700000 is above 100; is it in Pa"),
        ({"circ_pump_pressure": first(plift_bar=-3)}, "plift_bar = -3 is below 0; its flow_junction and return_j"),
        ({"heat_consumer": first(from_junction=12, to_junction=2)}, '"school": its from_junction and to_junction seem'),
        ({"heat_consumer": first(treturn_k=363.15)}, "treturn_k = 363.15, it would return 90.0 °C although only"),
        ({"heat_consumer": first(treturn_k=None, deltat_k=300)}, "and deltat_k = 300, its 0.0318 kg/s would cool"),
        ({"heat_consumer": first(treturn_k=None, deltat_k=0)}, "no forward flow gives qext_w = 40000 and deltat_k = 0"),
        ({"heat_consumer": first(treturn_k=None, controlled_mdot_kg_per_s=0)}, "although no water passes it"),
        ({"heat_consumer": first(deltat_k=20)}, "pandapipes takes two of these"),
        ({"circ_pump_mass": [east(3, 13, mdot_flow_kg_per_s=0.2)]}, '"east": its flow_junction and return_junction'),
        ({"circ_pump_mass": [east(13, 3, mdot_flow_kg_per_s=5)]}, "would pass it backwards; the other plants deliver"),
    ],
)
def test_refusals(tmp_path, changes, message):
    assert message in refusal("pandapipes", net(tmp_path, **changes), tmp_path)


@pytest.mark.parametrize("text", ["", "{", "[]", "3", '{"_object": {"junction": {"_class": "DataFrame"}}}'])
def test_other_json_is_refused(tmp_path, text):
    assert "to_json" in refusal("pandapipes", write(tmp_path, {"net.json": text}) / "net.json", tmp_path)


def test_nothing_is_overwritten(tmp_path):
    write(tmp_path, {"out/notes.txt": "mine"})
    with pytest.raises(InputError, match="already exists"):
        import_network("pandapipes", net(tmp_path), tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["notes.txt"]


def saved(name):
    return INPUTS / "pandapipes" / "nets" / f"{name}.json"


def lift_bar(trace):
    supply, back = (trace.circuit.plant_junctions(side)[0] for side in ("supply", "return"))
    return trace.junction_pressure_bar[supply, 0] - trace.junction_pressure_bar[back, 0]


def test_a_consumer_without_heat_is_a_bypass(tmp_path):
    network, _ = imported("pandapipes", saved("bypass"), tmp_path)
    assert [consumer.bypass_kg_s for consumer in network.consumers] == [0, 0.5]
    assert simulated(network).plant_return_temperature_c[0] == pytest.approx(60.06, abs=0.02)


def test_flow_and_return_temperature_give_the_demand(tmp_path):
    network, report = imported("pandapipes", saved("flow-and-return"), tmp_path)
    assert network.demand.columns["a"] == pytest.approx(245, abs=0.2)
    assert "20 kW" not in report


@pytest.mark.parametrize("name", ["second-pump", "second-exchanger"])
def test_a_second_plant_carries_its_flow(tmp_path, name):
    network, _ = imported("pandapipes", saved(name), tmp_path)
    trace = simulated(network)
    assert [(plant.id, plant.stagnation_pressure_bar) for plant in network.plants] == [("plant", 4), ("east", None)]
    assert trace.plant_flow_kg_s[1] == pytest.approx(0.8, rel=1e-3)
    if name == "second-exchanger":
        assert trace.plant_heat_kw[1] == pytest.approx(100, rel=1e-3)
    else:
        assert trace.plant_supply_temperature_c[1] == pytest.approx(80)


def test_an_exchanger_may_be_drawn_backwards(tmp_path):
    trace = simulated(imported("pandapipes", saved("exchanger-drawn-backwards"), tmp_path)[0])
    assert trace.consumer_supply_temperature_c[0] == pytest.approx(79.25, abs=0.01)
    assert trace.consumer_return_temperature_c[0] == pytest.approx(67.32, abs=0.01)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("reversed-pump", ['circ_pump_pressure 0 "plant": its flow_junction and return_junction seem swapped']),
        (
            "freezing",
            ['heat_consumer 0 "a"', "qext_w = 200000 and controlled_mdot_kg_per_s = 0.5", "flow is too small"],
        ),
        ("celsius-for-kelvin", ['heat_consumer 0 "a": treturn_k = 50', "is it in °C? pandapipes takes kelvin: 323.15"]),
    ],
)
def test_slips_are_named_in_the_terms_of_pandapipes(tmp_path, name, words):
    message = refusal("pandapipes", saved(name), tmp_path)
    assert all(each in message for each in words), message


@pytest.mark.parametrize(
    "changes",
    [
        {"flow_control": [control(3, 13, 0.2)]},
        {"flow_control": [control(13, 3, -0.2)]},
        {"flow_control": [control(3, 4, 0.2)], "heat_exchanger": [link(4, 13, qext_w=0)]},
        {"heat_consumer": lambda rows: [*rows, link(3, 13, controlled_mdot_kg_per_s=0.2, deltat_k=0)]},
    ],
)
def test_other_ways_to_draw_a_bypass(tmp_path, changes):
    network, _ = imported("pandapipes", net(tmp_path, **changes), tmp_path)
    assert network.consumers[2].bypass_kg_s == 0.2
    assert simulated(network).consumer_flow_kg_s[1:, 0] == pytest.approx([0.5, 0.2], rel=1e-3)


def test_a_flow_that_is_hardly_cooled_is_kept(tmp_path):
    path = net(tmp_path, heat_consumer=first(qext_w=419, treturn_k=None, controlled_mdot_kg_per_s=1))
    trace = simulated(imported("pandapipes", path, tmp_path)[0])
    cooling_k = trace.consumer_supply_temperature_c[0, 0] - trace.consumer_return_temperature_c[0, 0]
    assert (trace.consumer_flow_kg_s[0, 0], cooling_k) == pytest.approx((1, 0.1), rel=1e-3)


@pytest.mark.parametrize(
    "figures",
    [
        {"qext_w": -20950, "controlled_mdot_kg_per_s": 0.25},
        {"qext_w": -20950, "deltat_k": -20},
        {"controlled_mdot_kg_per_s": 0.25, "deltat_k": -20},
    ],
)
def test_a_heat_consumer_that_heats_is_a_plant(tmp_path, figures):
    path = net(tmp_path, heat_consumer=lambda rows: [*rows, link(11, 1, name="sun", **figures)])
    trace = simulated(imported("pandapipes", path, tmp_path)[0])
    assert (trace.plant_flow_kg_s[1, 0], trace.plant_heat_kw[1, 0]) == pytest.approx((0.25, 20.95), rel=1e-3)


def test_the_lift_drives_an_exchanger_through_all_local_losses(tmp_path):
    path = net(
        tmp_path,
        pipe=[pipe(0, 1, loss_coefficient=2, sections=3), pipe(11, 10)],
        valve=[link(1, 2, diameter_m=0.025, loss_coefficient=1)],
        heat_consumer=[],
        heat_exchanger=[link(11, 2, qext_w=300e3, diameter_m=0.05, loss_coefficient=10)],
    )
    trace = simulated(imported("pandapipes", path, tmp_path)[0])
    reynolds = 4 * trace.plant_flow_kg_s[0, 0] / (math.pi * 0.05 * 4.7e-4)
    zeta = (64 / reynolds + (2 * math.log10(3.71 * 500)) ** -2) * 200 / 0.05 + 2 * 3 + 2**4 + 10
    assert trace.plant_flow_kg_s[0] == pytest.approx(math.pi * 0.025**2 * math.sqrt(2 * 997 * 3e5 / zeta), rel=1e-3)
    assert lift_bar(trace) == pytest.approx(3, rel=1e-3)


def test_two_external_grids_are_a_plant(tmp_path):
    grids = [{"junction": 10, "p_bar": 3, "type": "p"}, {"junction": 0, "p_bar": 5, "t_k": 363.15, "type": "pt"}]
    network, _ = imported("pandapipes", net(tmp_path, circ_pump_pressure=[], ext_grid=grids), tmp_path)
    assert (network.main_plant.stagnation_pressure_bar, network.main_plant.initial_supply_temperature_c) == (3, 90)
    assert lift_bar(simulated(network)) == pytest.approx(2, rel=1e-3)


def test_an_external_grid_holds_the_pressure_that_the_pump_does_not(tmp_path):
    path = net(tmp_path, circ_pump_pressure=first(type="t"), ext_grid=[{"junction": 12, "p_bar": 2.5, "type": "p"}])
    trace = simulated(imported("pandapipes", path, tmp_path)[0])
    assert trace.junction_pressure_bar[trace.circuit.consumer_junctions("return")[0]] == pytest.approx(2.5, abs=1e-3)


def test_a_pump_whose_flow_is_not_that_of_the_consumers_is_named(tmp_path):
    path = net(tmp_path, circ_pump_pressure=[], circ_pump_mass=[east(10, 0, p_flow_bar=6, mdot_flow_kg_per_s=3)])
    assert "mdot_flow_kg_per_s = 3, but the consumers draw 0.8" in imported("pandapipes", path, tmp_path)[1]


def test_a_pipe_in_the_cold_loses_what_it_does_there(tmp_path):
    path = net(
        tmp_path, pipe=lambda rows: [pipe(0, 3, 1, text_k=253.15), pipe(13, 10, 2)], heat_consumer=lambda r: r[1:]
    )
    network, _ = imported("pandapipes", path, tmp_path)
    assert network.ground.temperature_c == 10
    arriving_c = -20 + 105 * math.exp(-math.pi * 0.05 * 1000 / (0.5 * 4190))
    assert simulated(network).consumer_supply_temperature_c[0, 0] == pytest.approx(arriving_c, abs=1e-3)


def test_the_fluid_and_the_ambient_temperature_are_those_of_the_net(tmp_path):
    table = {"x": {"_object": [{"_object": 300}, {"_object": 310}]}, "y": [1040, 1040]}
    properties = {"density": wrapped("InterExtra", table), "heat_capacity": wrapped("Constant", {"value": 3600})}
    more = {"fluid": wrapped("Fluid", {"all_properties": properties})}
    path = net(tmp_path, more, pipe=lambda rows: [row | {"text_k": None, "laid": 1987} for row in rows])
    network, report = imported("pandapipes", path, tmp_path)
    assert (network.water.density_kg_m3, network.water.heat_capacity_j_kgk) == (1040, 3600)
    assert (network.ground.temperature_c, network.demand.columns["flats"][0]) == (20, pytest.approx(36))
    assert "pipe.laid" in report


def test_controllers_give_the_demand_over_time(tmp_path):
    def controller(table, column, index):
        frame = wrapped("DataFrame", {"columns": ["day"], "index": [0, 1, 2], "data": [[1], [2], [1.5]]})
        content = {"element": table, "variable": column, "element_index": index, "profile_name": "day"}
        content |= {
            "data_source": wrapped("DFData", {"df": frame}),
            "scale_factor": 2e4 if column == "qext_w" else 0.25,
        }
        return {"object": wrapped("ConstControl", content)}

    controllers = [
        controller("heat_consumer", "qext_w", [0]),
        controller("heat_consumer", "controlled_mdot_kg_per_s", 1),
        controller("circ_pump_pressure", "plift_bar", 0),
    ]
    network, report = imported("pandapipes", net(tmp_path, controller=controllers), tmp_path)
    assert network.demand.columns["school"] == pytest.approx([20, 40, 30])
    assert network.demand.columns["flats"] == pytest.approx([20.95, 41.9, 31.425])
    assert network.time.horizon_h == 2
    assert "tables stand: controller 2 (ConstControl) on circ_pump_pressure.plift_bar" in report


def test_what_does_nothing_is_no_obstacle(tmp_path):
    path = net(
        tmp_path,
        pipe=first(from_junction=4),
        press_control=[link(0, 4, control_active=False)],
        sink=[{"junction": 1, "mdot_kg_per_s": 2, "scaling": 0}],
    )
    network, report = imported("pandapipes", path, tmp_path)
    assert len(network.pipes) == 3
    assert "was left out: sink 0" in report


def test_schutterwald(tmp_path):
    network, report = imported("pandapipes", outside_data("pandapipes") / "sw_heat.json", tmp_path)
    assert [p.side for p in network.pipes] == ["both"] * ((482 - 68) // 2)
    assert simulated(network).consumer_flow_kg_s[:, 0] == pytest.approx([0.35] * 44, rel=1e-4)
    assert "Check the source's diameters" in report
