"""GeoJSON. Drawings are in metres without a crs, unless a test is about coordinates."""

import json
import math
import random
from itertools import pairwise

import pytest
from click.testing import CliRunner

import dhngen
from dhngen.cli import main
from importers.importing import imported, refusal, simulated, write


def feature(shape, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": shape, "coordinates": coordinates}}


def line(*positions, **properties):
    return feature("LineString", positions, **{"dn": 50} | properties)


def consumer(*position, **properties):
    return feature("Point", position, kind="consumer", **properties)


def plant(*position, **properties):
    return feature("Point", position, kind="plant", **properties)


def layer(features, crs=None):
    member = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features} | member)


def saved(tmp_path, *features, crs=None):
    return write(tmp_path, {"town.geojson": layer(features, crs)}) / "town.geojson"


def street(tmp_path, *features, **options):
    """200 m from the plant to the school, and more."""
    base = plant(0, 0, id="works"), consumer(200, 0, id="school"), line((0, 0), (200, 0), id="main")
    return imported("geojson", saved(tmp_path, *base, *features), tmp_path, **options)


def lengths(network):
    return {pipe.id: pipe.length_m for pipe in network.pipes}


def degree_east_m(latitude):
    """On the ellipsoid of WGS 84."""
    angle = math.radians(latitude)
    return math.radians(6378137) * math.cos(angle) / math.sqrt(1 - 0.00669438 * math.sin(angle) ** 2)


MERCATOR_60_M = 6378137 * math.log(math.tan(math.radians(75)))


@pytest.mark.parametrize(
    ("crs", "one", "other", "length_m"),
    [
        (None, (10, 60), (10.01, 60), degree_east_m(60) / 100),
        (None, (179.995, -16), (-179.995, -16), degree_east_m(16) / 100),
        ("urn:ogc:def:crs:EPSG::4326", (10, 60), (10.01, 60), degree_east_m(60) / 100),
        ("EPSG:3857", (0, MERCATOR_60_M), (math.radians(63781.37), MERCATOR_60_M), degree_east_m(60) / 100),
        ("urn:ogc:def:crs:EPSG::25832", (500000, 5.5e6), (500300, 5.5e6 + 400), 500 / 0.9996),
        ("EPSG:31467", (3500000, 5.5e6), (3500300, 5.5e6 + 400), 500),  # its axes are north first
        ("EPSG:2263", (1e6, 2e5), (1e6 + 1000, 2e5), 304.8),
        ("EPSG:2263", (1e6, 2e5, 100), (1e6 + 400, 2e5, 400), 152.4),
        (None, (500000, 5.5e6), (500300, 5.5e6 + 400), 500),
        (None, (0, 0), (30, 40), 50),
        ("metres", (0, 0), (3, 0), 3),
        (None, (0, 0, 410), (120, 0, 460), 130),
    ],
)
def test_lengths_are_true(tmp_path, crs, one, other, length_m):
    network, _ = imported(
        "geojson", saved(tmp_path, plant(*one), consumer(*other), line(one, other), crs=crs), tmp_path
    )
    assert network.pipes[0].length_m == pytest.approx(length_m, rel=5e-5)
    assert math.dist(*((n.x_m, n.y_m, n.height_m) for n in network.nodes)) == pytest.approx(length_m, rel=5e-5)


def test_tees_and_consumers_cut_a_line(tmp_path):
    short, over = line((50, 0.4), (50, 30), id="short"), line((120, 40), (120, -0.3), id="over")
    network, report = street(
        tmp_path, short, over, consumer(50, 30), consumer(120, 40.2), consumer(170, 0.5, id="kiosk")
    )
    assert lengths(network) == {"main_1": 50, "main_2": 70, "main_3": 50, "main_4": 30, "short": 29.6, "over": 40.3}
    assert (network.pipes[3].from_node, network.pipes[3].to_node) == ("kiosk", "school")
    assert simulated(network).consumer_heat_kw[:, 0] == pytest.approx([20] * 4)
    assert "Unconnected" not in report


def test_what_stays_unconnected_is_listed_until_the_tolerance_takes_it_in(tmp_path):
    apart = line((100, 3), (100, 50), id="spur"), consumer(100, 50, id="farm"), consumer(150, -4, id="shed")
    network, report = street(tmp_path / "tight", *apart, plant(900, 0, id="old"))
    assert ([each.id for each in network.consumers], lengths(network)) == (["school"], {"main": 200})
    for words in ('line "spur" (feature 4) at (100, 3), 3.0 m', 'consumer "farm"', "(150, -4), 4.0 m", 'plant "old"'):
        assert words in report.partition("Assumed")[0]
    network, _ = street(tmp_path / "wide", *apart, tolerance=5)
    assert [each.id for each in network.consumers] == ["school", "farm", "shed"]


def test_a_point_that_was_never_placed_is_listed(tmp_path):
    path = saved(tmp_path, plant(9, 50), consumer(9.01, 50), consumer(0, 0, id="new"), line((9, 50), (9.01, 50)))
    network, report = imported("geojson", path, tmp_path)
    assert network.pipes[0].length_m == pytest.approx(degree_east_m(50) / 100, rel=5e-5)
    assert 'Left out: the consumer "new" (feature 3) at (0, 0)' in report


def test_a_loop_that_does_not_quite_close_is_listed(tmp_path):
    _, report = street(tmp_path, line((0, 0), (0, 50), (150, 50)), line((150, 50), (150, 2.5), id="ring"))
    assert 'dead end: the line "ring" (feature 5) stops at (150, 2.5), 2.5 m from "main"' in report


def test_lines_meet_at_a_common_position_but_not_where_they_only_cross(tmp_path):
    features = [
        line((0, 0), (0, 50), (100, 50), (160, 50), id="north"),
        line((100, 90), (100, 50), (100, -20), id="across"),
        consumer(100, -20),
    ]
    network, report = street(tmp_path, *features)
    assert lengths(network) == {"main": 200, "north_1": 150, "north_2": 60, "across_1": 40, "across_2": 70}
    assert 'do not meet: "main" (feature 3) and "across"' in report


def test_lines_shorter_than_the_tolerance_keep_their_length(tmp_path):
    pieces = [line((200 + 0.25 * n, 0), (200.25 + 0.25 * n, 0)) for n in range(20)]
    network, _ = street(tmp_path, *pieces, consumer(205, 0, id="far"))
    assert (len(network.nodes), sum(lengths(network).values())) == (22, 205)
    assert network.consumers[1].node == network.pipes[-1].to_node


def test_rings_and_a_line_that_ends_on_itself(tmp_path):
    ring = line((200, 0), (300, 0), (300, 100), (200, 100), (200, 0), id="ring")
    lasso = line((0, 0), (0, 100), (-40, 100), (-40, 50), (-0.2, 50), id="lasso")
    network, _ = street(tmp_path, ring, lasso, consumer(300, 100), consumer(-40, 100))
    assert lengths(network) == {
        "main": 200,
        "ring_1": 200,
        "ring_2": 200,
        "lasso_1": 50,
        "lasso_2": 90,
        "lasso_3": 89.8,
    }


def test_the_parts_of_a_line_share_its_given_length(tmp_path):
    parts = feature("MultiLineString", [[(50, 0), (50, 30)], [(90, 0), (90, 10)]], id="m", dn=25, length_m=44)
    assert lengths(street(tmp_path, parts)[0]) == {"main_1": 50, "main_2": 40, "main_3": 110, "m_1": 33, "m_2": 11}


def test_supply_and_return_drawn_side_by_side(tmp_path):
    features = [plant(0, 0), consumer(200, 0), consumer(100, 50)]
    for side, off in (("supply", 0.2), ("Return", -0.2)):
        features += [line((0, off), (200, off), side=side), line((100 + off, off), (100 + off, 50), side=side)]
    network, _ = imported("geojson", saved(tmp_path, *features), tmp_path)
    assert sorted(pipe.side for pipe in network.pipes) == ["return"] * 3 + ["supply"] * 3
    assert simulated(network).consumer_heat_kw[:, 0] == pytest.approx([20, 20])


def test_a_line_drawn_twice_is_named(tmp_path):
    assert "drawn twice" in street(tmp_path, line((200, 0), (0, 0)))[1]


def test_heights_are_interpolated_and_filled_in(tmp_path):
    features = [
        *(plant(0, 0), consumer(50, 0), consumer(100, 40), consumer(160, 0, height_m=430)),
        *(line((0, 0, 400), (100, 0, 410)), line((100, 0, 0), (100, 40, 0)), line((100, 0), (160, 0))),
    ]
    network, _ = imported("geojson", saved(tmp_path, *features), tmp_path)
    assert [node.height_m for node in network.nodes] == [400, 405, 410, 410, 430]


@pytest.mark.parametrize(
    "size", [{"DN": 100}, {"dn": "DN 100"}, {"Dn": 100.0}, {"dn": "DN100/225"}, {"diameter_mm": "DN100"}]
)
def test_a_nominal_size_is_not_the_bore(tmp_path, size):
    network, _ = street(tmp_path, feature("LineString", [(0, 0), (0, 10)], **size))
    assert (network.pipes[1].diameter_m, network.pipes[1].heat_loss_w_mk) == pytest.approx((0.1071, 0.215))


def test_properties_are_matched_like_headers_or_mapped(tmp_path):
    trench = {"Diameter [mm]": "70,3", "DN": 80, "Roughness_MM": 0.1, "U": 0.3, "laid": 1987}
    features = [
        feature("LineString", [(0, 0), (500, 0)], **trench),
        feature(
            "Point",
            (0, 0),
            TYP="Plant",
            NR=1.0,
            stagnation_pressure_bar=3,
            cost_eur_mwh=55,
            max_heat_kw=900,
            pump_efficiency=0.7,
        ),
        feature("Point", (500, 0), TYP="consumer", NR=7, LAST=120, min_supply_temperature_c=85, max_flow_kg_s=4),
        feature("Point", (250, 0), TYP="valve"),
        feature("Polygon", [[(0, 0), (1, 1), (0, 1), (0, 0)]]),
    ]
    pairs = ("kind=TYP", "id=nr", "demand_kw=LAST", "pipes.heat_loss_w_mk=U")
    arguments = ["import", "geojson", str(saved(tmp_path, *features)), "--out", str(tmp_path / "out")]
    run = CliRunner().invoke(main, [*arguments, *(f"--map={pair}" for pair in pairs)])
    assert run.exit_code == 0, run.output
    network = dhngen.load(tmp_path / "out")
    (pipe,), (house,), (source,) = network.pipes, network.consumers, network.sources
    assert (pipe.diameter_m, pipe.roughness_mm, pipe.heat_loss_w_mk) == pytest.approx((0.0703, 0.1, 0.3))
    assert (house.id, house.min_supply_temperature_c, house.max_flow_kg_s) == ("7", 85, 4)
    assert (source.plant, source.cost_eur_mwh, source.max_heat_kw) == ("1", 55, 900)
    assert (network.main_plant.stagnation_pressure_bar, network.main_plant.pump_efficiency) == (3, 0.7)
    assert (network.water.friction, house.return_slope) == ("colebrook", 0)
    assert simulated(network).consumer_heat_kw[0] == pytest.approx(120)
    assert all(words in run.output for words in ('names them: "laid".', '"valve" were left out', "no Polygon"))


def test_a_folder_of_layers_in_different_systems(tmp_path):
    east_m = math.radians(63781.37)
    files = {
        "pipes.geojson": layer([line((0, MERCATOR_60_M), (east_m, MERCATOR_60_M))], "EPSG:3857"),
        "points.json": layer([plant(0, 60), consumer(0.005, 60), consumer(0.01, 60)]),
    }
    dhngen.import_network("geojson", write(tmp_path / "in", files), tmp_path / "out", tolerance=0.1)
    assert [*lengths(dhngen.load(tmp_path / "out")).values()] == pytest.approx([degree_east_m(60) / 200] * 2, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_sloppily_drawn_tree_stays_that_tree(tmp_path, seed):
    dice = random.Random(seed)

    def near(x, y):
        return x + dice.uniform(-0.3, 0.3), y + dice.uniform(-0.3, 0.3)

    stops = [0, *sorted(dice.sample(range(10, 500, 10), 6)), 500]
    paths = [[near(one, 0), near(other, 0)] for one, other in pairwise(stops)]
    houses = [(x, dice.choice([-30, 30])) for x in dice.sample(range(10, 500, 10), 25)]
    paths += [[near(x, 0), near(x, y)] for x, y in houses]
    features = [plant(0, 0), *(consumer(*house) for house in houses), *(line(*dice.sample(p, 2)) for p in paths)]
    network, _ = imported("geojson", saved(tmp_path, *dice.sample(features, len(features))), tmp_path)
    assert (len(network.consumers), len(network.nodes)) == (25, len(network.pipes) + 1)
    assert sum(lengths(network).values()) == pytest.approx(sum(math.dist(*path) for path in paths), abs=0.05)


WHOLE = [plant(0, 0), consumer(200, 0), line((0, 0), (200, 0), id="main")]


@pytest.mark.parametrize(
    ("features", "options", "message"),
    [
        (
            [*WHOLE, feature("LineString", [(0, 0), (9, 9)], NW=50)],
            {},
            "feature 4: has no diameter_mm, diameter_m or dn",
        ),
        ([*WHOLE, feature("LineString", [(0, 0), (9, 9)], NW=50)], {}, 'PROPERTY can name these: "NW"'),
        ([*WHOLE, line((0, 0), (9, 9), dn=55, id="x")], {}, 'feature 4 "x": "55" is none of the nominal sizes'),
        ([*WHOLE, line((0, 0), (9, 9), diameter_m=50)], {}, "feature 4: property diameter_m: 50 is above 3"),
        ([*WHOLE, line((0, 0), (9, 9), diameter_m=0.05, diameter_mm=50)], {}, "give only one of"),
        ([*WHOLE, consumer(9, 0, P="much")], {"map": {"demand_kw": "P"}}, 'P (for demand_kw): "much" is not a number'),
        ([*WHOLE, line((0, 0), (9,))], {}, "feature 4: its geometry is not"),
        ([*WHOLE, line((0, 0), (9, math.nan))], {}, "feature 4: its geometry is not"),
        ([*WHOLE, 7], {}, "feature 4 is no object"),
        (WHOLE[1:], {}, 'has no Point whose property kind is "plant"'),
        (WHOLE[:2], {}, "has no LineString"),
        ([plant(0, 8), *WHOLE[1:]], {}, 'at (0, 8) lies 8.0 m from the nearest line, "main"'),
        ([consumer(90, 8), *WHOLE[::2]], {}, "no consumer is connected"),
        (WHOLE, {"map": {"diamter_mm": "dn"}}, 'did you mean "diameter_mm"'),
        (WHOLE, {"map": {"dn": "SIZE"}}, 'no feature has the property "SIZE"'),
        (WHOLE, {"crs": "EPSG:999999"}, "is not known"),
        (WHOLE, {"crs": "EPSG:4978"}, "is none of a map"),
        ([*WHOLE, consumer(5e5, 5e6)], {"crs": "EPSG:4326"}, "(500000, 5000000) is no position"),
        ([plant(9, 50), consumer(9.1, 50), line((9, 50), (9.1, 50))], {"crs": "EPSG:25832"}, "look like longitudes"),
        ([plant(9, 50), consumer(9, 50), line((9, 50), (9, 51), (9, 52), (9, 50), (0, 0))], {}, "(0, 0) lies far from"),
        (WHOLE, {"tolerance": math.nan}, "the tolerance is from 0"),
    ],
)
def test_refusals(tmp_path, features, options, message):
    assert message in refusal("geojson", saved(tmp_path, *features), tmp_path, **options)


@pytest.mark.parametrize("text", ["", "[]", '{"type": "Point"}', '{"type": "FeatureCollection", "features": 3}'])
def test_other_files_are_refused(tmp_path, text):
    assert "export the layer" in refusal("geojson", write(tmp_path, {"a.json": text}) / "a.json", tmp_path)


def test_other_formats_take_no_options(tmp_path):
    assert "dhnx takes no tolerance" in refusal("dhnx", tmp_path, tmp_path, tolerance=2)
