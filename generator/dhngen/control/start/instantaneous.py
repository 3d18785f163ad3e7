"""Instantaneous control: one time step after the other, each from the state that the last one left."""

from dataclasses import replace

import numpy as np

from dhngen.control.penalty import judge, slack_sizes
from dhngen.control.runner import Plan, Runner
from dhngen.network.points import supply_range_c

# What changes little from step to step, and so starts the next one. Flows start from the load instead.
_SLOW = ("supply_temperature", "temperature", "pipe_temperature", "pressure", "pump_lift", "heat")


def instantaneous_control(runner: Runner) -> Plan:
    """The paper's Algorithm 1, from the stationary state in the model."""
    model, last = runner.model, runner.model.points[-1]
    start = model.values()
    known = [name for name in start if name not in model.variant.slack_variables and name not in model.held]
    try:
        for point in model.points[1:]:
            before, now = range(point - 1, point), range(point, point + 1)
            model.fix(known, before)
            model.restore({name: model.read(name, before) for name in _SLOW}, now)
            model.look_at(now)
            # Only the end of the day must have its heat back; before that, the wish merely steers.
            ignored = () if point == last else ("storage", "tank")
            step = runner.attempt("instantaneous", f"instantaneous control, step {point} of {last}", ignored=ignored)
    finally:
        for name in known:
            model.engine.unfix(name)
        model.look_at(model.points)
        model.reset_weights()
    for name in ("storage_deficit", "tank_deficit"):
        if name in model.outline:
            model.write(name, 0, range(last))
    outcome = replace(step.outcome, message="instantaneous control", converged=False, point=model.engine.evaluate())
    return runner.conclude(judge(model, outcome, slack_sizes(model)), start)


def with_floor(runner: Runner, plan: Plan) -> tuple[Plan, str | None]:
    """Mends a plan whose consumers ran cold, and says how.

    A single step cannot see that the water it cools will arrive hours later. So the supply temperature gets a floor,
    raised in thirds towards its initial value until the consumers stay warm.
    """
    model, note = runner.model, None
    lowest, initial = plan.operation.supply_temperature_c.min(axis=1), plan.operation.supply_temperature_c[:, 0]
    for share in (1 / 3, 2 / 3, 1):
        cold = [violation for violation in plan.violations if violation.limit == "min_supply_temperature_c"]
        if not cold or any(0 in violation.times_h for violation in cold):
            break
        floor = np.minimum(lowest + share * (initial - lowest), initial)
        if model.variant.has("min_supply_temperature"):
            model.set_parameter(
                "min_supply_temperature", np.clip(floor[:, None], *supply_range_c(model.circuit.network))
            )
        else:
            model.set_plant_columns(
                min_supply_temperature=np.minimum(floor, supply_range_c(model.circuit.network)[1].min(axis=1)).tolist()
            )
        if (again := instantaneous_control(runner)).rank < plan.rank:
            plan = again
            note = (
                "Instantaneous control does not look ahead, and let consumers run cold. It was repeated with the"
                f" supply temperature held above {', '.join(f'{value:.1f}' for value in floor)} °C."
            )
    return plan, note
