"""The layout, the map's data, the worst path and the time axis."""

import random
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import dhngen
from dhngen.network.model import Node
from dhngen.reports.drawing.layout import lay_out, pipe_ends
from dhngen.reports.sections import network_map
from dhngen.reports.sections.pressure import worst_path
from dhngen.reports.times import days_of, on_the_clock, time_axis
from support import CASES


def crossings(xy, ends):
    start, along = xy[ends[:, 0]], xy[ends[:, 1]] - xy[ends[:, 0]]

    def side(points):
        offset = points[None] - start[:, None]
        return along[:, None, 0] * offset[..., 1] - along[:, None, 1] * offset[..., 0]

    straddles = side(start) * side(start + along) < -1e-9
    return int((straddles & straddles.T).sum()) // 2


def test_coordinates_are_kept_and_missing_ones_are_placed_nearby():
    network = dhngen.load("aroma")
    nodes = tuple(Node(node.id) if node.id == "n8" else node for node in network.nodes)
    layout = lay_out(replace(network, nodes=nodes))
    at = {node.id: xy for node, xy in zip(nodes, layout.xy, strict=True)}
    assert (layout.to_scale, layout.guessed, at["n7"].tolist()) == (True, 1, [1200, 200])
    [length_m] = [pipe.length_m for pipe in network.pipes if "n8" in (pipe.from_node, pipe.to_node)]
    assert np.linalg.norm(at["n8"] - at["n7"]) == pytest.approx(length_m)


@pytest.mark.parametrize(("name", "most_crossings"), [("aroma", 0), ("street", 2)])
def test_a_schematic_is_repeatable_and_keeps_pipes_and_nodes_apart(name, most_crossings):
    network = dhngen.load(name)
    network = replace(network, nodes=tuple(Node(node.id) for node in network.nodes))
    layout = lay_out(network)
    assert not layout.to_scale
    assert np.array_equal(layout.xy, lay_out(network).xy)
    assert crossings(layout.xy, pipe_ends(network)) <= most_crossings
    assert pdist(layout.xy).min() > 0.003 * np.ptp(layout.xy)


def test_a_town_with_a_loose_node_is_laid_out_from_pivots():
    network, chance = dhngen.load(CASES / "base"), random.Random(1)
    ids = [network.main_plant.node, *map(str, range(1, 1000))]
    pipes = [
        replace(
            network.pipes[0], id=node, from_node=ids[max(0, row - chance.choice([1, 1, 1, 2, 3, 40]))], to_node=node
        )
        for row, node in enumerate(ids[1:], 1)
    ]
    town = replace(network, nodes=tuple(map(Node, [*ids, "loose"])), pipes=tuple(pipes))
    xy, ends = lay_out(town).xy, pipe_ends(town)
    drawn = np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    assert np.isfinite(xy).all()
    assert drawn.max() < 4 * np.median(drawn)
    assert crossings(xy, ends) < 0.15 * len(pipes)


@pytest.fixture(scope="module")
def backwards():
    return dhngen.simulate(dhngen.load(CASES / "drawn-backwards", {"time.horizon_h": 12}))


def test_arrows_point_away_from_the_plant_and_back_however_pipes_are_drawn(backwards):
    data = network_map.map_data(network_map.map_of(backwards, {}), None)
    for side in data["sides"].values():
        for pipe, flow in zip(data["pipes"], side["flow"][8], strict=True):
            first, second = (side["pressure"][8][node] for node in pipe["ends"])
            assert flow * (first - second) > 0
    assert min(data["sides"]["supply"]["flow"][8]) < 0


def test_a_large_map_skips_time_points_but_not_the_peak_or_the_end(backwards):
    data = network_map.map_data(network_map.map_of(backwards, {}), None, most_numbers=70)
    assert data["points"] == [0, 5, 8, 10, 12]
    assert (data["first"], len(data["sides"]["return"]["temperature"])) == (2, 5)


def test_parallel_pipes_are_drawn_apart():
    view = network_map.map_of(dhngen.simulate(dhngen.load(CASES / "twin-pipes", {"time.horizon_h": 1})), {})
    assert len(np.unique(np.sort(view.ends), axis=0)) < len(view.ends)
    assert pdist(view.bends).min() > 0.1


def test_the_worst_path_leads_to_the_consumer_that_sets_the_pump(backwards):
    path = worst_path(backwards)
    assert path.routes["supply"] == path.routes["return"]
    assert (path.routes["supply"].nodes, path.routes["supply"].distance_m) == (("P", "J", "B"), (0, 500, 900))
    assert path.point == backwards.plants.pump_kw.idxmax()
    network = backwards.network
    needy = tuple(replace(c, min_pressure_drop_bar=2.0 * (c.node == "A")) for c in network.consumers)
    assert worst_path(replace(backwards, network=replace(network, consumers=needy))).routes["supply"].nodes[-1] == "A"


def test_times_follow_the_clock_when_it_is_put_back():
    network = dhngen.load(CASES / "base")
    start = datetime(2024, 10, 26, 22, 30, tzinfo=timezone(timedelta(hours=2)))
    dated = replace(network, time=replace(network.time, start=start, zone="Europe/Berlin"))
    assert days_of(dated) == [("Sat 26 Oct", 0, 1.5), ("Sun 27 Oct", 1.5, 24)]
    assert time_axis(network).ticks[-1] == (24, "24:00")
    assert time_axis(dated).ticks[:3] == ((1.5, "00:00\n27 Oct"), (5.5, "03:00"), (8.5, "06:00"))


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("0.07 K below its min_supply_temperature_c at 21.36 h", "0.07 K below its min_supply_temperature_c at 21:22"),
        (
            "by up to 1.30 kW (at 18.83 h), for 9.29 h between 9.25 h and 24.00 h",
            "by up to 1.30 kW (at 18:50), for 9 h 17 min between 09:15 and 24:00",
        ),
        ("in all (hours 16 to 20, 22.5, worst at 22.5 h).", "in all (16:00 to 20:00, 22:30; worst at 22:30)."),
        ("than they began with (hour 24).", "than they began with (at 24:00)."),
        ("consumer 24 h shop (16:00 to 20:00; worst at 17:00)", "consumer 24 h shop (16:00 to 20:00; worst at 17:00)"),
    ],
)
def test_a_stored_sentence_is_put_on_the_clock(stored, shown):
    assert on_the_clock(dhngen.load(CASES / "base"), stored) == shown
