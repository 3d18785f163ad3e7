"""Heat pumps, CHP, tanks, and on and off: how they are read, checked and described."""

import math

import pandas as pd
import pytest

from dhngen.inputs.describe import describe
from dhngen.inputs.reader import read_instance
from dhngen.network.model import Store
from dhngen.tables.errors import InputError
from reading_support import instance, read_back, refusal
from support import CASES

STORES = "id,plant,capacity_kwh\ntank,main,1000\n"
PRICE = "electricity.price_eur_mwh"
PREFIXES = {"gas": "sources.", "waste": "sources.", "tank": "stores.", "main": "plants."}
PREFIXES |= {"school": "consumers.", "flats": "consumers."}
PRICED = f"{PRICE}=50"
PUMP = "gas.lorenz_efficiency=0.5"
COOL = "gas.max_supply_temperature_c=80 waste.max_supply_temperature_c=75 main.initial_supply_temperature_c="


def overrides(text):
    pairs = (pair.split("=") for pair in text.split())
    return {PREFIXES.get(key.partition(".")[0], "") + key: value for key, value in pairs}


def town(tmp_path, series=""):
    """The base case with a tank. `series` is a key, and its values at 0, 10, 14 and 24 h."""
    files = {"stores.csv": STORES}
    if series:
        rows = zip(("time_h", 0, 10, 14, 24), series.split(), strict=True)
        files["series.csv"] = "".join(f"{hour},{value}\n" for hour, value in rows)
    return instance(tmp_path, files)


@pytest.mark.parametrize(
    ("changes", "series", "message"),
    [
        (f"{PRICED} {PUMP} gas.cop=3", "", "only one of cop and lorenz_efficiency"),
        (f"{PRICED} gas.cop=3 gas.power_to_heat=1", "", "only one of cop and power_to_heat"),
        (f"{PRICED} {PUMP}", "", '"gas": lorenz_efficiency needs source_temperature_c'),
        ("gas.source_temperature_c=8", "", "no effect without lorenz_efficiency"),
        ("", "sources.gas.source_temperature_c 8 8 8 8", "series.csv, line 2, column sources.gas.source_temp"),
        ("gas.power_loss_per_k=0.01", "", "needs power_to_heat"),
        (f"{PRICED} gas.power_to_heat=0.2 gas.power_loss_per_k=0.01", "", "negative above 100 °C"),
        (
            f"{PRICED} gas.power_to_heat=0.3 gas.power_loss_per_k=0.01",
            "plants.main.max_supply_temperature_c 100 120 100 100",
            "may heat to 120 °C at 10 h",
        ),
        ("gas.cop=3", "", '"gas" buys power, but power has no price'),
        ("gas.power_to_heat=0.5", "", '"gas" sells power, but'),
        ("gas.min_heat_kw=50 gas.max_heat_kw=", "", "needs a finite max_heat_kw"),
        ("gas.start_cost_eur=5 gas.max_heat_kw=inf", "", "start_cost_eur needs a finite"),
        ("gas.min_heat_kw=50", "sources.gas.max_heat_kw 400 inf 400 400", "no limit at 10 h"),
        (f"{COOL} tank.max_temperature_c=82 main.min_supply_temperature_c=85", "", "the hottest heats to 82 °C"),
        (f"{COOL} tank.max_temperature_c=70", "plants.main.min_supply_temperature_c 70 70 85 70", "(85) at 14 h"),
        (f"{COOL}90 tank.max_temperature_c=70", "", "reaches its initial_supply_temperature_c (90)"),
        ("tank.initial_kwh=1001", "", "initial_kwh (1001) must not be above capacity_kwh (1000)"),
        ("tank.loss_percent_h=2 tank.max_charge_kw=9", "", "loses 10 kW at its initial 500 kWh"),
        ("tank.loss_percent_h=50 time.step_s=14400", "", "leaves nothing or less; lower time.step_s to 3600"),
        ("main.min_flow_kg_s=7 school.max_flow_kg_s=3 flats.max_flow_kg_s=3", "", "add up to 6 kg/s"),
        ("tank.max_temperature_c=-inf", "", "below 0"),
        ("tank.capacity_kwh=inf", "", "infinity"),
        ("tanks.tank.capacity_kwh=1", "", "a tank is a row of the table stores"),
        # One fault gives one message.
        (f"{PRICED} gas.lorenz_efficiency=48 gas.source_temperature_c=8", "", "is it in percent"),
        (f"{PRICED} {PUMP} gas.source_temperature_c=281", "", "kelvin"),
        ("gas.cop=3", f"{PRICE} 40 dear 40 40", '"dear"'),
        ("gas.cop=3", "electricity.prize_eur_mwh 40 40 40 40", "did you mean"),
        ("gas.min_heat_kw=50 gas.max_heat_kw=400 waste.max_heat_kw=-1 waste.min_heat_kw=5", "", "below 0"),
    ],
)
def test_a_contradiction_is_one_error(tmp_path, changes, series, message):
    (problem,) = refusal(town(tmp_path, series), overrides(changes)).splitlines()
    assert message in problem


@pytest.mark.parametrize(
    ("changes", "series", "message"),
    [
        (PRICED, "", "the price of power is not used"),
        ("", f"{PRICE} 40 50 40 40", f"series.csv, line 2, column {PRICE}: the price of power is not used"),
        (f"{PRICED} gas.power_to_heat=1 electricity.fee_eur_mwh=9", "", "the fee is not used"),
        ("", "sources.*.source_temperature_c 8 8 8 8", "none of the rows that * stands for uses"),
        ("gas.start_cost_eur=5 gas.min_down_h=2", "", "evade start_cost_eur and min_down_h"),
        ("gas.min_heat_kw=300", "sources.gas.max_heat_kw 200 0 250 400", "(at most 250), so it is never on"),
        ("gas.min_heat_kw=500", "", "min_heat_kw (500) is above max_heat_kw (400), so it is never on"),
        ("waste.min_heat_kw=101", "", "never start or stop"),
        ("gas.min_heat_kw=50 gas.min_up_h=2.5", "", "rounded up to 3 h"),
        ("waste.max_supply_temperature_c=50", "", '"waste": 50 °C is too cold'),
        ("tank.max_temperature_c=55", "consumers.*.return_temperature_c 50 60 50 50", "60 °C or more at 10 h"),
        (f"{COOL} main.min_supply_temperature_c=85", "", "a store is no hotter than"),
        ("tank.loss_percent_h=5 time.step_s=43200", "", "the trapezoidal rule overstates it"),
        ("water.viscosity_pa_s=0.00047", "", "the viscosity is not used"),
        ("main.min_flow_kg_s=900", "", "is it in kg/h"),
        ("main.min_flow_kg_s=2.2", "", "give one a bypass_kg_s"),
    ],
)
def test_a_doubt_is_a_warning(tmp_path, changes, series, message):
    network = read_instance(town(tmp_path, series), overrides(changes))
    (warning,) = (warning for warning in network.warnings if not warning.startswith("demand.csv"))
    assert message in warning


@pytest.mark.parametrize(
    ("changes", "series"),
    [
        ("gas.cop=3 electricity.fee_eur_mwh=9", f"{PRICE} 40 -5 40 40"),
        (f"{PRICED} {PUMP}", "sources.*.source_temperature_c 8 9 8 8"),
        (f"{PRICED} gas.power_to_heat=0.2 gas.power_loss_per_k=0.01 gas.max_supply_temperature_c=100", ""),
        ("gas.min_heat_kw=300", "sources.gas.max_heat_kw 400 100 400 inf"),
        ("gas.min_heat_kw=300", "sources.gas.max_heat_kw 0 0 0 0"),
        ("waste.min_heat_kw=10 waste.min_up_h=0.3 time.step_s=360", ""),
        ("waste.max_supply_temperature_c=50 school.return_temperature_c=40", ""),
        ("tank.loss_percent_h=2 tank.max_charge_kw=9 time.final_heat=free", ""),
        ("tank.loss_percent_h=2 tank.max_charge_kw=10", ""),
        ("tank.max_temperature_c=inf tank.max_charge_kw=inf gas.max_supply_temperature_c=inf", ""),
        ("water.viscosity_pa_s=0.0004 water.friction=colebrook", ""),
        ("water.viscosity_pa_s=", ""),
        ("main.min_flow_kg_s=5 flats.bypass_kg_s=5", ""),
    ],
)
def test_what_fits_together_reads_and_reads_back_without_a_warning(tmp_path, changes, series):
    network = read_instance(town(tmp_path, series), overrides(changes))
    assert network.warnings == ()
    assert vars(read_back(network, tmp_path / "copy")) == vars(network)


def test_a_series_for_all_sources_goes_to_the_heat_pumps(tmp_path):
    network = read_instance(town(tmp_path, "sources.*.source_temperature_c 8 9 8 8"), overrides(f"{PRICED} {PUMP}"))
    assert list(network.series.columns) == ["sources.gas.source_temperature_c"]


def test_one_of_several_plants_may_be_too_cold():
    folder = CASES / "two-plants"
    (warning,) = read_instance(folder, {"sources.heatpump.max_supply_temperature_c": 65}).warnings
    assert 'plant "second": none of its sources and stores reaches' in warning


def test_contradictions_come_together_with_their_places(tmp_path):
    files = {
        "sources.csv": "id,plant,cost_eur_mwh,cop,min_heat_kw,max_heat_kw\na,main,1,3,,\nb,main,1,,9,\nc,main,x,,,\n",
        "stores.csv": "id,plant,capacity_kwh,initial_kwh\ntank,main,1,2\n",
    }
    with pytest.raises(InputError) as caught:
        read_instance(instance(tmp_path, files))
    assert [(problem.file, problem.line, problem.column) for problem in caught.value.problems] == [
        ("sources.csv", 2, "cop"),
        ("sources.csv", 3, "max_heat_kw"),
        ("sources.csv", 4, "cost_eur_mwh"),
        ("stores.csv", 2, "initial_kwh"),
    ]


def test_stores_come_from_overrides_frames_and_workbooks(tmp_path):
    folder = town(tmp_path)
    assert read_instance(folder, overrides("tank.capacity_kwh=7")).stores == (Store("tank", "main", 7),)
    assert 'there is no store "tank"' in refusal(CASES / "base", overrides("tank.capacity_kwh=7"))
    frame = pd.DataFrame({"id": ["tank"], "plant": "main", "capacity_kwh": 1000, "max_temperature_c": math.inf})
    with pd.ExcelWriter(tmp_path / "town.xlsx") as book:
        for path in folder.glob("*.csv"):
            pd.read_csv(path).to_excel(book, sheet_name=path.stem, index=False)
    for network in (read_instance(CASES / "base", frames={"stores": frame}), read_instance(tmp_path / "town.xlsx")):
        assert (network.stores, network.warnings) == ((Store("tank", "main", 1000),), ())


def test_the_price_of_power_comes_from_a_download(tmp_path):
    files = {"spot.csv": "time_h,price [ct/kWh]\n0,4\n6,9\n"}
    folder = instance(tmp_path, files, [f'key = "{PRICE}"\nfile = "spot.csv"'])
    network = read_instance(folder, overrides("gas.cop=3"))
    assert (network.series.columns[PRICE].tolist(), network.warnings) == ([40, 90], ())


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("tanks.csv", STORES, "save it as stores.csv"),
        ("storage.csv", STORES, "save it as stores.csv"),
        ("electricity_prices.csv", "time_h,price\n0,40\n", PRICE),
        ("heat_pumps.csv", "id,cop\na,3\n", "a row of the table sources"),
        ("sources.csv", "id,plant,cost_eur_mwh,min_load_mw\ngas,main,40,1\n", "min_heat_kw, in kW? A new name is not"),
        ("sources.csv", "id,plant,cost_eur_mwh,Carnot factor\ngas,main,40,1\n", "did you mean lorenz_efficiency"),
        ("sources.csv", "id,plant,cost_eur_mwh,capacity_kwh\ngas,main,40,1\n", "it is a column of stores"),
        ("sources.csv", "id,plant,cost_eur_mwh,storage_kwh\ngas,main,40,1\n", "a row of the table stores"),
    ],
)
def test_other_names_lead_to_ours(tmp_path, file, text, message):
    (warning,) = read_instance(instance(tmp_path, {file: text})).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        # The mean of 50 and 90 °C is 343.15 K, and 60 K above the source: 0.5 × 343.15 / 60.
        (f"{PUMP} gas.source_temperature_c=10", "COP of 2.86 when it heats from 50 to 90 °C, out of 10 °C"),
        (f"{PUMP} gas.source_temperature_c=10 gas.max_supply_temperature_c=70", "COP of 3.33 when"),
        (f"{PUMP} gas.source_temperature_c=80", "COP of 12.00 when"),
        ("gas.cop=0.99", "electric boiler with a fixed COP of 0.99"),
        ("gas.cop=3", "heat pump with a fixed COP of 3"),
        ("gas.power_to_heat=0.8", "CHP that sells 0.8 kW of power for each kW of heat"),
        ("gas.max_supply_temperature_c=80", "heats to 80 °C at most"),
        ("gas.min_heat_kw=50 gas.min_up_h=3", "at least 50 kW while on, on for at least 3 h"),
        ("tank.max_charge_kw=90", "tank: 1,000 kWh, starting at 500; takes 90 kW, gives any power, loses 0 %/h"),
        ("electricity.fee_eur_mwh=20", "Power      -5 to 40 EUR/MWh, plus a fee of 20 when it is bought"),
        ("water.friction=colebrook", "Friction   colebrook"),
    ],
)
def test_check_describes_the_plant(tmp_path, changes, line):
    assert line in describe(read_instance(town(tmp_path, f"{PRICE} 40 -5 40 900"), overrides(changes)))
