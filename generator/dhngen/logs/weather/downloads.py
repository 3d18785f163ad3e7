"""Telling a download by what it holds, and joining all of them with the log's own weather."""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from dhngen.logs.log import Key, Log, Sensor
from dhngen.logs.weather import providers
from dhngen.logs.weather.providers import Download
from dhngen.network.model import Floats
from dhngen.tables.decoding import decode, read_bytes
from dhngen.tables.errors import Findings, Place

LONGEST_STEP_H = 6.0  # forecasts thin out to this after some days
_SUFFIXES, _TEXTS = (".json", ".geojson", ".kml", ".kmz", ".zip"), (".csv", ".txt")
_MARKS = {
    "elevation,utc_offset_seconds": providers.open_meteo_csv,
    "STATIONS_ID;MESS_DATUM": providers.dwd_station,
    "Datum;Tid (UTC)": providers.smhi_station,
}
_HEAD_BYTES, _MOST_BYTES = 8192, 200_000_000
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, RuntimeError, EOFError, ParseError, zlib.error)


def is_download(path: Path) -> bool:
    """Whatever its name. A result, which may be a log, has JSON files of its own."""
    if path.suffix.lower() not in _TEXTS:
        own = path.name in ("summary.json", "final_state.json", "followed.json", "checksums.json")
        return path.suffix.lower() in _SUFFIXES and not own
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return any(mark.encode() in head for mark in _MARKS)


def read_downloads(paths: Sequence[Path], findings: Findings) -> list[Download]:
    """One that cannot be read is a warning: a download that failed once must not stop every later morning."""
    downloads = []
    for path in paths:
        try:
            downloads.append(_tidy(_read(path)))
        except (*_UNREADABLE, zipfile.BadZipFile) as error:
            cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).partition("\n")[0]
            findings.warn(Place(path.name), f"is not read as a weather download: {cause}", kind="downloads")
    return downloads


def _read(path: Path) -> Download:
    if path.suffix.lower() in (".zip", ".kmz"):
        with zipfile.ZipFile(path) as archive:
            members = [
                each
                for each in archive.infolist()
                if each.filename.startswith("produkt") or each.filename.endswith(".kml")
            ]
            if len(members) != 1 or members[0].file_size > _MOST_BYTES:
                raise ValueError("it holds neither the forecast nor the observations of one station of DWD")
            name, content = members[0].filename, archive.read(members[0])
    else:
        name, content = path.name, read_bytes(path)
    if name.lower().endswith(".kml"):
        return providers.dwd_mosmix(content)
    text = decode(content, path.name, "cp1252", Findings())
    for mark, reader in _MARKS.items():
        if mark in text[:_HEAD_BYTES]:
            return reader(text)
    if (download := providers.from_json(json.loads(text))) is None:
        raise ValueError("it has the layout of none of Open-Meteo, MET Norway and SMHI")
    return download


def _tidy(download: Download) -> Download:
    """In order, and without what is missing."""
    columns = {}
    for column, (time_s, values) in download.columns.items():
        if len(time_s) != len(values):
            raise ValueError(f"it has {len(time_s)} times and {len(values)} values")
        known = np.isfinite(time_s + values)
        if known.any():
            rising_s, rows = np.unique(time_s[known], return_index=True)
            columns[column] = rising_s, values[known][rows]
    if not columns:
        raise ValueError("it has no hourly temperature, wind or sunshine")
    return replace(download, columns=columns)


def with_downloads(log: Log, downloads: Sequence[Download], findings: Findings) -> Log:
    """The log's own weather counts until now, then what a station observed, and then the newest forecast."""
    start_s, sensors = log.start.replace(tzinfo=log.start.tzinfo or UTC).timestamp(), dict(log.sensors)
    naive = log.start.tzinfo is None
    if naive and downloads:
        advice = 'if that is wrong, name it in log.toml, such as zone = "Europe/Berlin"'
        cause = f"its times name no clock, so that of each weather download is assumed, which is mostly UTC; {advice}"
        findings.warn(Place(log.name), cause)
    # The newer forecast begins later, or else ends later, or else has the later name.
    ranked = sorted(downloads, key=lambda each: (each.observed, *_span_s(each.columns)))[::-1]
    for column in dict.fromkeys(column for download in ranked for column in download.columns):
        key, readings = Key("weather", "", column), []
        for each in (each for each in ranked if column in each.columns):
            time_s, values = each.columns[column]
            readings.append(((time_s + naive * each.offset_s - start_s) / 3600, values))
        if (own := sensors.get(key)) is not None:
            past = own.middle_h <= log.now_h
            readings = [(own.middle_h[past], own.values[past]), *readings, (own.middle_h[~past], own.values[~past])]
        sensors[key] = _joined(readings)
    return replace(log, sensors=sensors, warnings=findings.warnings)


def _span_s(columns: Mapping[str, tuple[Floats, Floats]]) -> tuple[float, float]:
    return min(time_s[0] for time_s, _ in columns.values()), max(time_s[-1] for time_s, _ in columns.values())


def _joined(readings: Sequence[tuple[Floats, Floats]]) -> Sensor:
    """Each fills only the gaps of those before it."""
    time_h, values = np.zeros(0), np.zeros(0)
    for more_h, more in readings:
        edges_h = np.concatenate(([-math.inf], time_h, [math.inf]))
        at = time_h.searchsorted(more_h)
        before_h, after_h = more_h - edges_h[at], edges_h[at + 1] - more_h
        new = (before_h + after_h > LONGEST_STEP_H + 0.01) & (np.minimum(before_h, after_h) > 0.01)
        time_h, values = np.insert(time_h, at[new], more_h[new]), np.insert(values, at[new], more[new])
    return Sensor(time_h, values)
