"""The report of a calibration."""

from typing import Any

from dhngen.calibration.calibrated import Calibrated
from dhngen.reports.page import render
from dhngen.reports.sections.agreement import Agreement, quantity_of
from dhngen.reports.sections.network_map import Flag, map_data, map_of
from dhngen.reports.times import days_of, period, time_axis, times_data
from dhngen.results.result import Result
from dhngen.results.tables import plan_tables

_MAP_NUMBERS = 150_000  # here the map is for the findings, so its slider needs few stops
_KINDS = {
    "leaky_pipe": "Loses heat",
    "throttled_pipe": "Throttled",
    "poor_cooling": "Cools poorly",
    "bypass": "Open bypass",
    "stuck_sensor": "Stuck sensor",
    "swapped_sensors": "Swapped sensors",
    "sensor_offset": "Sensor offset",
}
_ERRORS = {
    "supply_temperature_k": ("Consumers' supply", "K"),
    "plant_return_temperature_k": ("Plants' return", "K"),
    "plant_flow_percent": ("Plants' flow", "%"),
    "plant_lift_percent": ("Plants' lift", "%"),
}


def calibration_page(found: Calibrated) -> str:
    network = found.operation.circuit.network
    view = map_of(Result(network, {}, plan_tables(found.operation)), {})
    placed = [each for each in found.findings if each.table in ("pipes", "consumers", "plants", "nodes")]
    flags = [
        Flag(each.table, each.id, f"{each.id}: {_KINDS[each.kind].lower()}", _cost(each.eur_year)) for each in placed
    ]
    agreement = Agreement(found, time_axis(network))
    return render(
        "calibration.html.j2",
        network=network,
        found=found,
        summary=found.summary(),
        period=period(network),
        split=found.log.label(found.split_h),
        judged_h=round(found.split_h - found.first_h, 4),
        days=days_of(network),
        findings=[(each, _KINDS[each.kind], placed.index(each) if each in placed else None) for each in found.findings],
        errors=[(*_ERRORS[name], *pair) for name, pair in found.errors.items() if name in _ERRORS],
        whole=agreement.of_network(),
        single=agreement.of_consumers(),
        sensors=_sensor_rows(found),
        layout=view.layout,
        times=times_data(network),
        map=map_data(view, None, flags, _MAP_NUMBERS),
    )


def _cost(eur_year: float) -> str:
    return f"{eur_year:,.0f} EUR a year"


def _sensor_rows(found: Calibrated) -> list[dict[str, Any]]:
    """Those of fit.csv. Among sensors of one kind, the worst comes first."""
    rows = [dict(zip(found.fit, values, strict=True)) for values in zip(*found.fit.values(), strict=True)]
    kinds = list(dict.fromkeys((row["table"], row["column"]) for row in rows))
    for row in rows:
        name, unit = quantity_of(row["table"], row["column"])
        row |= {"quantity": f"{row.get('side', '')} {name}".strip(), "unit": "K" if unit == "°C" else unit}
    return sorted(rows, key=lambda row: (kinds.index((row["table"], row["column"])), -row["rmse"]))
