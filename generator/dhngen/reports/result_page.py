"""The report of a plan or a simulation."""

from dataclasses import replace

from dhngen.reports.curves import rounded
from dhngen.reports.day import Replayed, delivery_plots, operation_plots
from dhngen.reports.ledger import ledger_of
from dhngen.reports.network_map import map_data, map_of, map_plot
from dhngen.reports.page import Report, figure_files, render
from dhngen.reports.plots import WIDE_IN, Plot, colour, mosaic
from dhngen.reports.pressure import pressure_plot, worst_path
from dhngen.reports.saving import caveats, saving_of, temperatures_at_start
from dhngen.reports.times import time_labels
from dhngen.results.result import Result


def result_report(result: Result, baseline: Result | str, replayed: Replayed | None, figures: str | None) -> Report:
    """`baseline` is the best constant plan, or a sentence on why there is none."""
    network, time_h = result.network, result.network.time.points_h
    constant = baseline if isinstance(baseline, Result) else None
    saving = constant and saving_of(result, constant)
    verdict = replayed.verdict if replayed else result.summary.get("replay")
    view, path = map_of(result), worst_path(result)
    operation = operation_plots(result, constant)
    delivery = delivery_plots(result, replayed) + ([pressure_plot(result, path)] if path else [])
    html = render(
        "result.html.j2",
        network=network,
        summary=result.summary,
        verdict=verdict,
        saving=saving,
        caveats=saving and caveats(saving, bool(verdict and not verdict["holds"])),
        no_saving=baseline,
        constant_temperatures=constant and temperatures_at_start(constant),
        ledgers=[ledger_of(each) for each in (result, constant) if each],
        colours=[colour(row) for row in range(len(network.sources))],
        operation=operation,
        delivery=_in_full_rows(delivery),
        layout=view.layout,
        has_path=path is not None,
        times={"hours": rounded(time_h, 4), "labels": time_labels(network, time_h)},
        map=map_data(view, path),
    )
    still = map_plot(view)
    files = figure_files([*operation, *delivery, still], figures)
    if figures:
        heat, supply = operation[:2]
        files[f"overview.{figures}"] = mosaic([[heat, supply], [still]], (10, 5), figures)
    return Report(html, files)


def _in_full_rows(plots: list[Plot]) -> list[Plot]:
    """The page has two columns, and a plot that is left over takes both."""
    return [*plots[:-1], replace(plots[-1], size_in=WIDE_IN)] if len(plots) % 2 else plots
