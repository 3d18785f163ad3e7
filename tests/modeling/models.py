"""Emitted models, loaded and solved, for tests that look at single equations."""

from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dhngen
from dhngen.ampl.interpreter import Interpreter
from dhngen.control.loaded_model import LoadedModel
from dhngen.control.planner import Planner
from dhngen.control.runner import complete_helpers
from dhngen.control.settings import Settings
from dhngen.engines.conditions import row_values
from dhngen.engines.embedded import EmbeddedEngine
from dhngen.engines.interface import Request
from dhngen.modeling.data import model_data
from dhngen.modeling.gams import gams_files
from dhngen.modeling.render import ampl_files
from dhngen.modeling.variants import VARIANTS
from dhngen.network.circuit import build_circuit
from dhngen.network.model import Electricity, Series, Source, Store
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.handover import state_after, with_ends
from support import CASES

each_variant = pytest.mark.parametrize("variant", VARIANTS)
each_solved_day = pytest.mark.parametrize(
    ("name", "variant"),
    [
        pytest.param(name, variant.name, marks=[pytest.mark.slow] * (name == "two-plants" and variant.from_paper))
        for name in ("reversing-link", "two-plants")
        for variant in VARIANTS.values()
    ],
)

# Constraints that `load` leaves out, to see whether the tests that claim them notice.
DROPPED = []


def covers(*constraints, variants=tuple(VARIANTS), slow=()):
    """Runs a test for these variants, and claims that it fails without any one of the constraints."""

    def decorate(test):
        test.claims = [(variant, constraint) for variant in variants for constraint in constraints]
        marked = [pytest.param(variant, marks=[pytest.mark.slow] * (variant in slow)) for variant in variants]
        return pytest.mark.parametrize("variant", marked)(test)

    return decorate


def chosen(variant, refined):
    return VARIANTS[variant].using(frozenset({"refined"} if refined else ()))


def load(network, variant, *, relax=(), presolve=True, turned=False, refined=False):
    """With `turned`, every pipe points against its flow, and its direction is open."""
    circuit = build_circuit(network, fix_directions=presolve and not turned)
    if turned:
        circuit = replace(circuit, lines=tuple(line.turned() for line in circuit.lines))
    model = LoadedModel(EmbeddedEngine(), circuit, model_data(circuit, chosen(variant, refined), relax), False)
    if turned and model.variant.from_paper:
        complete_helpers(model)
    for constraint in filter(model.engine.declares, DROPPED):
        model.engine.interpreter.execute(f"drop {constraint};")
    return model


def solve(model, *, stationary=False):
    if stationary:
        model.look_at(range(1))
    outcome = model.engine.solve(Request("ipopt"))
    assert outcome.converged, outcome.message
    assert outcome.point.feasible, outcome.point
    return model


def solve_either_way(network, variant, turned, **held):
    """The stationary state. Open directions are degenerate in the paper's variants, which then need their slacks."""
    relax = ["mixing"] if VARIANTS[variant].from_paper else []
    model = load(network, variant, relax=relax, turned=turned)
    for name, (member, given) in held.items():
        hold(model, name, member, at=given)
    solve(model, stationary=True)
    assert model.engine.get("penalty") < 1e-4
    return model


def value(model, name, *key):
    """A variable or parameter over the time points that were solved."""
    return model.engine.get(name, (*key, np.array(model.window)))


def hold(model, name, *key, at):
    """Fixes a variable at all time points."""
    subscripts = (*key, np.array(model.points))
    model.engine.let(name, subscripts, at)
    model.engine.fix(name, subscripts)


def case(name, **overrides):
    return dhngen.load(CASES / name, {f"time.{key}": given for key, given in overrides.items()})


@cache
def planned(name, variant):
    """A case's model at its optimum. Tests share it, and must not change it."""
    settings = Settings(variant=VARIANTS[variant], solver="ipopt")
    with closing(Planner(build_circuit(case(name)), settings)) as planner:
        assert planner.plan().status == "optimal"
        return planner.model


def emitted(network, folder, **options):
    """Our reader, holding the AMPL files as `emit` writes them."""
    dhngen.emit(network, out=folder, **options)
    return _read(folder)


def _read(folder):
    interpreter = Interpreter()
    interpreter.read(folder / "model.mod")
    interpreter.read_data(folder / "data.dat")
    return interpreter


def keys_of(blocks):
    """A problem's variables or rows in order, each as (name, *subscripts)."""
    keys = []
    for block in blocks:
        columns = [block.subscript(position).tolist() for position in range(block.dimension)]
        keys += zip([block.name] * block.size, *columns, strict=True)
    return keys


def overshoot(values, lower, upper):
    """The violation of a row's bounds. Inside them it is negative, so that rows which hold can be compared too."""
    return np.maximum(np.asarray(lower) - values, values - np.asarray(upper))


def overshoots(problem, x):
    return overshoot(row_values(problem, x)[:-1], problem.row_lower, problem.row_upper)


def optimum_in(problem, model):
    """The values of a solved model, in the order of another instance of it."""
    parts = []
    for block in problem.variables:
        # The first side of a complementarity gets a variable of its own.
        name = block.name.replace("one_direction.value", "positive_part")
        parts.append(model.engine.get(name, [block.subscript(position) for position in range(block.dimension)]))
    return np.concatenate(parts)


def around(x):
    """The point itself, then points so far from it that flows reverse and ranges break on either side."""
    noise = np.random.default_rng(0).normal(size=(4, len(x)))
    return x + np.array([0, 1e-3, 1, 30])[:, None] * noise


def crowded_network():
    """Awkward names, a loop, and every optional input in use."""
    network = case("awkward-names", horizon_h=3)
    first, second = network.consumers
    link = replace(network.pipes[1], id="t1", from_node=first.node, to_node=second.node, length_m=90.0)
    hours, demand_kw = np.arange(4.0), np.array([[80.0, 0, 90, 300], [120, 100, 60, 400]])
    plant = network.plants[0].id
    changing = {
        f"sources.{network.sources[1].id}.max_heat_kw": [450, 450, 0, 300],
        f"plants.{plant}.pump_cost_eur_mwh": [165, 100, -3, 40],
        f"plants.{plant}.min_supply_temperature_c": [70, 72, 71, 70],
        f"plants.{plant}.max_supply_temperature_c": [110, 105, 100, 110],
        f"consumers.{first.id}.min_supply_temperature_c": [70, 65, 72, 70],
        f"consumers.{second.id}.return_temperature_c": [50, 45, 52, 40],
        "ground.temperature_c": [5, 4, 8, 6],
        "electricity.price_eur_mwh": [80, -5, 30, 120],
        "sources.pump.source_temperature_c": [8, 6, 7, 30],
    }
    return replace(
        network,
        nodes=tuple(replace(node, height_m=3.0 * number - 4) for number, node in enumerate(network.nodes)),
        pipes=tuple(replace(pipe, wall_heat_capacity_j_mk=2500.0) for pipe in (*network.pipes, link)),
        consumers=(
            replace(first, bypass_kg_s=0.05, return_slope=-0.1),
            replace(second, min_pressure_drop_bar=0.4, max_flow_kg_s=2.0),
        ),
        plants=(
            replace(
                network.plants[0],
                initial_supply_temperature_c=None,
                max_pump_kw=np.inf,
                pump_efficiency=0.7,
                min_flow_kg_s=0.01,
            ),
        ),
        sources=(
            network.sources[0],
            replace(
                network.sources[1],
                max_heat_kw=450.0,
                min_heat_kw=50.0,
                start_cost_eur=3.0,
                min_up_h=2.0,
                min_down_h=2.0,
            ),
            Source(
                "pump",
                plant,
                1.0,
                200.0,
                lorenz_efficiency=0.48,
                source_temperature_c=8.0,
                max_supply_temperature_c=80.0,
            ),
            Source("rod", plant, 0.0, 100.0, cop=0.99),
            Source("engine", plant, 90.0, 150.0, power_to_heat=0.8, power_loss_per_k=0.002, min_heat_kw=60.0),
        ),
        stores=(
            Store("tank", plant, 900.0, None, 200.0, np.inf, 0.3, 95.0),
            Store("pit", plant, 400.0, 100.0, max_temperature_c=70.0),
        ),
        electricity=Electricity(50.0, 20.0),
        demand=Series(hours, {first.id: demand_kw[0], second.id: demand_kw[1]}),
        prices=Series(hours, {"gas": np.array([40, -12.5, 0, 1e-3])}),
        series=Series(hours, {key: np.array(values, dtype=float) for key, values in changing.items()}),
        limits=replace(network.limits, min_temperature_c=20.0, return_band_k=0.5, stagnation_band_bar=0.25),
    )


def with_second_plant(network):
    second = replace(network.plants[0], id="second", node=network.consumers[0].node, stagnation_pressure_bar=None)
    sources = (*network.sources, Source("wood", "second", 20.0, 90.0))
    return replace(network, plants=(*network.plants, second), sources=sources)


def going_on(network, hours=1.0):
    """From the state that it reaches after so long at its usual supply temperature."""
    return with_ends(replace(network, state=state_after(network, constant_schedule(network), hours)))


def fullest(variant):
    """With every optional part."""
    network = going_on(with_second_plant(crowded_network()))
    return model_data(build_circuit(network), chosen(variant, refined=True), ()).variant


def write_refined(network, folder, variant):
    """A refined plan's model in AMPL and GAMS, which `emit` does not write. Returns our reader with the first."""
    data = model_data(build_circuit(network), chosen(variant, refined=True), VARIANTS[variant].conditions)
    for name, text in (ampl_files(data) | gams_files(data)).items():
        (folder / name).write_text(text, encoding="utf-8")
    return _read(folder)
