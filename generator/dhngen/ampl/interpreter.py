"""The reader's public face: an AMPL session that is driven by files, by text or from Python."""

import sys
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dhngen.ampl.commands import Script
from dhngen.ampl.errors import Place, located
from dhngen.ampl.expansion.instantiate import instantiate, store
from dhngen.ampl.model.entities import Entity
from dhngen.ampl.model.tables import FIRST_ROW
from dhngen.ampl.model.values import Model
from dhngen.ampl.outline import Outline
from dhngen.ampl.parsing.lexer import Source
from dhngen.ampl.problem import Floats, Ints, Problem

Subscripts = Sequence[Any]  # one array or member for each position; they broadcast against each other

_RESULTS = ("solved", "solved?", "infeasible", "unbounded", "limit", "failure")  # by hundreds
_CALLER = Place("<python>", 1, 1)


class Interpreter:
    """`solve` is called for each solve command. `output` receives what scripts print; by default it goes to stdout."""

    def __init__(
        self, solve: Callable[["Interpreter"], None] | None = None, output: Callable[[str], object] | None = None
    ) -> None:
        self.options: dict[str, str] = {}
        self.output: Callable[[str], object] = output or (lambda text: sys.stdout.write(text))
        self._solve = solve
        self._model = Model()
        self.outline = Outline(self._model)
        for name in ("solve_result_num", "solve_result", "solve_message"):
            self._model.add(Entity("param", name, _CALLER, symbolic=name != "solve_result_num"), ())
        self.set_solve_result(-1)

    def read(self, path: str | PathLike[str]) -> None:
        """Reads a model or command file."""
        self._script().run_file(Path(path), False, Place(str(path), 1, 1))

    def read_data(self, path: str | PathLike[str]) -> None:
        self._script().run_file(Path(path), True, Place(str(path), 1, 1))

    def execute(self, text: str, name: str = "<text>") -> None:
        self._script().run(Source(name, text), Path(), False)

    def _script(self) -> Script:
        caller_settings = np.geterr()

        def solve(place: Place) -> None:
            if self._solve is None:
                raise place.error("no solver is connected to this interpreter")
            with np.errstate(**caller_settings):  # a solver may well step through NaN
                self._solve(self)

        return Script(self._model, self.options, solve, self.output)

    def problem(self) -> Problem:
        """The instance for the current parameters, values and fixings, once the data has passed its checks."""
        return instantiate(self._model)

    def store(self, problem: Problem, x: ArrayLike) -> None:
        """Makes x, in the order of the problem, the values of the variables."""
        values = np.asarray(x, float).ravel()
        if len(values) != len(problem.start):
            raise ValueError(f"the problem has {len(problem.start)} variables, but x has {len(values)} entries")
        store(self._model, problem, values)

    def set_solve_result(self, number: int, message: str = "") -> None:
        """Sets solve_result_num, solve_result and solve_message, which scripts can read."""
        self.let("solve_result_num", (), number)
        self.let("solve_result", (), "?" if number < 0 else _RESULTS[min(number // 100, len(_RESULTS) - 1)])
        self.let("solve_message", (), message)

    def declares(self, name: str) -> bool:
        return name in self._model.entities

    @property
    def declares_complements(self) -> bool:
        return any(len(entity.sides) == 2 for entity in self._model.declared)

    def get(self, name: str, subscripts: Subscripts = ()) -> NDArray[Any]:
        """The values of a parameter, variable or objective, in the shape to which the subscripts broadcast."""
        entity = self._entity(name, "param", "var", "objective")
        with located(entity.place):
            positions = self._positions(entity, subscripts)
            values = self._model.values(entity, positions.ravel(), entity.place).reshape(positions.shape)
        return self._model.symbols.decode(values) if entity.symbolic else values

    def let(self, name: str, subscripts: Subscripts, values: Any) -> None:
        entity = self._entity(name, "param", "var")
        codes: Floats = self._model.symbols.encode(values)
        if np.isnan(codes).any():
            raise entity.place.error(f"{name} cannot take the value NaN")
        with located(entity.place):
            positions, codes = np.broadcast_arrays(self._positions(entity, subscripts), codes)
            self._model.assign(entity, positions.ravel(), codes.ravel(), entity.place)

    def fix(self, name: str, subscripts: Subscripts | None = None) -> None:
        """Holds members of a variable, or all of them, at their values."""
        self._hold(name, subscripts, True)

    def unfix(self, name: str, subscripts: Subscripts | None = None) -> None:
        self._hold(name, subscripts, False)

    def _hold(self, name: str, subscripts: Subscripts | None, held: bool) -> None:
        entity = self._entity(name, "var")
        with located(entity.place):
            positions = None if subscripts is None else self._positions(entity, subscripts).ravel()
            self._model.hold(entity, positions, held, entity.place)

    def members(self, set_name: str) -> list[Any]:
        """A set's members in order: strings and floats, or tuples of them."""
        entity = self._plain_set(set_name)
        with located(entity.place):
            table = self._model.family(entity, FIRST_ROW, entity.place).members
        columns = [self._model.symbols.members(column.tolist()) for column in table.columns]
        return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    def assign_set(self, name: str, members: Iterable[Any]) -> None:
        entity = self._plain_set(name)
        rows = [member if isinstance(member, tuple | list) else (member,) for member in members]
        if any(len(row) != entity.dimension for row in rows):
            raise entity.place.error(f"the members of {name} have dimension {entity.dimension}")
        codes = self._model.symbols.encode(rows).reshape(-1, entity.dimension)
        if np.isnan(codes).any():
            raise entity.place.error(f"NaN cannot be a member of {name}")
        self._model.assign_set(entity, (), list(codes.T.copy()), entity.place)

    def _entity(self, name: str, *kinds: str) -> Entity:
        entity = self._model.resolver.entity(name, _CALLER)
        if entity.kind not in kinds:
            raise entity.place.error(f"{name} is declared as {entity.kind}, not as {' or '.join(kinds)}")
        return entity

    def _plain_set(self, name: str) -> Entity:
        entity = self._entity(name, "set")
        if entity.arity:
            raise entity.place.error(f"{name} is an indexed collection of sets, not one set")
        return entity

    def _positions(self, entity: Entity, subscripts: Subscripts) -> Ints:
        if len(subscripts) != entity.arity:
            raise entity.place.error(f"{entity.name} takes {entity.arity} subscripts, not {len(subscripts)}")
        columns = [self._model.symbols.encode(subscript) for subscript in subscripts]
        shape = np.broadcast_shapes(*(column.shape for column in columns))
        return self._model.find(entity, [np.atleast_1d(column) for column in columns], entity.place).reshape(shape)
