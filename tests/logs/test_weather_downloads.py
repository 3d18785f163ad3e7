"""Made-up downloads in each provider's layout. All say the same: 2 and 3 °C, and 5 m/s, at 06:00 and 07:00 UTC."""

import io
import json
import zipfile
from datetime import UTC, datetime

import pytest

from dhngen.logs.reader import read_log
from log_support import written

PLANTS = "time,plant,heat_kw\n2026-01-26 00:00,works,900\n2026-01-26 07:00,works,950\n"
UTC_TIMES, LOCAL_TIMES = ["2026-01-26T06:00:00Z", "2026-01-26T07:00:00Z"], ["2026-01-26T07:00", "2026-01-26T08:00"]
OUTDOOR, WIND, SUN = "outdoor_temperature_c", "wind_m_s", "irradiance_w_m2"
OPEN_METEO_CSV = """latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
55.7,9.1,60.0,3600,Europe/Copenhagen,GMT+1

time,temperature_2m (°C)
2026-01-26T06:45,9.9

time,temperature_2m (°C),wind_speed_10m (km/h),shortwave_radiation (W/m²),is_day ()
2026-01-26T07:00,2.0,18.0,100.0,0
2026-01-26T08:00,3.0,18.0,NaN,1

time,temperature_2m_max (°C)
2026-01-26,7.0
2026-01-27,8.0
"""
MOSMIX = """<?xml version="1.0" encoding="ISO-8859-1" standalone="yes"?>
<kml:kml xmlns:dwd="https://opendata.dwd.de/weather/lib/pointforecast_dwd_extension_V1_0.xsd"
 xmlns:kml="http://www.opengis.net/kml/2.2"><kml:Document><kml:ExtendedData><dwd:ProductDefinition>
<dwd:ForecastTimeSteps><dwd:TimeStep>2026-01-26T06:00:00.000Z</dwd:TimeStep>
<dwd:TimeStep>2026-01-26T07:00:00.000Z</dwd:TimeStep></dwd:ForecastTimeSteps></dwd:ProductDefinition></kml:ExtendedData>
<kml:Placemark><kml:description>MÜHLDORF</kml:description><kml:ExtendedData>
<dwd:Forecast dwd:elementName="TTT"><dwd:value>   275.15   276.15</dwd:value></dwd:Forecast>
<dwd:Forecast dwd:elementName="FF"><dwd:value>     5.00     5.00</dwd:value></dwd:Forecast>
<dwd:Forecast dwd:elementName="Rad1h"><dwd:value>   360.00        -</dwd:value></dwd:Forecast>
</kml:ExtendedData></kml:Placemark></kml:Document></kml:kml>""".encode("latin-1")
DWD_STATION = """STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor
        433;2026012605;    3;-999;  80.0;eor
        433;2026012606;    3;   2.0;  80.0;eor
        433;2026012607;    3;   3.0;  80.0;eor
"""
SMHI_STATION = """\ufeffStationsnamn;Stationsnummer;Stationsnät;Mäthöjd (meter över marken)
Provby;12345;SMHIs stationsnät;2.0

Parameternamn;Beskrivning;Enhet
Lufttemperatur;momentanvärde, 1 gång/tim;celsius

Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:
2026-01-26;06:00:00;2.0;G;;Data från senaste fyra månaderna
2026-01-26;07:00:00;3.0;Y
;;;;;Kvalitetskoderna:
"""


def zipped(name, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("Metadaten_Geographie_00433.txt", "Stations_id")
        archive.writestr(name, content)
    return packed.getvalue()


def open_meteo(times=LOCAL_TIMES, units=("°C", "km/h"), outdoor=(2, 3), wind=18):
    names = ("temperature_2m", "wind_speed_10m")
    hourly = {"time": times, names[0]: outdoor, names[1]: [wind] * len(times)}
    return {
        "latitude": 55.7,
        "utc_offset_seconds": 3600,
        "hourly_units": dict(zip(names, units, strict=True)),
        "hourly": hourly,
    }


def rows(make):
    return [make(time, {"air_temperature": c, "wind_speed": 5}) for time, c in zip(UTC_TIMES, (2, 3), strict=True)]


def named(values):
    return [{"name": name, "values": [value]} for name, value in zip(("t", "ws"), values.values(), strict=True)]


DOWNLOADS = {
    "weather.csv": (OPEN_METEO_CSV, [WIND, SUN]),
    "forecast.json": (open_meteo(), [WIND]),
    "unix.json": (open_meteo([1769407200, 1769410800], ("°F", "mp/h"), (35.6, 37.4), 11.1847), [WIND]),
    "MOSMIX_L_LATEST_10875.kmz": (zipped("MOSMIX_L_2026012603_10875.kml", MOSMIX), [WIND, SUN]),
    "mosmix.kml": (MOSMIX, [WIND, SUN]),
    "stundenwerte_TU_00433_akt.zip": (zipped("produkt_tu_stunde_00433.txt", DWD_STATION), []),
    "produkt_tu_stunde_00433.txt": (DWD_STATION, []),
    "compact.json": (
        {"properties": {"timeseries": rows(lambda time, each: {"time": time, "data": {"instant": {"details": each}}})}},
        [WIND],
    ),
    "snow1g.json": ({"timeSeries": rows(lambda time, each: {"time": time, "data": each})}, [WIND]),
    "pmp3g.json": ({"timeSeries": rows(lambda time, each: {"validTime": time, "parameters": named(each)})}, [WIND]),
    "smhi-opendata_1_12345.csv": (SMHI_STATION, []),
}


def log_with(folder, files, **tables):
    written(folder, **{"plants": PLANTS, "log_toml": 'zone = "Europe/Copenhagen"'} | tables)
    for name, content in files.items():
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log(folder)


def readings(log, column):
    """By the hour of the day in UTC."""
    sensor, midnight_h = log.sensor("weather", "", column), log.hour_of(datetime(2026, 1, 26, tzinfo=UTC))
    return dict(zip((sensor.time_h - midnight_h).round(3).tolist(), sensor.values.round(3).tolist(), strict=True))


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_is_read_as_it_comes(tmp_path, name):
    content, further = DOWNLOADS[name]
    log = log_with(tmp_path, {name: content})
    expected = {OUTDOOR: {6: 2, 7: 3}, WIND: {6: 5, 7: 5}, SUN: {5.5: 100}}
    found = {key.column: readings(log, key.column) for key in log.sensors if key.table == "weather"}
    assert found == {column: expected[column] for column in [OUTDOOR, *further]}
    assert not log.warnings


def test_sunshine_of_dwd_is_in_joules_until_its_time(tmp_path):
    table = "STATIONS_ID;MESS_DATUM;QN_592;FG_LBERG;MESS_DATUM_WOZ;eor\n 183;2026012611:18; 1; 36.0;2026012612:00;eor\n"
    assert readings(log_with(tmp_path, {"st.txt": table}), SUN) == {10.8: 100}


def test_the_own_sensor_counts_until_now_and_then_the_newest_forecast(tmp_path):
    def day(first, last, outdoor_c):
        times = [f"2026-01-26T{hour + 1:02}:00" for hour in range(first, last)]
        return open_meteo(times, outdoor=[outdoor_c] * len(times))

    own = "time,outdoor_temperature_c\n" + "".join(f"2026-01-26T{hour:02}:00Z,1\n" for hour in range(3, 15))
    log = log_with(tmp_path, {"a.json": day(5, 10, 3), "b.json": day(1, 12, 2)}, weather=own)
    assert list(readings(log, OUTDOOR).values()) == [2, 2, 1, 1, 1, 1, 3, 3, 3, 2, 2, 1, 1, 1]


def test_a_log_without_a_clock_takes_that_of_the_download(tmp_path):
    log = log_with(tmp_path, {"forecast.json": open_meteo()}, log_toml="")
    assert readings(log, OUTDOOR) == {7: 2, 8: 3}
    assert "name no clock" in log.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.json", {"error": True, "reason": "Too many requests"}, "Too many requests"),
        ("a.json", json.dumps(open_meteo())[:90], "not read"),
        ("a.json", "", "not read"),
        ("a.json", [open_meteo(), open_meteo()], "2 places"),
        ("a.json", open_meteo(units=("K", "km/h")), "'K' is missing or unknown"),
        ("a.json", open_meteo(outdoor=[2]), "2 times and 1 values"),
        ("a.json", {"name": "settings"}, "layout of none"),
        ("a.kmz", "<html>", "not a zip file"),
        ("a.kml", MOSMIX[:400], "not read"),
        ("a.txt", "STATIONS_ID;MESS_DATUM;TMK\n1;20260126;2\n", "daily values"),
        ("a.csv", OPEN_METEO_CSV[:210], "not read"),
    ],
    ids=range(11),
)
def test_a_broken_download_is_a_warning_and_the_others_count(tmp_path, name, content, said):
    log = log_with(tmp_path, {name: content, "good.json": open_meteo()})
    [warning] = log.warnings
    assert warning.startswith(name) and said in warning
    assert readings(log, OUTDOOR) == {6: 2, 7: 3}
