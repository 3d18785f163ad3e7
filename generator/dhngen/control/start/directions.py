"""Flow directions for the paper's variants, chosen outside the solver.

With a direction open, a solver that reaches zero flow stays there: the complementarity hides the other side. With all
directions given, the problem is regular. So they are read off the flows that the consumers' draws would cause.
"""

from contextlib import suppress

import numpy as np

from dhngen.control.loaded_model import LoadedModel
from dhngen.control.runner import Plan, Runner
from dhngen.engines.interface import EngineError, NotApplicable
from dhngen.modeling.variants import CREEPING
from dhngen.network.model import Floats

_STILL = 1e-8  # cells a step
_TURNS = 4


def signs_of(model: LoadedModel, flow: Floats, creeping: float = _STILL) -> Floats:
    """A value of `direction` for each flow. One turns backwards only once it passes `creeping` cells a step."""
    circuit = model.circuit
    cell_kg = circuit.masses_kg / [line.cells for line in circuit.lines]
    two_way = np.array([not line.one_way for line in circuit.lines], dtype=bool)
    cells = flow * (two_way * circuit.network.time.step_s / cell_kg)[:, None]
    backwards = cells < -_STILL
    for point in model.points[1:]:
        backwards[:, point] &= backwards[:, point - 1] | (cells[:, point] < -creeping)
    return np.where(backwards, -1.0, 1.0)


def with_found_directions(runner: Runner) -> Plan:
    """The whole horizon from the present point, which may have slack in its physics.

    At first, water that would begin to creep backwards is asked to wait. Only if that fails does it get its way.
    """
    model = runner.model
    start, flow = model.values(), _unhindered_flow(model)
    same = np.array_equal(signs_of(model, flow, CREEPING), signs_of(model, flow))
    plans: list[Plan] = []
    for creeping in (CREEPING,) if same else (CREEPING, _STILL):
        model.restore(start)
        model.reset_weights()
        try:
            plans.append(_turned_until_settled(runner, creeping))
        except NotApplicable:
            raise
        except EngineError as error:
            failure = error
        if runner.time_is_up or (plans and plans[-1].status == "optimal"):
            break
    if not plans:
        raise failure
    return min(plans, key=lambda plan: plan.rank)


def _turned_until_settled(runner: Runner, creeping: float) -> Plan:
    """A flow that is held against its will leaves slack in its momentum. Turning it is tried before raising weights."""
    model, tried, plans = runner.model, list[Floats](), list[Plan]()
    while len(tried) < _TURNS and not (plans and runner.time_is_up):
        flow, before = _unhindered_flow(model), model.values()
        signs = signs_of(model, flow, creeping)
        if any(np.array_equal(signs, earlier) for earlier in tried):
            break
        model.set_parameter("direction", signs)
        _refill(model, flow)
        try:
            plans.append(runner.horizon(rounds=range(1)))
        except EngineError:
            if not plans:
                raise
            model.restore(before)
            break
        tried.append(signs)
        if plans[-1].physical:
            break
    if plans[-1].status != "optimal" and not runner.time_is_up:
        model.set_parameter("direction", tried[-1])
        # With a single round allowed, the weights stay, and the solver only gets a second go.
        later = range(1, runner.settings.penalty_rounds) or range(1)
        with suppress(EngineError):
            return min(runner.horizon(warm=True, rounds=later), plans[-1], key=lambda plan: plan.rank)
    return plans[-1]


def _refill(model: LoadedModel, flow: Floats) -> None:
    """Water that a solver has held still is cold or, seen against the flow, absurd. That would trap the next solve."""
    circuit, nodes_c = model.circuit, model.read("temperature")
    points = [line.cells + 1 for line in circuit.lines]
    entering_c = np.repeat(np.where(flow >= 0, nodes_c[circuit.tails], nodes_c[circuit.heads]), points, axis=0)
    one_way = np.repeat([line.one_way for line in circuit.lines], points)[:, None]
    model.write("pipe_temperature", np.where(one_way, model.read("pipe_temperature"), entering_c))
    model.write("flow", flow)
    for name in model.variant.slack_variables:
        model.write(name, 0)


def _unhindered_flow(model: LoadedModel) -> Floats:
    """What friction alone makes of the present flows of consumers and plants."""
    circuit = model.circuit
    drawn = model.read("heating_flow") + np.array([consumer.bypass_kg_s for consumer in circuit.consumers])[:, None]
    draws = [circuit.draws(*flows) for flows in zip(drawn.T, model.read("plant_flow").T, strict=True)]
    return circuit.hydraulics().flows(np.transpose(draws))
