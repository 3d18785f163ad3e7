"""Solves 200 seeded days, and holds each plan against its replay, its simple plan and the bare one.

    python -m benchmarks.robustness --jobs 2 [--seeds FIRST END] [--time-limit 30] [--bare] [--ipopt-seconds 90]

The seeds from 150 on were not used while the refinement was tuned, and are reported apart. `--bare` solves the bare
model to the end as well, and recomputes its limits from its tables. `--write FOLDER` only writes the instances.
"""

import argparse
import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import dhngen
from benchmarks.days import random_day
from benchmarks.tables import machine, markdown
from dhngen.inputs.writer import write_instance
from dhngen.network.circuit import build_circuit
from dhngen.network.final_heat import least_final_heat_kwh
from dhngen.network.model import Network
from dhngen.results.result import Result, by_thing

COST_SHARE = 0.005  # against the replay
STORED_SHARE = 0.002  # of the day's demand
SEEDS, FIRST_UNSEEN = 200, 150


@dataclass(frozen=True)
class Trial:
    """Of the default plan. A share is by how much one cost lies above another, over the size of that one."""

    seed: int
    plants: int
    status: str
    rounds: int
    seconds: float  # of processor time
    holds: bool
    shortfall_k: float
    fell_back: bool
    promised_share: float  # planned, above followed
    drained_share: float  # heat that the pipes were to keep and did not, over the day's demand
    simple_share: float  # followed, above the simple plan's
    bare_share: float | None  # followed, above the bare plan's own
    bare_flaws: list[str] | None
    rough_share: float | None  # the bare plan that the refinement started from, above the one that is solved to the end
    ipopt_share: float | None  # that one, above Ipopt's

    @property
    def as_promised(self) -> bool:
        return self.holds and abs(self.promised_share) <= COST_SHARE


def _above(cost_eur: float, other_eur: float) -> float:
    return (cost_eur - other_eur) / abs(other_eur)


def _drained_kwh(network: Network, first_kwh: float, last_kwh: float) -> float:
    kept = network.time.final_heat == "kept"
    return least_final_heat_kwh(build_circuit(network), first_kwh) - last_kwh if kept else 0.0


def flaws(result: Result) -> list[str]:
    """What the result's tables break, by arithmetic that shares nothing with the model."""
    network, totals = result.network, result.totals
    step_h = network.time.step_s / 3600

    def each(table: str, name: str) -> np.ndarray:
        return np.array([[getattr(thing, name)] for thing in getattr(network, table)])

    supply_c, heat_kw = by_thing(result, "plants", "supply_temperature_c"), by_thing(result, "sources", "heat_kw")
    arrival_c, pressure_bar = by_thing(result, "consumers", "supply_temperature_c"), result.nodes.pressure_bar
    cooling_k = arrival_c - by_thing(result, "consumers", "return_temperature_c")
    drawn_kw = by_thing(result, "consumers", "mass_flow_kg_s") * cooling_k * network.water.heat_capacity_j_kgk / 1000
    stored_kwh = totals.stored_heat_kwh.to_numpy()
    surplus_kw = by_thing(result, "plants", "heat_kw").sum(axis=0) - (totals.demand_kw + totals.loss_kw).to_numpy()
    beyond = {
        "demand": np.abs(drawn_kw - network.demand_kw(network.time.points_h)) - 0.01,
        "arrival temperature": each("consumers", "min_supply_temperature_c") - arrival_c,
        "supply temperature": supply_c - each("plants", "max_supply_temperature_c"),
        "temperature ramp": np.abs(np.diff(supply_c)) / step_h - each("plants", "temperature_ramp_k_h"),
        "capacity": heat_kw - each("sources", "max_heat_kw"),
        "heat ramp": np.abs(np.diff(heat_kw)) / step_h - each("sources", "ramp_kw_h") - 0.01,
        "pump": by_thing(result, "plants", "pump_kw") - each("plants", "max_pump_kw"),
        "pressure": np.abs(
            pressure_bar - pressure_bar.clip(network.limits.min_pressure_bar, network.limits.max_pressure_bar)
        ),
        "energy balance": np.abs(surplus_kw[1:] - np.diff(stored_kwh) / step_h) - 0.05,
        "final heat": np.array([_drained_kwh(network, stored_kwh[0], stored_kwh[-1]) - 0.01]),
    }
    return [name for name, amount in beyond.items() if np.max(amount) > 1e-5]


def beside_ipopt(network: Network, bare: Result, seconds: float) -> float | None:
    try:
        other = dhngen.solve(network, solver="ipopt", verify=False, time_limit=seconds)
    except dhngen.EngineError:
        return None
    return _above(bare.cost_eur, other.cost_eur) if other.status != "infeasible" else None


def trial(seed: int, to_the_end: bool = False, ipopt_seconds: float = 0, time_limit: float | None = None) -> Trial:
    network = random_day(seed)
    began = time.process_time()
    plan = dhngen.solve(network, time_limit=time_limit)
    seconds, replay, refine = time.process_time() - began, plan.summary["replay"], plan.summary["refine"]
    bare = dhngen.solve(network, verify=False) if to_the_end or ipopt_seconds else None
    bare_eur = bare.cost_eur if bare else refine["cost_before_eur"]
    first_kwh, followed_eur = float(plan.totals.stored_heat_kwh[0]), replay["cost_eur"]
    done = Trial(
        seed,
        len(network.plants),
        plan.status,
        refine["rounds"],
        seconds,
        replay["holds"] and plan.status != "infeasible",
        replay["worst_shortfall_k"],
        refine["simple"],
        _above(plan.cost_eur, followed_eur),
        _drained_kwh(network, first_kwh, first_kwh + replay["stored_change_kwh"]) / replay["delivered_kwh"],
        _above(followed_eur, refine["simple_cost_eur"]),
        bare_eur and _above(followed_eur, bare_eur),
        bare and flaws(bare),
        bare and refine["cost_before_eur"] and _above(refine["cost_before_eur"], bare.cost_eur),
        beside_ipopt(network, bare, ipopt_seconds) if bare and ipopt_seconds else None,
    )
    print(done, file=sys.stderr)
    return done


def figures(trials: list[Trial]) -> dict[str, str]:
    def tally(passes: Callable[[Trial], bool]) -> str:
        missed = [str(each.seed) for each in trials if not passes(each)]
        named = f" (not seed {', '.join(missed)})" if 0 < len(missed) <= 5 else ""
        return f"{len(trials) - len(missed)} of {len(trials)}{named}"

    def spread(name: str, form: str, least_plants: int = 1) -> str:
        values = [getattr(each, name) for each in trials if each.plants >= least_plants]
        values = [value for value in values if value is not None]
        return ", ".join(f"{pick(values):{form}}" for pick in (min, statistics.median, max) if values)

    bare = any(each.bare_flaws is not None for each in trials)
    return {
        "hold": tally(lambda each: each.holds),
        "hold, with the planned cost within 0.5 %": tally(lambda each: each.as_promised),
        "keep the pipes' heat within 0.2 % of the demand": tally(lambda each: each.drained_share <= STORED_SHARE),
        "are not dearer than their simple plan": tally(lambda each: each.simple_share <= 0),
        "did not have to fall back on it": tally(lambda each: not each.fell_back),
        "are `optimal`, and not just `feasible`": tally(lambda each: each.status == "optimal"),
        "followed cost above the bare plan's": spread("bare_share", "+.1%"),
        "the same, with several plants": spread("bare_share", "+.1%", 2),
        "followed cost above the simple plan's": spread("simple_share", "+.1%"),
        "planned cost above the followed one": spread("promised_share", "+.2%"),
        "shortfall, K": spread("shortfall_k", ".2f"),
        "further solves": spread("rounds", "g"),
        "processor time, s": spread("seconds", ".1f"),
        "bare: limits and energy balance hold in the tables": tally(lambda each: not each.bare_flaws) * bare,
        "bare: the rough solve above the full one": spread("rough_share", "+.2%"),
        "bare: cost above Ipopt's": spread("ipopt_share", "+.2%"),
    }


def report(trials: list[Trial]) -> str:
    groups = {
        "seeds that were open to tuning": [each for each in trials if each.seed < FIRST_UNSEEN],
        "seeds that were not": [each for each in trials if each.seed >= FIRST_UNSEEN],
    }
    columns = {name: figures(group) for name, group in groups.items() if group}
    rows = [[name, *(column[name] for column in columns.values())] for name in figures(trials)]
    return markdown(["count, or least, median and most", *columns], [row for row in rows if any(row[1:])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, SEEDS))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--bare", action="store_true")
    parser.add_argument("--ipopt-seconds", type=float, default=0)
    parser.add_argument("--write", type=Path)
    options = parser.parse_args()
    seeds = range(*options.seeds)
    if options.write:
        for seed in seeds:
            write_instance(random_day(seed), options.write / str(seed))
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    each = partial(trial, to_the_end=options.bare, ipopt_seconds=options.ipopt_seconds, time_limit=options.time_limit)
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        trials = list(pool.map(each, seeds))
    print(machine(), report(trials), sep="\n")


if __name__ == "__main__":
    main()
