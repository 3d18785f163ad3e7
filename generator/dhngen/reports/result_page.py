"""The report of a plan or a simulation."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dhngen.reports.drawing.plots import GREY, colour, mosaic
from dhngen.reports.page import Report, figure_files, render
from dhngen.reports.sections.day import Replayed, delivery_plots, operation_plots
from dhngen.reports.sections.days import day_by_day
from dhngen.reports.sections.ledger import ledger_of
from dhngen.reports.sections.network_map import map_data, map_of, map_plot
from dhngen.reports.sections.pressure import pressure_plot, worst_path
from dhngen.reports.sections.saving import Reference, caveats, saving_of
from dhngen.reports.sections.variables import own_variables
from dhngen.reports.sections.verdict import headline, short_consumers
from dhngen.reports.times import on_the_clock, period, times_data
from dhngen.results.result import Result
from dhngen.results.setpoints import setpoints_of

_QUANTITIES = {
    "supply_temperature_c": ("Supply", "°C"),
    "lift_bar": ("Lift", "bar"),
    "flow_kg_s": ("Flow", "kg/s"),
    "heat_kw": ("Heat", "kW"),
    "on": ("State", ""),
    "charge_kw": ("Charge", "kW"),
}


def result_report(
    result: Result,
    against: Reference | str,
    replayed: Replayed | None,
    tolerated_k: float,
    figures: str | None,
    tell: Callable[[str], None],
) -> Report:
    """`against` may be a sentence on why there is no saving. A consumer that lacks `tolerated_k` is not yet short."""
    network, summary = result.network, result.summary
    reference = against if isinstance(against, Reference) else None
    other, saving = (reference.result, saving_of(result, reference)) if reference else (None, None)
    short = short_consumers(result, tolerated_k)
    view, path = map_of(result, short), worst_path(result)
    supply, heat, *operation = operation_plots(result, reference)
    delivery = delivery_plots(result, replayed) + ([pressure_plot(result, path)] if path else [])
    own = own_variables(result)
    sentences = {
        "diagnosis": summary.get("diagnosis", ()),
        "findings": (summary.get("replay") or {}).get("findings", ()),
        "notes": summary.get("notes", ()),
    }
    html = render(
        "result.html.j2",
        network=network,
        summary=summary,
        period=period(network),
        headline=headline(result, short),
        **{name: [on_the_clock(network, line) for line in lines] for name, lines in sentences.items()},
        saving=saving,
        caveats=saving and caveats(saving),
        no_saving=against,
        ledgers=[ledger_of(each) for each in (result, other) if each],
        sources=dict.fromkeys((source.id for source in (other or result).network.sources), GREY)
        | {source.id: colour(row) for row, source in enumerate(network.sources)},
        tanks=any(each.network.stores for each in (result, other) if each),
        days=day_by_day(result, other, tolerated_k),
        setpoints=_setpoint_table(result),
        supply=supply,
        operation=[heat, *operation],
        delivery=delivery,
        own=own,
        layout=view.layout,
        has_path=path is not None,
        times=times_data(network),
        map=map_data(view, path),
    )
    still = map_plot(view)
    files = figure_files([heat, supply, *operation, *delivery, *own.plots, still], figures, tell)
    if figures:
        tell("drawing the overview")
        files[f"overview.{figures}"] = mosaic([[heat, supply], [still]], (10, 5), figures)
    return Report(html, files)


def _setpoint_table(result: Result) -> dict[str, Any]:
    """The columns of each plant, source and tank stand under its id."""
    owners: list[list[Any]] = []
    columns = []
    for each in setpoints_of(result):
        if each.quantity in ("supply_temperature_c", "heat_kw", "charge_kw"):
            owners.append([each.id, 0])
        owners[-1][1] += 1
        if each.quantity == "on":
            each = replace(each, cells=[cell and ("off", "on")[int(cell)] for cell in each.cells])
        columns.append(each)
    return {
        "owners": owners,
        "quantities": [_QUANTITIES[each.quantity] for each in columns],
        "rows": list(zip(*(each.cells for each in columns), strict=True)),
    }
