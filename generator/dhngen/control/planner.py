"""From a circuit to a plan: the stationary start, instantaneous control or a guide, then the whole horizon."""

import gc
import math
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.control.runner import Plan, Runner
from dhngen.control.settings import Settings
from dhngen.control.start import guidance
from dhngen.control.start.directions import signs_of, with_found_directions
from dhngen.control.start.instantaneous import instantaneous_control, with_floor
from dhngen.engines.catalogue import open_engine, require_solver
from dhngen.engines.interface import NEAR_ENOUGH, STALLED, TIME_LIMIT, TIME_OUT, EngineError, NotApplicable
from dhngen.modeling.data import model_data
from dhngen.modeling.variants import DEFAULT_VARIANT, Variant
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats, Ints
from dhngen.network.points import supply_range_c

_WARMER_STARTS = 3
_NEAR_THE_GUIDE = 0.005  # of its cost
_BINARY = ("running", "starting")


class Planner:
    """Holds the engine from the first solve to the last. Close it."""

    def __init__(self, circuit: Circuit, settings: Settings) -> None:
        require_solver(settings.engine, settings.solver)
        if settings.solver == "reduced" and not settings.reducible:
            raise NotApplicable("The reduced solver takes the whole horizon of smooth-upwind, on the embedded engine.")
        self.settings = settings
        self.notes: list[str] = []
        self.engine = open_engine(settings.engine, settings.compiled)
        try:
            self.model = self._loaded(circuit, settings.variant)
        except BaseException:
            self.close()
            raise
        self.runner = Runner(self.model, settings)
        self._free_start = self.model.data.table("PLANTS").columns["free_start"]

    def _loaded(self, circuit: Circuit, variant: Variant) -> LoadedModel:
        data = model_data(circuit, variant, self.settings.relaxed)
        return LoadedModel(self.engine, circuit, data, self.settings.complements, self.settings.edit)

    def refine_model(self, circuit: Circuit, point: Values) -> None:
        """Goes on from that point with the model of a refined plan, on this circuit's cells."""
        values, coarse, variant, held = dict(point), self.model.circuit, self.model.variant, self.model.held
        self.close()
        # A large network has no memory to spare for the bare model.
        del self.engine, self.model, self.runner.model
        self.settings.compiled.clear()
        gc.collect()
        self.engine = open_engine(self.settings.engine, self.settings.compiled)
        self.model = self.runner.model = self._loaded(circuit, variant.using(frozenset({"refined"})))
        if not variant.from_paper:
            values["pipe_temperature"] = values["pipe_temperature"][_holding_cells(coarse, circuit)]
        self.model.restore(values)
        self.model.hold(held)

    def close(self) -> None:
        self.engine.close()

    @property
    def _starts_freely(self) -> bool:
        return any(self._free_start)

    @property
    def _may_reverse(self) -> bool:
        return not all(line.one_way for line in self.model.circuit.lines)

    def plan(self) -> Plan:
        settings = self.settings
        if settings.solver == "auto" and settings.engine == "embedded" and not settings.reducible:
            self.notes.append("The reduced solver takes only the whole horizon of smooth-upwind, so Ipopt was used.")
        if self.model.variant.has("switching"):
            self.notes.append("On and off was chosen in turns with the temperatures, so the optimum is a local one.")
            if settings.engine == "ampl":
                self._commit_as_embedded()
        if settings.guided:
            plan = self._guided()
        else:
            plan = self._reduced() if self.runner.solver == "reduced" else self._from_instantaneous_control()
            if self._starts_freely and settings.stationary_start and settings.method == "full":
                plan = self._warm_enough(plan)
        if plan.status == "infeasible" and (doubt := self._doubt(plan)):
            self.notes.append(f"The day may be possible all the same: {doubt}.")
        return plan

    def _warm_enough(self, plan: Plan) -> Plan:
        """The cheapest start leaves nothing to spare. If the demand then falls, no later water arrives in time."""
        highest_c = supply_range_c(self.model.circuit.network)[1][:, 0].clip(
            max=self.model.circuit.network.limits.max_temperature_c
        )
        for _ in range(_WARMER_STARTS):
            cold = [violation for violation in plan.violations if violation.limit == "min_supply_temperature_c"]
            if not cold or self.runner.time_is_up:
                break
            start_c, values, data = plan.operation.supply_temperature_c[:, 0], self.model.values(), self.model.data
            warmer_c = np.minimum(start_c + 2 * max(violation.amount for violation in cold) + 0.1, highest_c)
            self.model.set_plant_columns(
                initial_supply_temperature=np.where(self._free_start, warmer_c, start_c).tolist()
            )
            self.model.reset_weights()
            with suppress(EngineError):
                if (again := self._horizon(warm=True)).rank[0] < 0.5 * plan.rank[0]:
                    plan = again
                    continue
            self.model.set_plant_columns(
                initial_supply_temperature=data.table("PLANTS").columns["initial_supply_temperature"]
            )
            self.model.restore(values)
            break
        return plan

    def _commit_as_embedded(self) -> None:
        """AMPL's solvers for smooth problems would take the binary variables as fractions."""
        settings = Settings(deadline=self.settings.deadline, progress=self.settings.progress)
        with closing(Planner(self.model.circuit, settings)) as chooser:
            chooser.plan()
            self.model.restore({name: chooser.model.read(name) for name in _BINARY})
        self.model.hold(_BINARY)

    def _doubt(self, plan: Plan) -> str | None:
        """Why a plan that breaks limits may say more about the method than about the day."""
        if self.settings.method == "instantaneous":
            return "instantaneous control does not look ahead, as --method full does"
        if self.ending(plan) == TIME_OUT:
            return "the time limit ended the search"
        if self.settings.chooses_start and not self.settings.directed and self.ending(plan):
            return "the paper's recipe has stalled, as it does where a flow turns round; --start instantaneous goes on"
        if not plan.physical:
            return "the search has stalled with slack in the physics"
        return None if plan.attempt.outcome.converged else "the solver stalled before it had converged"

    def ending(self, plan: Plan) -> str | None:
        """Why the search ended without a verdict on the day, if it did."""
        outcome = plan.attempt.outcome
        if plan.status == "optimal":
            return None
        if self.runner.time_is_up or outcome.message == TIME_LIMIT:
            return TIME_OUT
        finished = outcome.converged or outcome.message == NEAR_ENOUGH or self.settings.method == "instantaneous"
        return None if finished and plan.physical else STALLED

    def plan_again(self, parameters: Mapping[str, Floats]) -> Plan:
        """Once more, from the present point, with these parameters in the model's names and units."""
        for name, values in parameters.items():
            self.model.set_parameter(name, values)
        self.model.set_plant_columns(free_start=self._free_start)
        if self.settings.method == "instantaneous":
            return self._from_instantaneous_control()
        if self.settings.guided:
            return self._with_directions(self.model.values(), hopeful=True)
        return self._horizon(warm=True)

    def _horizon(self, warm: bool = False) -> Plan:
        if self.settings.directed and self._may_reverse:
            return with_found_directions(self.runner)
        return self.runner.horizon(warm)

    def _reduced(self) -> Plan:
        """The reduced solver simulates the starting controls itself, and needs no instantaneous control."""
        start = self.model.values()
        try:
            # With several plants, their shares at time 0 decide which local optimum is near.
            if self._starts_freely or len(self.model.circuit.network.plants) > 1:
                self.runner.stationary()
                self.model.write("supply_temperature", self.model.read("supply_temperature", range(1)))
            plan = self.runner.horizon()
            outcome = plan.attempt.outcome
            # A plan that only starts the refinement need not be an optimum.
            will_do = outcome.message in (TIME_LIMIT, NEAR_ENOUGH) or (self.settings.rough and not plan.violations)
            if outcome.converged or will_do or self.settings.solver != "auto":
                return plan
            reason = f"The reduced solver did not converge ({outcome.message})."
        except EngineError as error:
            if self.settings.solver != "auto":
                raise
            plan, reason = None, str(error)
        self.notes.append(f"{reason} Ipopt took over.")
        self.settings.progress(self.notes[-1])
        self.runner.solver = "ipopt"
        if plan is not None:
            return self._improved(plan, warm=True)
        self.model.restore(start)
        return self._from_instantaneous_control()

    def _from_instantaneous_control(self) -> Plan:
        self.runner.stationary()
        try:
            plan = instantaneous_control(self.runner)
        except NotApplicable:
            raise
        except EngineError:
            if self.settings.method == "instantaneous" or self.runner.time_is_up:
                raise
            return self._horizon()  # no plan, but still a start
        if self.settings.method == "full":
            return self._improved(plan, warm=False)
        plan, note = with_floor(self.runner, plan)
        self.notes += [note] if note else []
        return plan

    def _improved(self, plan: Plan, warm: bool) -> Plan:
        """The whole horizon from a plan at hand, which stays if the solver finds none that is better."""
        values = self.model.values()
        try:
            better = self._horizon(warm)
            if better.status == "optimal" or better.rank <= plan.rank:
                return better
            reason = f"The whole horizon gave no better plan ({better.attempt.outcome.message})."
        except NotApplicable:
            raise
        except EngineError as error:
            reason = str(error)
        self.notes.append(f"{reason} This is the plan that it started from.")
        self.model.restore(values)
        return plan

    def _guided(self) -> Plan:
        # On the embedded engine the guide is the same for every solver, so that they all start from one point.
        embedded = self.settings.engine == "embedded"
        settings = replace(self.settings, variant=DEFAULT_VARIANT, relax=None, complements=False, edit=None)
        settings = replace(settings, solver="auto", solver_options={}) if embedded else settings
        began = time.perf_counter()
        with closing(Planner(self.model.circuit, settings)) as guide:
            aim = guide.plan()
            smooth = guide.model.values()
        self.runner.phases["guide"].seconds.append(time.perf_counter() - began)
        guidance.start_from(self.model, smooth)
        aim_eur = aim.cost_eur + _NEAR_THE_GUIDE * abs(aim.cost_eur)
        return self._with_directions(self.model.values(), aim.status != "infeasible", aim_eur)

    def _with_directions(self, start: Values, hopeful: bool, aim_eur: float = math.inf) -> Plan:
        """With the directions of `start`, and if that fails or is dear, with those that a search finds.

        Without hope of a feasible plan, any plan will do.
        """
        model, plans = self.model, list[Plan]()
        for searching in (False, True):
            model.restore(start)
            model.reset_weights()
            # The search needs slack in the physics too, unless the user has chosen the slacks.
            model.relax(
                model.variant.conditions if searching and self.settings.relax is None else self.settings.relaxed
            )
            model.set_parameter("direction", signs_of(model, start["flow"]))
            try:
                if self._starts_freely:
                    self.runner.stationary()
                plans.append(with_found_directions(self.runner) if searching else self.runner.horizon())
            except NotApplicable:
                raise
            except EngineError as error:
                failure = error
            settled = plans and (not hopeful or (plans[0].status != "infeasible" and plans[0].cost_eur <= aim_eur))
            if settled or self.runner.time_is_up or not self._may_reverse:
                break
        if not plans:
            raise failure
        return min(plans, key=lambda plan: plan.rank)


def _holding_cells(coarse: Circuit, fine: Circuit) -> Ints:
    """For each cell of `fine`, the cell of `coarse` in which its middle lies."""
    first, rows = 0, [np.zeros(0, dtype=np.int64)]
    for old, new in zip(coarse.lines, fine.lines, strict=True):
        rows.append(first + ((np.arange(new.cells) + 0.5) * old.cells / new.cells).astype(np.int64))
        first += old.cells
    return np.concatenate(rows)
