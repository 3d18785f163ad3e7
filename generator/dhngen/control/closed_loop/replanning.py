"""Planning again a few hours on, from the last plan's solution and from what its replay taught."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dhngen.control.loaded_model import Values
from dhngen.control.planner import Planner
from dhngen.control.refinement.corrections import LEARNT, corrected, uncorrected
from dhngen.control.refinement.loop import Refinement
from dhngen.control.refinement.trials import Trial
from dhngen.control.settings import Settings
from dhngen.control.spread import hardened, other_days
from dhngen.engines.interface import EngineError
from dhngen.network.circuit import Circuit, build_circuit
from dhngen.network.model import Floats, Network
from dhngen.network.old_water import old_water_points

_OTHER_FLOWS = 1.6  # cells that were sized for flows this far off are sized anew
_MOST_COMPILED = 200


@dataclass(frozen=True, eq=False)
class Memory:
    """What a refined plan hands on to the next."""

    lines: Mapping[str, tuple[int, int]]  # the sign and the cells of each
    sized_kg_s: float  # the flow for which these cells were chosen
    flow_kg_s: float
    turnover_eur: float
    point: Values
    parameters: Values

    def plain(self) -> dict[str, Any]:
        """Ready for JSON."""
        arrays = {key: {n: a.tolist() for n, a in getattr(self, key).items()} for key in ("point", "parameters")}
        return vars(self) | arrays

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "Memory":
        point, parameters = ({n: np.array(a) for n, a in plain[key].items()} for key in ("point", "parameters"))
        return cls(**{**plain, "point": point, "parameters": parameters})


@dataclass(frozen=True, eq=False)
class Replanned:
    trial: Trial
    memory: Memory | None
    solves: int
    afresh: bool


def replan(network: Network, settings: Settings, memory: Memory | None, age_h: float, followed_h: float) -> Replanned:
    """A plan that is true for as long as it will be followed. Raises EngineError if there is none at all."""
    if len(settings.compiled) > _MOST_COMPILED:
        settings.compiled.clear()
    circuit, warm = build_circuit(network), None
    if memory is not None and (alike := _like_the_last(circuit, memory)) is not None:
        with suppress(EngineError):
            warm = _from_the_last(alike, settings, memory, round(age_h * 3600 / network.time.step_s), followed_h)
        if warm is not None and warm.trial.true and warm.trial.plan.status != "infeasible":
            return warm
    try:
        with closing(Planner(circuit, settings)) as planner:
            refinement = Refinement(planner)
            best = hardened(refinement, refinement.run())
    except EngineError:
        if warm is None:
            raise
        return warm
    solves = 1 + refinement.rounds + (warm.solves if warm else 0)
    if warm is not None and warm.trial.rank[:2] < _followed(best, warm.trial.followed_h).rank[:2]:
        return replace(warm, solves=solves)
    return Replanned(best, _memory_of(best), solves, afresh=True)


def _followed(trial: Trial, hours: float) -> Trial:
    return replace(trial, followed_h=hours, other_days=tuple(_followed(day, hours) for day in trial.other_days))


def _like_the_last(circuit: Circuit, memory: Memory) -> Circuit | None:
    """With the last plan's directions and cells, so that its values and what was compiled for it still fit."""
    same = [line.name for line in circuit.lines] == list(memory.lines)
    if not same or len(circuit.consumers) != len(memory.parameters["arrival_margin"]):
        return None
    if not 1 / _OTHER_FLOWS < memory.flow_kg_s / memory.sized_kg_s < _OTHER_FLOWS:
        return None
    lines = []
    for line, (sign, cells) in zip(circuit.lines, memory.lines.values(), strict=True):
        if line.sign != sign and line.one_way:
            return None
        lines.append(replace(line if line.sign == sign else line.turned(), cells=cells))
    return replace(circuit, lines=tuple(lines))


def _from_the_last(circuit: Circuit, settings: Settings, memory: Memory, age: int, followed_h: float) -> Replanned:
    time = circuit.network.time
    # What is sent before the next plan takes over has yet to arrive.
    followed_h += (old_water_points(circuit).max(initial=0) + 2) * time.step_s / 3600
    refined = replace(settings, variant=settings.variant.using(frozenset({"refined"})))
    with closing(Planner(circuit, refined)) as planner:
        model, refinement = planner.model, Refinement(planner, followed_h=followed_h)
        point = {name: values for name, values in memory.point.items() if values.size and name in model.outline}
        model.restore({name: _moved_on(values, age, time.steps + 1) for name, values in point.items()})
        if "starting" in model.outline:
            running = model.read("running")
            model.write("starting", np.diff(running, prepend=running[:, :1]).clip(0))
        parameters = uncorrected(model)
        for name, values in parameters.items():
            if name in memory.parameters and values.size:
                known = memory.parameters[name][:, age : age + time.steps + 1]
                values[:, : known.shape[1]] = known
        stored = _moved_on(memory.parameters["storage_correction"], age, time.steps + 1)
        parameters["storage_correction"] = stored - stored[:, :1]
        parameters["source_margin"][:, :2] = 0  # the state may not allow it
        refinement.other_days = other_days(circuit.network, settings.spread)
        refinement.search(parameters, memory.turnover_eur)
    if (best := refinement.best) is None:
        raise EngineError(refinement.failure)
    return Replanned(best, _memory_of(best, memory.sized_kg_s), refinement.rounds, afresh=False)


def _moved_on(values: Floats, age: int, points: int) -> Floats:
    """Beyond their end, the last values hold."""
    return values[:, np.minimum(age + np.arange(points), values.shape[1] - 1)]


def _memory_of(trial: Trial, sized_kg_s: float | None = None) -> Memory | None:
    if not trial.parameters:  # a bare plan
        return None
    operation, learnt = trial.plan.operation, corrected(replace(trial, round=1))
    lines = {line.name: (line.sign, line.cells) for line in operation.circuit.lines}
    parameters = {name: learnt[name] for name in LEARNT if name in learnt}
    flow_kg_s = max(float(operation.plant_flow_kg_s.sum(axis=0).mean()), 1e-3)
    return Memory(lines, sized_kg_s or flow_kg_s, flow_kg_s, operation.turnover_eur, trial.plan.point, parameters)
