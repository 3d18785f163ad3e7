"""Shapefiles and GeoPackages, which GDAL writes here, and what a layer's name tells."""

import json
import shutil
import sys
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from click.testing import CliRunner

from dhngen.cli import main
from importers.importing import imported, refusal
from support import FAULTS

UTM, SCALE = "EPSG:25832", 0.9996  # on its central meridian
EAST, NORTH = 500_000, 5_500_000


def at(*positions):
    return ", ".join(" ".join(map(str, (EAST + x, NORTH + y, *rest))) for x, y, *rest in positions)


TOWN = {
    "pipes": ([f"LINESTRING ({at((0, 0), (300, 0))})", f"LINESTRING ({at((300, 0), (300, 400))})"], {"dn": [80, 50]}),
    "consumers": ([f"POINT ({at((300, 400))})"], {"name": ["Bäckerei"], "demand_kw": [90.0]}),
    "plants": ([f"POINT ({at((0, 0))})"], {"name": ["works"]}),
}


def save(path, shapes, columns, crs=UTM, **options):
    geometry = np.array(
        [shape if isinstance(shape, bytes) else shapely.from_wkt(shape).wkb for shape in shapes], object
    )
    data = [np.array(cells, dtype=object if isinstance(cells[0], str) else None) for cells in columns.values()]
    path.parent.mkdir(exist_ok=True)
    pyogrio.raw.write(str(path), geometry, data, list(columns), crs=crs, **{"geometry_type": "Unknown"} | options)


def shapefiles(tmp_path, layers=TOWN, **options):
    for name, (shapes, columns) in layers.items():
        save(tmp_path / "layers" / f"{name}.shp", shapes, columns, **options)
    return tmp_path / "layers"


def geopackage(tmp_path, layers=TOWN, **options):
    for name, (shapes, columns) in layers.items():
        save(tmp_path / "town.gpkg", shapes, columns, layer=name, **options)
    return tmp_path / "town.gpkg"


def zipped(tmp_path, layers=TOWN):
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for file in shapefiles(tmp_path, layers).iterdir():
            archive.write(file, f"export/{file.name}")
            archive.writestr(f"__MACOSX/export/._{file.name}", "attributes")
    return tmp_path / "town.zip"


def mixed(tmp_path):
    folder = shapefiles(tmp_path, {"pipes": TOWN["pipes"]})
    save(folder / "consumers.geojson", *TOWN["consumers"])
    save(folder / "town.gpkg", *TOWN["plants"], layer="plants")
    return folder


def twice(tmp_path):
    shutil.move(zipped(tmp_path), tmp_path / "layers")
    return tmp_path / "layers"


def summary(network):
    pipes = sorted((round(pipe.length_m * SCALE, 2), round(1000 * pipe.diameter_m, 1)) for pipe in network.pipes)
    return pipes, [consumer.id for consumer in network.consumers], [plant.id for plant in network.plants]


EXPECTED = [(300, 82.5), (400, 54.5)], ["Bäckerei"], ["works"]
pytestmark = pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:'crs' was not provided")


def test_layers_without_kind(tmp_path):
    network, report = imported("geojson", FAULTS / "layers-without-kind", tmp_path)
    assert (len(network.pipes), *summary(network)[1:]) == (2, ["school"], ["works"])
    assert "taken as plants by the name of their layer: producers.geojson" in report


@pytest.mark.parametrize(
    ("format", "form"),
    [
        *(("shapefile", form) for form in (shapefiles, zipped, geopackage, mixed, twice)),
        *(("geojson", form) for form in (shapefiles, geopackage, mixed)),
        *(("geopackage", form) for form in (geopackage, zipped)),
    ],
)
def test_every_form_gives_the_same_town(tmp_path, format, form):
    network, _ = imported(format, form(tmp_path), tmp_path)
    assert summary(network) == EXPECTED
    assert set(network.demand.columns["Bäckerei"]) == {90}


def test_whole_geojson_layers_need_neither_the_other_files_nor_the_extra(tmp_path, monkeypatch):
    folder = shutil.copytree(FAULTS / "layers-without-kind", tmp_path / "layers")
    geopackage(folder)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    monkeypatch.setitem(sys.modules, "pyogrio.errors", None)
    assert "dhngen[gis]" in refusal("geopackage", folder, tmp_path)
    network, report = imported("geojson", folder, tmp_path)
    assert (len(network.pipes), "were not read: town.gpkg" in report) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("form", [shapefiles, geopackage])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:31467", "+proj=tmerc +lon_0=9 +ellps=GRS80 +units=ft"])
def test_lengths_are_true_in_any_projection(tmp_path, form, crs):
    move = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform
    layers = {
        name: (
            [shapely.transform(shapely.from_wkt(s), lambda xy: np.array(move(*xy.T.tolist())).T).wkb for s in own],
            c,
        )
        for name, (own, c) in TOWN.items()
    }
    assert summary(imported("shapefile", form(tmp_path, layers, crs=crs), tmp_path)[0]) == EXPECTED


@pytest.mark.parametrize("form", [shapefiles, geopackage])
@pytest.mark.slow
def test_without_a_reference_system(tmp_path, form):
    path = form(tmp_path, crs=None)
    network, report = imported("shapefile", path, tmp_path / "plain")
    assert ([pipe.length_m for pipe in network.pipes], "taken as true metres" in report) == ([300, 400], True)
    assert summary(imported("shapefile", path, tmp_path, crs=UTM)[0]) == EXPECTED


@pytest.mark.parametrize(
    ("written", "stated", "name", "warned"),
    [
        ("UTF-8", None, "Bäckerei €", False),
        ("cp1252", None, "Bäckerei €", True),
        ("cp1252", "UTF-8", "Bäckerei €", True),
        ("cp1250", "1250", "Łódź", False),
    ],
)
@pytest.mark.slow
def test_encodings(tmp_path, written, stated, name, warned):
    folder = shapefiles(tmp_path)
    save(folder / "consumers.shp", TOWN["consumers"][0], {"name": [name], "Wärme": [70.0]}, encoding=written)
    (folder / "consumers.cpg").unlink()
    if stated:
        (folder / "consumers.cpg").write_text(stated)
    network, report = imported("shapefile", folder, tmp_path, map={"demand_kw": "Wärme"})
    assert (set(network.demand.columns[name]), "read as cp1252" in report) == ({70}, warned)


@pytest.mark.parametrize("diameter", [{"diameter_mm": [82.5, 54.5]}, {"diameter_m": [0.0825, 0.0545]}])
def test_names_that_are_cut_to_ten_letters(tmp_path, diameter):
    layers = {
        "pipes": (TOWN["pipes"][0], diameter | {"ROUGHNESS_MM": [0.1, np.nan]}),
        "consumers": (
            TOWN["consumers"][0],
            {"name": ["Bäckerei"], "Anschlusswert": [70], "return_temperature_c": [41]},
        ),
        "plants": (TOWN["plants"][0], {"name": ["works"], "max_heat_kw": [900], "Temperatur": [85]}),
    }
    network, report = imported("shapefile", shapefiles(tmp_path, layers), tmp_path, map={"demand_kw": "Anschlusswert"})
    assert summary(network) == EXPECTED
    assert [pipe.roughness_mm for pipe in network.pipes] == [0.1, 0.05]
    assert (network.consumers[0].return_temperature_c, set(network.demand.columns["Bäckerei"])) == (41, {70})
    assert (network.sources[0].max_heat_kw, network.plants[0].temperature_ramp_k_h) == (900, np.inf)
    assert "return_tem as return_temperature_c" in report


@pytest.mark.parametrize("form", [shapefiles, geopackage])
@pytest.mark.slow
def test_parts_and_heights(tmp_path, form):
    parts = f"({at((0, 0, 100), (120, 0, 150))}), ({at((120, 0, 150), (120, 40, 120))})"
    layers = {
        "pipes": ([f"MULTILINESTRING Z ({parts})"], {"dn": [50]}),
        "consumers": ([f"MULTIPOINT Z (({at((120, 40, 120))}))"], {"name": ["school"]}),
        "plants": ([f"POINT Z ({at((0, 0, 100))})"], {"name": ["works"]}),
    }
    network, _ = imported("shapefile", form(tmp_path, layers, crs=None), tmp_path)
    assert [pipe.length_m for pipe in network.pipes] == [130, 50]
    assert sorted(node.height_m for node in network.nodes) == [100, 120, 150]


def test_a_measure_along_a_line_is_no_height(tmp_path):
    line = f"LINESTRING Z ({at((0, 0, 0), (300, 0, 300), (300, 400, 700))})"
    folder = shapefiles(tmp_path, TOWN | {"pipes": ([line], {"dn": [50]})})
    # Lines with heights and lines with measures differ only in their type's number, in the headers and the record.
    for file, places in (("pipes.shp", (32, 108)), ("pipes.shx", (32,))):
        data = bytearray((folder / file).read_bytes())
        for place in places:
            assert data[place] == 13
            data[place] = 23
        (folder / file).write_bytes(data)
    network, _ = imported("shapefile", folder, tmp_path)
    assert (summary(network)[0], {node.height_m for node in network.nodes}) == ([(700, 54.5)], {0})


def test_a_key_of_a_geopackage_may_be_the_id(tmp_path):
    path = geopackage(tmp_path, {name: TOWN[name] for name in ("consumers", "plants")})
    save(path, TOWN["pipes"][0], {"id": [17, 4], "dn": [80, 50]}, layer="pipes", layer_options={"FID": "id"})
    assert {pipe.id for pipe in imported("geopackage", path, tmp_path)[0].pipes} == {"17", "4"}


@pytest.mark.slow
def test_layers_of_other_names_on_the_command_line(tmp_path):
    others = {"streets": ([f"LINESTRING ({at((0, 5), (9, 5))})"], {"lanes": [2]}), "valves": TOWN["plants"]}
    path = geopackage(tmp_path, dict(zip(("FW_Trasse", "HAST", "HW"), TOWN.values(), strict=True)) | others)
    assert "--map pipes.layer=" in refusal("geopackage", path, tmp_path)
    assert "--map consumers.layer=" in refusal("geopackage", path, tmp_path, map={"pipes.layer": "FW_Trasse"})
    assert 'did you mean "HAST"' in refusal("geopackage", path, tmp_path, map={"consumers.layer": "HASTS"})
    pairs = ("pipes.layer=fw_trasse", "consumers.layer=HAST", "plants.layer=HW")
    words = ["import", "geopackage", str(path), "--out", str(tmp_path / "out"), "--tolerance", "0.5"]
    done = CliRunner().invoke(main, [*words, *(f"--map={pair}" for pair in pairs)])
    assert done.exit_code == 0, done.output
    assert "layer streets" in done.output
    assert "layer valves" in done.output


@pytest.mark.parametrize(
    ("name", "kinds", "ids"),
    [
        ("FW_Hausanschlüsse", [None, None], ["a", "b"]),
        ("HeatCustomers2024", ["school", "flats"], ["a", "b"]),
        ("consumers", ["consumer", "valve"], ["a"]),
        ("consumers", ["plant", None], ["b"]),
        ("plants_and_consumers", [None, "consumer"], ["b"]),
    ],
)
@pytest.mark.slow
def test_a_points_own_kind_goes_before_its_layers(tmp_path, name, kinds, ids):
    folder = shutil.copytree(FAULTS / "layers-without-kind", tmp_path / "layers")
    (folder / "consumers.geojson").unlink()
    features = [
        {"geometry": {"type": "Point", "coordinates": [9.004, north]}, "properties": {"id": own, "kind": kind}}
        for own, north, kind in zip("ab", (54.001, 54.002), kinds, strict=True)
    ]
    (folder / f"{name}.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert [consumer.id for consumer in imported("geojson", folder, tmp_path)[0].consumers] == ids


@pytest.mark.parametrize(
    ("file", "size", "given", "message"),
    [
        ("pipes.dbf", None, "", "needs pipes.dbf beside it"),
        ("pipes.prj", None, "", "give --crs"),
        ("pipes.shp", 0, "", "is no shapefile"),
        ("pipes.shx", 20, "", "export it again"),
        ("pipes.shp", 200, "", "export it again"),
        ("pipes.dbf", 70, "", "export it again"),
        ("pipes.cpg", None, "pipes.shp", "name the folder"),
        ("pipes.cpg", None, "pipes.dbf", "name the folder"),
        ("town.gpkg", 3000, "town.gpkg", "export it again"),
        ("town.zip", 300, "town.zip", "cannot be unpacked"),
    ],
)
@pytest.mark.slow
def test_damaged_and_incomplete_files(tmp_path, file, size, given, message):
    folder = twice(tmp_path) if file == "town.zip" else shapefiles(tmp_path)
    if file == "town.gpkg":
        geopackage(folder)
    if size is None:
        (folder / file).unlink()
    else:
        (folder / file).write_bytes((folder / file).read_bytes()[:size])
    assert message in refusal("shapefile", folder / given, tmp_path)
