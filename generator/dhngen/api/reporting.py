"""Reports: gathers what a page needs beyond the result itself."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dhngen.api.choices import require_choice
from dhngen.api.replaying import replay_result, verdict_of
from dhngen.api.summary import operation_summary
from dhngen.control.baseline import best_constant
from dhngen.engines.interface import EngineError
from dhngen.reports.comparison_page import comparison_report
from dhngen.reports.page import write_report
from dhngen.reports.result_page import result_report
from dhngen.reports.sections.against import differences, obstacle
from dhngen.reports.sections.day import Replayed
from dhngen.reports.sections.ledger import ledger_of
from dhngen.reports.sections.saving import Reference
from dhngen.results.comparison.runs import is_comparison, read_comparison
from dhngen.results.kinds import require_result
from dhngen.results.report_files import PAGE
from dhngen.results.result import Result, load_result
from dhngen.results.tables import plan_tables
from dhngen.simulation.judging.replay import TOLERATED_SHORTFALL_K
from dhngen.tables.errors import InputError, Place

FIGURE_FORMATS = ("svg", "png")
_TOWN_PIPES = 100  # from about here on, the baseline takes too long to keep the set-points waiting for it
_LEAST_BASELINE_S = 180  # it may take so long, or twice as long as the plan did


def report(
    result: Result | str | Path,
    *,
    out: str | Path | None = None,
    figures: str | None = None,
    baseline: bool = True,
    verify: bool = True,
    progress: Callable[[str], None] | None = None,
    against: Result | str | Path | None = None,
) -> Path:
    """Write one HTML page that works offline, for a result or the folder of a result or comparison. Returns its path.

    `out` is a folder for report.html, or a file that ends in .html. By default it is the folder that was given, or for
    a Result the working directory. `figures`, "svg" or "png", also writes the plots into figures/ beside the page.
    The saving is against the result `against`, or else against the best constant supply temperature. Without
    `baseline` that is not solved for, and without `verify` no plan is replayed; these two take most of the time.
    """
    if figures is not None:
        require_choice("figures", figures, FIGURE_FORMATS)
    tell = progress or (lambda text: None)
    page = _page_path(Path(out if out is not None else "." if isinstance(result, Result) else result))
    if not isinstance(result, Result) and is_comparison(result):
        if against is not None:
            raise InputError(f"{result} is a comparison, and --against needs a single result, such as one of its runs")
        folder, frame = Path(result).resolve(), read_comparison(result)
        made = comparison_report(
            folder.name, frame, [_replay_in(folder, run) for run in frame["folder"]], figures, tell
        )
    else:
        tell("reading the result")
        result = result if isinstance(result, Result) else load_result(result)
        other = None if against is None else _other(result, against, verify, tell)
        # A simulation is its own replay.
        replayed = _replayed(result, "the plan", tell) if verify and result.status != "simulated" else None
        result = _with_replay(result, replayed)
        reference = _no_saving(result) or other or _no_constant(result, baseline)
        if reference is None:
            step = "planning the baseline (--no-baseline skips it)"
            if len(result.network.pipes) >= _TOWN_PIPES:
                tell("making the page, as yet without the saving")
                waiting = "It was still being computed when this page was written. Reload once the command has ended."
                write_report(result_report(result, waiting, replayed, TOLERATED_SHORTFALL_K, None, tell), page)
                step = f"{page.name} is ready but for the saving; planning the baseline"
            tell(step)
            reference = _constant(result, lambda text: tell(f"{step}: {text.rpartition(': ')[2]}"))
        tell("making the page")
        made = result_report(result, reference, replayed, TOLERATED_SHORTFALL_K, figures, tell)
    write_report(made, page)
    return page


def _page_path(out: Path) -> Path:
    if out.suffix.lower() in (".html", ".htm") and not out.is_dir():
        return out
    if out.exists() and not out.is_dir():
        raise Place(str(out)).refusal("is a file, where a folder is needed")
    return out / PAGE


def _replay_in(comparison: Path, run: str) -> dict[str, Any] | None:
    """None if the run failed, was not replayed, or has lost its folder."""
    with suppress(InputError):
        return require_result(comparison / run).get("replay") if run else None
    return None


def _no_saving(result: Result) -> str | None:
    if result.status == "infeasible":
        return "A plan that breaks limits has no saving to show."
    if not ledger_of(result).followed:
        return "A saving counts only as the replay shows it, and --no-verify left that out."
    return None


def _other(result: Result, against: Result | str | Path, verify: bool, tell: Callable[[str], None]) -> Reference | str:
    """The result to compare with, or why it gives no saving."""
    if isinstance(against, Result):
        other, name, place = against, "the other result", "the other result"
    else:
        other, name, place = load_result(against), Path(against).resolve().name, str(against)
    if cause := obstacle(result.network, other.network):
        raise Place(place).refusal(f"{cause}; a saving needs the same consumers and the same hours")
    unlike = tuple(differences(result.network, other.network))
    for sentence in unlike:
        warnings.warn(f"{place}: {sentence}", stacklevel=3)
    if not ledger_of(other).followed:
        if not verify:
            return f"A saving counts only as the replay shows it, and {name} has not been replayed."
        other = _with_replay(other, _replayed(other, name, tell))
    return Reference(other, name, unlike)


def _no_constant(result: Result, wanted: bool) -> str | None:
    if "operate" in result.summary:
        if result.summary["operate"]["curve"]:
            return "This run follows a heating curve. To compare it with another run, report with --against."
        return "To see what this run saves, operate the same hours with --curve, and report with --against that."
    if result.network.follows_course:
        return "The supply temperatures were prescribed. To compare them with another result, report with --against."
    return None if wanted else "The best constant supply temperature was not computed."


def _constant(result: Result, tell: Callable[[str], None]) -> Reference | str:
    """The best constant plan, or why there is none."""
    limit_s = max(_LEAST_BASELINE_S, 2 * result.summary.get("seconds", {}).get("total", 0))
    try:
        constant = best_constant(result.network, tell, limit_s)
    except EngineError as error:
        return f"The best constant supply temperature could not be computed: {error}"
    if constant.plan.status == "infeasible":
        return "No constant supply temperature was found that meets every limit."
    operation, verdict = constant.plan.operation, verdict_of(constant.replay)
    summary = operation_summary(operation, constant.plan.status) | {"replay": verdict.summary()}
    return Reference(Result(operation.circuit.network, summary, plan_tables(operation)))


def _with_replay(result: Result, replayed: Replayed | None) -> Result:
    return replace(result, summary=result.summary | {"replay": replayed.verdict}) if replayed else result


def _replayed(result: Result, name: str, tell: Callable[[str], None]) -> Replayed:
    step = f"replaying {name} (--no-verify skips it)"
    tell(step)
    replay = replay_result(result, lambda text: tell(f"{step}: {text}"))
    trace = replay.trace
    return Replayed(
        trace.time_h, trace.plant_heat_kw, trace.consumer_supply_temperature_c, verdict_of(replay).summary()
    )
