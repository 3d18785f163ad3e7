"""Builds the problem that the current data, values and fixings define."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dhngen.ampl import limits
from dhngen.ampl.errors import AmplError, located
from dhngen.ampl.expansion.terms import OBJECTIVE, ONE, Collector
from dhngen.ampl.model.entities import Entity, Node, Side
from dhngen.ampl.model.symbols import Symbols
from dhngen.ampl.model.tables import NO_ROWS, Domain, Frame, spread
from dhngen.ampl.model.values import Model
from dhngen.ampl.problem import CONSTANT, DEFINITION, LINEAR, Block, Floats, Ints, Problem, Term, name_at


@dataclass(frozen=True, eq=False)
class Subscripts:
    """A block's members. They are spelt out only on request, and stay valid when the model's sets move on."""

    symbols: Symbols
    domain: Domain
    positions: Ints

    def __call__(self, position: int) -> NDArray[Any]:
        return self.symbols.decode(self.domain.at(self.positions)[position])


class _Blocks:
    """Variables or rows, with their bounds, as they are numbered."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.blocks: list[Block] = []
        self.lower: list[Floats] = [np.zeros(0)]
        self.upper: list[Floats] = [np.zeros(0)]
        self.count = 0

    def add(self, entity: Entity, positions: Ints, bounds: tuple[Floats, Floats], suffix: str = "") -> Ints:
        size = len(positions)
        subscripts = Subscripts(self._model.symbols, self._model.domain(entity), positions)
        inequality = any(side.lower is not side.upper for side in entity.sides)
        self.blocks.append(
            Block(entity.name + suffix, self.count, size, entity.arity, subscripts, inequality, entity.binary)
        )
        self.lower.append(spread(bounds[0], size))
        self.upper.append(spread(bounds[1], size))
        self.count += size
        limits.check_members(self.count, entity.place)
        return np.arange(self.count - size, self.count)


_FREE = (np.array([-np.inf]), np.array([np.inf]))
_EQUAL = (np.zeros(1), np.zeros(1))


def _bounds(model: Model, lower: Node | None, upper: Node | None, frame: Frame) -> tuple[Floats, Floats]:
    return model.value(lower, frame) if lower else _FREE[0], model.value(upper, frame) if upper else _FREE[1]


@dataclass(frozen=True, eq=False)
class _Rows:
    collector: Collector
    blocks: _Blocks
    paired: dict[Entity, Ints]  # the complementary rows of each `complements`
    objective: Entity | None


def _written_out_or_shared(model: Model) -> _Rows:
    """Sharing is the second choice: its variables and rows lead a solver along another path."""
    collector = Collector(model)
    try:
        return _collect(model, collector)
    except AmplError:
        if not collector.shaper.strained:
            raise
    shared: set[Entity] = set()
    _collect(model, Collector(model, shared))
    # Once more, without the copies that were made before they proved too many.
    return _collect(model, Collector(model, shared))


def _collect(model: Model, collector: Collector) -> _Rows:
    rows = _Blocks(model)
    paired: dict[Entity, Ints] = {}
    for entity in model.declared:
        if entity.kind != "constraint" or (entity.dropped and entity.held.domain is None):
            continue
        with located(entity.place):
            positions = np.arange(model.domain(entity).size)
            if entity.held.domain is not None:
                positions = positions[~model.is_held(entity, positions)]
            if not len(positions):
                continue
            frame, side = model.domain(entity).frame(positions), entity.sides[0]
            if len(entity.sides) == 1:
                collector.add_rows(
                    side.body, frame, rows.add(entity, positions, _bounds(model, side.lower, side.upper, frame))
                )
                continue
            # The bounded side gets a variable of its own, which the other side's row complements.
            _equate(collector, entity, side.body, frame, positions, rows.add(entity, positions, _EQUAL, ".L"))
            paired[entity] = rows.add(entity, positions, _FREE, ".R")
            collector.add_rows(entity.sides[1].body, frame, paired[entity])
    objective = _add_objective(model, collector)
    # Backwards, since a definition may use those before it.
    for entity in reversed(model.declared if collector.shaper.shared else ()):
        if entity.definition and (offset := collector.shaper.offsets.get(entity)) is not None:
            with located(entity.place):
                domain = model.domain(entity)
                if len(positions := collector.used()[offset : offset + domain.size].nonzero()[0]):
                    own = rows.add(entity, positions, _EQUAL, DEFINITION)
                    _equate(collector, entity, entity.definition, domain.frame(positions), positions, own)
    return _Rows(collector, rows, paired, objective)


def _equate(collector: Collector, entity: Entity, body: Node, frame: Frame, positions: Ints, rows: Ints) -> None:
    """Makes the rows say that the entity's auxiliary variables equal the body."""
    collector.add_rows(body, frame, rows)
    collector.add_linear(rows, positions + collector.shaper.reserve(entity), -ONE, entity.place)


def instantiate(model: Model) -> Problem:
    model.verify()
    found = _written_out_or_shared(model)
    collector, rows, paired, objective = found.collector, found.blocks, found.paired, found.objective

    variables, starts, complements = _Blocks(model), [np.zeros(0)], [np.zeros((0, 2), np.int64)]
    used = collector.used()
    numbers = np.empty(len(used), np.int64)
    for entity in model.declared:
        if (offset := collector.shaper.offsets.get(entity)) is None:
            continue
        with located(entity.place):
            positions = used[offset : offset + model.domain(entity).size].nonzero()[0]
            if not len(positions):
                continue
            if entity in paired:
                start, bounds = _auxiliary(model, entity.sides[0], model.domain(entity).frame(positions))
            elif entity.definition:
                start, bounds = _defined_start(model, entity, positions), _FREE
            else:
                start, bounds = _variable(model, entity, positions)
            suffix = ".value" if entity in paired or entity.definition else ""
            own = numbers[offset + positions] = variables.add(entity, positions, bounds, suffix)
            starts.append(start)
            if entity in paired:
                complements.append(np.stack([paired[entity], own], axis=1))

    terms, pairs = collector.terms(numbers.__getitem__, rows.count), np.concatenate(complements)
    for block in variables.blocks:
        curved = (term.variables for term in terms if term.kernel != LINEAR)
        if block.binary and any(np.any((v >= block.start) & (v < block.span.stop)) for v in curved):
            raise model.entities[block.name].place.unsupported("a binary variable in a nonlinear expression")
    constants = collector.constants(rows.count + 1)
    # A row without bounds cannot hand its constant to them.
    unbounded = np.append(pairs[:, 0], rows.count)
    row_lower, row_upper = _row_bounds(model, rows, constants[:-1], pairs[:, 0])
    if objective and not np.isfinite(constants[-1]):
        raise objective.place.error(f"the constant part of {objective.name} is infinite")
    terms.append(Term(CONSTANT, unbounded, np.zeros((len(unbounded), 0), np.int64), constants[unbounded, None]))
    return Problem(
        terms=tuple(terms),
        start=np.concatenate(starts),
        lower=np.concatenate(variables.lower),
        upper=np.concatenate(variables.upper),
        row_lower=row_lower,
        row_upper=row_upper,
        variables=tuple(variables.blocks),
        constraints=tuple(rows.blocks),
        maximize=bool(objective and objective.maximize),
        complements=pairs,
    )


def _row_bounds(model: Model, rows: _Blocks, constants: Floats, complementary: Ints) -> tuple[Floats, Floats]:
    lower, upper = np.concatenate(rows.lower), np.concatenate(rows.upper)
    with np.errstate(all="ignore"):
        lower = np.where(lower == -np.inf, lower, lower - constants)
        upper = np.where(upper == np.inf, upper, upper - constants)
    broken = ~((lower < np.inf) & (upper > -np.inf))
    broken[complementary] = ~np.isfinite(constants[complementary])
    if broken.any():
        name = name_at(rows.blocks, int(broken.argmax()))
        entity = model.entities[re.split(r"\W", name)[0]]
        raise entity.place.error(f"{name} cannot hold: its constant part is infinite")
    return lower, upper


def _add_objective(model: Model, collector: Collector) -> Entity | None:
    """Adds the objective that was chosen, or else the first one that is not dropped."""
    candidates = [entity for entity in model.declared if entity.kind == "objective"]
    for entity in [model.objective[0], *candidates] if model.objective else candidates:
        with located(entity.place):
            if model.objective and entity is model.objective[0]:
                positions = model.find(entity, model.objective[1], entity.place)
            else:
                positions = np.arange(model.domain(entity).size)
            positions = positions[~model.is_held(entity, positions)][:1]
            if len(positions) and entity.definition:
                collector.add_rows(entity.definition, model.domain(entity).frame(positions), OBJECTIVE)
                return entity
    return None


def _variable(model: Model, entity: Entity, positions: Ints) -> tuple[Floats, tuple[Floats, Floats]]:
    free = not (entity.lower and entity.lower.free) and not (entity.upper and entity.upper.free)
    frame = Frame(len(positions), {}) if free else model.domain(entity).frame(positions)
    lower, upper = _bounds(model, entity.lower, entity.upper, frame)
    if entity.binary:
        lower, upper = np.ceil(np.maximum(lower, 0)), np.floor(np.minimum(upper, 1))
    start = model.values(entity, positions, entity.place)
    if entity.held.domain is not None and (fixed := model.is_held(entity, positions)).any():
        start = np.where(fixed, np.clip(start, lower, upper), start)
        # Crossed bounds stay as they are: no value can mend them.
        fixed = fixed & (lower <= upper)
        lower, upper = np.where(fixed, start, lower), np.where(fixed, start, upper)
    return start, (lower, upper)


def _auxiliary(model: Model, side: Side, frame: Frame) -> tuple[Floats, tuple[Floats, Floats]]:
    bounds = _bounds(model, side.lower, side.upper, frame)
    with np.errstate(all="ignore"):  # the expression need not be defined at the starting point
        start = np.nan_to_num(model.value(side.body, frame), posinf=0, neginf=0)
    return spread(np.clip(start, *bounds), frame.size), bounds


def _defined_start(model: Model, entity: Entity, positions: Ints) -> Floats:
    with np.errstate(all="ignore"):
        return np.nan_to_num(model.values(entity, positions, entity.place), posinf=0, neginf=0)


def store(model: Model, problem: Problem, x: Floats) -> None:
    """Writes a solution back. A NaN, as a failed solver may return, leaves the variable as it was."""
    for block in problem.variables:
        entity, subscripts = model.entities.get(block.name), block.subscript
        if entity is None:
            continue  # an auxiliary variable
        with located(entity.place):
            if isinstance(subscripts, Subscripts) and subscripts.domain is model.domain(entity):
                positions = subscripts.positions
            else:
                columns = [model.symbols.encode(subscripts(position)) for position in range(block.dimension)]
                positions = model.find(entity, columns, entity.place) if block.size else NO_ROWS
            values = x[block.span]
            known = ~np.isnan(values)
            model.assign(entity, positions[known], values[known], entity.place)
