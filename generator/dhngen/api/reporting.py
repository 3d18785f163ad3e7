"""Reports: gathers what a page needs beyond the result itself."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from dhngen.api.choices import require_choice
from dhngen.api.replaying import replay_result, verdict_of
from dhngen.api.summary import operation_summary
from dhngen.control.baseline import best_constant
from dhngen.engines.interface import EngineError
from dhngen.reports.comparison_page import comparison_report
from dhngen.reports.day import Replayed
from dhngen.reports.ledger import ledger_of
from dhngen.reports.page import write_report
from dhngen.reports.result_page import result_report
from dhngen.results.comparison import is_comparison, read_comparison
from dhngen.results.report_files import PAGE
from dhngen.results.result import Result, load_result
from dhngen.results.tables import plan_tables
from dhngen.tables.errors import InputError, Problem

FIGURE_FORMATS = ("svg", "png")


def report(
    result: Result | str | Path,
    *,
    out: str | Path | None = None,
    figures: str | None = None,
    baseline: bool = True,
    verify: bool = True,
    progress: Callable[[str], None] | None = None,
) -> Path:
    """Write one HTML page that works offline, for a result or the folder of a result or comparison. Returns its path.

    `out` is a folder for report.html, or a file that ends in .html. By default it is the folder that was given, or for
    a Result the working directory. `figures`, "svg" or "png", also writes the plots into figures/ beside the page.
    Without `baseline` the best constant supply temperature is not solved for, and without `verify` the plan is not
    replayed; these two take most of the time.
    """
    if figures is not None:
        require_choice("figures", figures, FIGURE_FORMATS)
    tell = progress or (lambda text: None)
    page = _page_path(Path(out if out is not None else "." if isinstance(result, Result) else result))
    if not isinstance(result, Result) and is_comparison(result):
        made = comparison_report(Path(result).resolve().name, read_comparison(result), figures)
    else:
        result = result if isinstance(result, Result) else load_result(result)
        # A simulation is its own replay, and an infeasible plan is not one to follow.
        replayed = _replayed(result, tell) if verify and result.status in ("optimal", "feasible") else None
        if replayed:
            result = replace(result, summary=result.summary | {"replay": replayed.verdict})
        constant = _constant(result, tell) if baseline else "The best constant supply temperature was not computed."
        tell("drawing")
        made = result_report(result, constant, replayed, figures)
    write_report(made, page)
    return page


def _page_path(out: Path) -> Path:
    if out.suffix.lower() in (".html", ".htm") and not out.is_dir():
        return out
    if out.exists() and not out.is_dir():
        raise InputError(Problem(str(out), None, None, "is a file, where a folder is needed"))
    return out / PAGE


def _constant(result: Result, tell: Callable[[str], None]) -> Result | str:
    """The plan to compare with, or why there is none."""
    if result.status == "infeasible":
        return "A plan that breaks limits has no saving to show."
    if "operate" in result.summary:
        return "To see what this run saves, operate the same hours with --curve."
    if result.network.follows_course:
        return "The supply temperatures were prescribed, so no constant one is compared."
    if not ledger_of(result).followed:
        return "A saving counts only as the replay shows it, and this plan has not been replayed."
    tell("solving for the best constant supply temperature (--no-baseline skips this)")
    try:
        constant = best_constant(result.network, lambda text: tell(f"the best constant supply temperature, {text}"))
    except EngineError as error:
        return f"The best constant supply temperature could not be computed: {error}"
    if constant.plan.status == "infeasible":
        return "No constant supply temperature was found that meets every limit."
    operation, verdict = constant.plan.operation, verdict_of(constant.replay)
    summary = operation_summary(operation, constant.plan.status) | {"replay": verdict.summary()}
    return Result(operation.circuit.network, summary, plan_tables(operation))


def _replayed(result: Result, tell: Callable[[str], None]) -> Replayed:
    replay = replay_result(result, tell)
    trace = replay.trace
    return Replayed(
        trace.time_h, trace.plant_heat_kw, trace.consumer_supply_temperature_c, verdict_of(replay).summary()
    )
