"""Day after day: plans that are followed, and made again."""

import hashlib
import json
import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dhngen.api.choices import CONFIDENCE, EVERY_H, spread_share
from dhngen.api.instances import Instance, network_of
from dhngen.api.replaying import Verdict
from dhngen.api.schedules import curve_for
from dhngen.api.summary import simulation_summary
from dhngen.batch.jobs import instance_files
from dhngen.control.closed_loop.operating import Loop, Position, Rules
from dhngen.control.settings import Settings
from dhngen.engines.catalogue import require_solver
from dhngen.inputs.fields import DEMAND, MAX_STEPS
from dhngen.inputs.rereading import as_far_as_known
from dhngen.inputs.series.wide_tables import read_series
from dhngen.network.clock import clock_time, clock_times
from dhngen.network.model import Network
from dhngen.network.schedule import Schedule, in_a_row
from dhngen.network.spans import during
from dhngen.results.journal import Journal
from dhngen.results.kinds import require_replaceable
from dhngen.results.result import Result
from dhngen.results.simulation_files import followed_files
from dhngen.results.tables import joined_tables, plain_tables, plan_tables
from dhngen.scratch import temporary_folder
from dhngen.simulation.judging.findings import findings
from dhngen.simulation.judging.tally import tally
from dhngen.tables.errors import InputError
from dhngen.version import VERSION

if TYPE_CHECKING:
    import pandas as pd

_MOST_RESERVE_K = 50


def operate(
    instance: Instance = "aroma",
    *,
    hours: float,
    every: float = EVERY_H,
    horizon: float | None = None,
    actual: "str | Path | pd.DataFrame | None" = None,
    reserve: float = 0.0,
    curve: "str | Path | pd.DataFrame | None" = None,
    from_result: Result | str | Path | None = None,
    at: float | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    out: str | Path | None = None,
    progress: Callable[[str], None] | None = None,
    spread: float | None = None,
    log: str | Path | None = None,
    confidence: float = CONFIDENCE,
) -> Result:
    """Plan, follow the plan in plug flow for `every` hours, and plan again from there, for `hours` in all.

    The result has the status "simulated", and tells what happened. In the folder `out`, a run that was cut short is
    resumed. Raises EngineError only if not even the first plan is found. The arguments are the options of
    `dhngen operate`.
    """
    if time_limit is not None and not time_limit > 0:
        raise InputError("the time limit must be above zero")
    tell, tested = progress or (lambda text: None), None
    if log is None:
        network = network_of(instance, from_result, at)
        forecast, happening, rules = prepared(network, hours, every, horizon, actual, reserve, curve)
    else:
        from dhngen.api.ahead.backtest import backtest
        from dhngen.api.ahead.morning import opened

        network, raw = opened(instance, log, out, {"--from": from_result, "--at": at, "--actual": actual}, confidence)
        rules = _rules(network, hours, every, horizon, reserve)
        tested = backtest(network, raw, hours, every, _last_plan_h(hours, every) + rules.horizon_h, confidence, tell)
        tested = replace(tested, spread=None if spread is None else spread_share(spread))
        forecast, happening = tested.forecast, tested.actual
        rules = replace(rules, curve=None if curve is None else curve_for(curve, forecast))
    for warning in forecast.warnings[len(network.warnings) :]:
        warnings.warn(warning, stacklevel=2)
    rules = replace(rules, time_limit_s=time_limit or math.inf)
    require_solver("embedded", solver)
    settings = Settings(solver=solver, rough=True, spread=spread_share(spread), progress=tell)
    loop = Loop(forecast, happening, rules, settings, tested.foreseen if tested else None)
    with ExitStack() as stack:
        folder = stack.enter_context(temporary_folder()) if out is None else Path(out)
        require_replaceable(folder)
        journal = Journal(
            folder, _fingerprint(forecast, happening, rules, [solver, spread, tested and tested.digest()])
        )
        position = Position.of(plain) if (plain := journal.open()) else Position(state=forecast.state)
        while not loop.is_over(position):
            stretch, position = loop.advance(position)
            piece = {
                "plan": stretch.plan,
                "replay": stretch.replay.summary(),
                "schedule": stretch.schedule.plain(),
                "tables": plain_tables(
                    plan_tables(stretch.operation), stretch.plan["time_h"], last=loop.is_over(position)
                ),
            }
            journal.add(piece, position.plain())
        result = _result(forecast, happening, rules, journal, position)
        if tested is not None:
            result = replace(result, summary=tested.told(result.summary, tell))
        if out is not None:
            tell("writing the result")
            result.write(out)
        journal.remove()
    return result


def prepared(
    network: Network,
    hours: float,
    every: float,
    horizon: float | None,
    actual: "str | Path | pd.DataFrame | None",
    reserve: float,
    curve: "str | Path | pd.DataFrame | None",
) -> tuple[Network, Network, Rules]:
    """The forecast, what really happens, and the rules. Whatever is wrong with the input shows here."""
    rules = _rules(network, hours, every, horizon, reserve)
    forecast = as_far_as_known(network, hours, _last_plan_h(hours, every) + rules.horizon_h)
    happening = during(forecast, 0, float(hours))
    if actual is not None:
        ids = [consumer.id for consumer in network.consumers]
        happening = replace(happening, demand=read_series(actual, happening, ids, DEMAND))
    return forecast, happening, replace(rules, curve=None if curve is None else curve_for(curve, forecast))


def _rules(network: Network, hours: float, every: float, horizon: float | None, reserve: float) -> Rules:
    horizon, step_s = network.time.horizon_h if horizon is None else horizon, network.time.step_s
    for option, value in (("--hours", hours), ("--every", every), ("--horizon", horizon)):
        if not 0 < value < math.inf or not math.isclose(steps := value * 3600 / step_s, round(steps), rel_tol=1e-9):
            raise InputError(f"{option} must be one or more whole steps of {step_s:g} s, and {value:g} h is not")
        if steps > MAX_STEPS and option != "--every":
            raise InputError(f"{option} is too large: {steps:,.0f} time steps, and the limit is {MAX_STEPS:,}")
    if min(every, hours) > horizon:
        raise InputError(f"a plan of {horizon:g} h cannot be followed for {every:g} h; lower --every")
    if not 0 <= reserve <= _MOST_RESERVE_K:
        raise InputError(f"--reserve must be from 0 to {_MOST_RESERVE_K} K, not {reserve:g}")
    return Rules(float(every), float(horizon), float(reserve))


def _last_plan_h(hours: float, every: float) -> float:
    return (math.ceil(round(hours / every, 9)) - 1) * every


def _fingerprint(forecast: Network, actual: Network, rules: Rules, options: list[Any]) -> str:
    files = [sorted(instance_files(network).items()) for network in (forecast, actual)]
    words = json.dumps(
        [VERSION, options, rules], default=lambda each: each.tolist() if hasattr(each, "tolist") else vars(each)
    )
    return hashlib.sha256(words.encode() + repr(files).encode()).hexdigest()


def _result(forecast: Network, actual: Network, rules: Rules, journal: Journal, end: Position) -> Result:
    pieces: list[dict[str, Any]] = []

    def tables_of(number: int) -> Any:
        pieces.append(journal.piece(number))
        return pieces[-1].pop("tables")

    tables = joined_tables(map(tables_of, range(len(journal))))
    plans = [piece["plan"] for piece in pieces]
    whole = tally([plan["time_h"] for plan in plans], [piece["replay"] for piece in pieces])
    verdict = Verdict(whole.holds, whole.worst_shortfall_k, tuple(findings(whole, actual)), whole.figures)
    options = {"every_h": rules.every_h, "horizon_h": rules.horizon_h, "reserve_k": rules.reserve_k}
    summary = simulation_summary(actual, verdict.summary()) | {
        "operate": options | {"curve": rules.curve is not None, "plans": plans},
        "notes": _notes(actual, plans, forecast.time.horizon_h, rules.horizon_h),
    }
    schedule = in_a_row([Schedule.of(piece["schedule"]) for piece in pieces])
    return Result(actual, summary, tables, {}, followed_files(schedule, end.state))


def _notes(network: Network, plans: list[dict[str, Any]], known_h: float, horizon_h: float) -> list[str]:
    notes = []
    for status, what in (
        ("failed", "failed, and the last good one went on"),
        ("infeasible", "found no way to meet every limit, and the least violating one was followed"),
    ):
        if alike := [plan for plan in plans if plan["status"] == status]:
            # A plan has the run's date, but without one the times in its message count from its own start.
            made = "The first, made at" if network.time.start else "Counting from"
            first = f"{made} {clock_time(network, alike[0]['time_h'])}: {alike[0]['message']}"
            notes.append(f"{len(alike)} of {len(plans)} plans {what}. {first}")
    if short := [plan["time_h"] for plan in plans if plan["time_h"] + horizon_h > known_h + 1e-6]:
        last, first = clock_times(network, [known_h, short[0]])
        notes.append(f"The series can be read up to {last}, so the plans from {first} on end there.")
    return notes
