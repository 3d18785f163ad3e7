"""One reader for each provider's layout. Each raises ValueError, or a like error, for what it cannot have written."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from dhngen.network.model import Floats

OUTDOOR, WIND, SUN = "outdoor_temperature_c", "wind_m_s", "irradiance_w_m2"
_MISSING = (-999, 9999)  # at DWD and at SMHI
# For each unit, the factor and then the offset that make it ours.
_OPEN_METEO: dict[str, tuple[str, dict[str, tuple[float, float]]]] = {
    OUTDOOR: ("temperature_2m", {"C": (1, 0), "F": (5 / 9, -160 / 9)}),
    WIND: ("wind_?speed_10m", {"m/s": (1, 0), "km/h": (1 / 3.6, 0), "mp/h": (0.44704, 0), "kn": (1.852 / 3.6, 0)}),
    SUN: ("shortwave_radiation", {"W/m": (1, 0)}),
}
# The column, the factor, and the seconds before its time of which a value is the mean. Sunshine comes in J/cm².
_DWD_STATION = {
    "TT_TU": (OUTDOOR, 1, 0),
    "TT_10": (OUTDOOR, 1, 0),
    "F": (WIND, 1, 3600),
    "FF": (WIND, 1, 0),
    "FF_10": (WIND, 1, 600),
    "FG_LBERG": (SUN, 1e4 / 3600, 3600),
    "GS_10": (SUN, 1e4 / 600, 600),
}
_SMHI_STATION = {"Lufttemperatur": (OUTDOOR, 0), "Vindhastighet": (WIND, 0), "Global Irradians": (SUN, 3600)}


@dataclass(frozen=True, eq=False)
class Download:
    """A mean stands at the middle of its period."""

    columns: Mapping[str, tuple[Floats, Floats]]  # seconds since 1970 in UTC, and values in our units
    observed: bool = False
    offset_s: float = 0.0  # of the clock that the file shows


def _seconds(times: Sequence[Any], layout: str = "ISO8601") -> Floats:
    moments = pd.to_datetime(pd.Series(times, dtype=object), format=layout, utc=True)
    return np.asarray((moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=np.float64)


def _numbers(cells: Iterable[Any]) -> Floats:
    values = np.array([np.nan if cell in (None, "", "-") else float(cell) for cell in cells])
    return np.where(np.isin(values, _MISSING), np.nan, values)


def from_json(document: Any) -> Download | None:
    """None if it is of no provider."""
    if isinstance(document, list) and document and isinstance(document[0], dict) and "latitude" in document[0]:
        _require_one_place(len(document))
        document = document[0]
    if not isinstance(document, dict):
        return None
    if "utc_offset_seconds" in document:
        parts = [(document[name], document[f"{name}_units"]) for name in ("hourly", "minutely_15") if name in document]
        return _open_meteo(parts, float(document["utc_offset_seconds"]))
    if document.get("error") is True:
        raise ValueError(f"it is the provider's refusal: {document.get('reason')}")
    if "timeseries" in (document.get("properties") or ()):  # MET Norway's Locationforecast
        rows = document["properties"]["timeseries"]
        return _nordic([row["time"] for row in rows], [row["data"]["instant"]["details"] for row in rows])
    if rows := document.get("timeSeries"):  # SMHI's forecast, or its analysis
        if "data" in rows[0]:
            return _nordic([row["time"] for row in rows], [row["data"] for row in rows])
        named = [{each["name"]: each["values"][0] for each in row["parameters"]} for row in rows]
        return _nordic([row["validTime"] for row in rows], named, ("t", "ws"))
    return None


def _nordic(times: list[str], rows: list[dict], names: Sequence[str] = ("air_temperature", "wind_speed")) -> Download:
    time_s, pairs = _seconds(times), zip((OUTDOOR, WIND), names, strict=True)
    return Download({column: (time_s, _numbers(row.get(name) for row in rows)) for column, name in pairs})


def _require_one_place(count: int) -> None:
    if count != 1:
        raise ValueError(f"it has the weather of {count} places; download that of one")


def open_meteo_csv(text: str) -> Download:
    """A table of places comes first, and then one for each of the current, hourly and daily values."""
    blocks = re.split(r"\n[,\s]*\n", text.strip())
    (titles, *places), *tables = (list(csv.reader(block.splitlines())) for block in blocks)
    _require_one_place(len(places))
    parts = []
    for header, *rows in tables:
        names = [title.partition(" (")[0] for title in header]
        units = {name: title.partition(" (")[2].removesuffix(")") for name, title in zip(names, header, strict=True)}
        parts.append((dict(zip(names, zip(*rows, strict=True), strict=True)), units))
    return _open_meteo(parts, float(places[0][titles.index("utc_offset_seconds")]))


def _open_meteo(parts: Sequence[tuple[Mapping[str, Sequence[Any]], Mapping[str, str]]], offset_s: float) -> Download:
    """All its times have one offset, also across a change of the clock."""
    columns: dict[str, tuple[Floats, Floats]] = {}
    for table, units in parts:
        if len(times := table["time"]) < 2:
            continue
        time_s = _numbers(times) if str(times[0]).isdigit() else _seconds(times) - offset_s
        for column, (stem, known) in _OPEN_METEO.items():
            # With several models, each name ends with that of its model.
            names = [name for name in table if re.fullmatch(rf"{stem}(?!_m(ax|in|ean)|_sum|_previous)(_\w+)?", name)]
            if names and (column not in columns or np.ptp(time_s) > np.ptp(columns[column][0])):
                factor, offset = known[re.sub(r"[^A-Za-z/]", "", units[names[0]]).replace("mph", "mp/h")]
                mean_s = time_s[1] - time_s[0] if column == SUN and "instant" not in names[0] else 0
                columns[column] = time_s - mean_s / 2, _numbers(table[names[0]]) * factor + offset
    return Download(columns, offset_s=offset_s)


def dwd_mosmix(content: bytes) -> Download:
    """Temperatures are in kelvins, and sunshine is in kJ/m² over the last hour."""
    root = ElementTree.fromstring(content)
    _require_one_place(len(root.findall(".//{*}Placemark")))
    time_s = _seconds([step.text for step in root.iterfind(".//{*}TimeStep")])
    texts = {
        name: each.findtext("{*}value", "") for each in root.iterfind(".//{*}Forecast") for name in each.attrib.values()
    }
    wanted = {"TTT": (OUTDOOR, 1, -273.15, 0), "FF": (WIND, 1, 0, 0), "Rad1h": (SUN, 1 / 3.6, 0, 3600)}
    return Download(
        {
            column: (time_s - mean_s / 2, _numbers(texts[name].split()) * factor + offset)
            for name, (column, factor, offset, mean_s) in wanted.items()
            if name in texts
        }
    )


def dwd_station(text: str) -> Download:
    """An hourly or ten-minute product of the Climate Data Center."""
    table = pd.read_csv(io.StringIO(text.replace(" ", "").rstrip("\x1a\n")), sep=";", dtype=str)
    stamps = table["MESS_DATUM"].str.replace(":", "")
    if (stamps.str.len() < 10).any():
        raise ValueError("it has daily values, and hourly ones are needed")
    time_s = _seconds(stamps.str.ljust(12, "0").tolist(), "%Y%m%d%H%M")
    columns = {
        column: (time_s - mean_s / 2, _numbers(table[name]) * factor)
        for name, (column, factor, mean_s) in _DWD_STATION.items()
        if name in table
    }
    return Download(columns, observed=True)


def smhi_station(text: str) -> Download:
    """Tables on the station come first, and remarks stand beside the first rows."""
    header, *rows = (row for row in csv.reader(text[text.index("Datum;Tid (UTC)") :].splitlines(), delimiter=";"))
    rows = [row for row in rows if row and row[0]]
    time_s = _seconds([f"{row[0]}T{row[1]}" for row in rows])
    columns = {
        column: (time_s - mean_s / 2, _numbers(row[at] for row in rows))
        for at, title in enumerate(header)
        for name, (column, mean_s) in _SMHI_STATION.items()
        if title.partition(" (")[0] == name
    }
    return Download(columns, observed=True)
