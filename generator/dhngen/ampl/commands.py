"""Runs scripts: reads files, and carries out their declarations and commands in order."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from dhngen.ampl import limits, printing
from dhngen.ampl.errors import Place, located
from dhngen.ampl.model import sets
from dhngen.ampl.model.data import read_data
from dhngen.ampl.model.declarations import KINDS, declare
from dhngen.ampl.model.entities import Entity
from dhngen.ampl.model.resolve import Scope, check_dimension
from dhngen.ampl.model.tables import Columns, Frame, spread, unit_frame
from dhngen.ampl.model.values import Model
from dhngen.ampl.parsing.lexer import COMMENT, QUOTED, Source, unquote
from dhngen.ampl.parsing.parser import parse
from dhngen.ampl.parsing.syntax import Statement

_ARGUMENT = re.compile(rf"""{COMMENT}|((?:{QUOTED}|[^\s,'"\#])++|,)""")
_QUOTED_OR_OPTION = re.compile(rf"({QUOTED})|\$(\w+)")
_TARGETS = {
    "fix": ("var",),
    "unfix": ("var",),
    "drop": ("constraint", "objective"),
    "restore": ("constraint", "objective"),
    "objective": ("objective",),
    "let": ("set", "param", "var"),
}


class Script:
    """One run of a file or text, with all that it includes."""

    def __init__(
        self, model: Model, options: dict[str, str], solve: Callable[[Place], None], output: Callable[[str], object]
    ) -> None:
        self._model, self._options, self._solve, self._output = model, options, solve, output
        self._folders: list[Path] = []
        self._steps = 0

    def run_file(self, path: Path, data: bool, place: Place) -> None:
        if len(self._folders) >= limits.FILE_DEPTH:
            raise place.error(f"files include one another more than {limits.FILE_DEPTH} deep; is there a cycle?")
        try:
            if path.exists() and not path.is_file():
                raise place.error(f"cannot read {path}: it is not a file")
            content = path.read_bytes()
        except (OSError, ValueError) as error:
            raise place.error(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("latin-1")  # AMPL reads bytes, and old files have accents in their comments
        self.run(Source(str(path), text), path.parent, data)

    def run(self, source: Source, folder: Path, data: bool) -> None:
        self._folders.append(folder)
        offset: int | None = 0
        while offset is not None:
            if data:
                offset = read_data(self._model, source, offset)
            if offset == len(source.text):
                break
            statements, offset = parse(source, offset)
            for statement in statements:
                if self._execute(statement, {}, unit_frame(), top=True):
                    raise statement.place.error("break and continue belong inside a loop")
            data = True
        self._folders.pop()

    def _step(self, place: Place) -> None:
        self._steps += 1
        if self._steps > limits.STEPS:
            raise place.error(f"stopped after {limits.STEPS:,} commands; does a loop never end?")

    def _block(self, statements: Sequence[Statement], scope: Scope, frame: Frame) -> str | None:
        for statement in statements:
            if jump := self._execute(statement, scope, frame):
                return jump
        return None

    def _execute(self, statement: Statement, scope: Scope, frame: Frame, top: bool = False) -> str | None:
        """Returns "break" or "continue" if the statement ends in one."""
        keyword, place, model = statement.keyword, statement.place, self._model
        self._step(place)
        if keyword in model.entities:
            raise place.error(f"{keyword} is declared in the model, so it is no longer a command")
        with located(place):
            if keyword in KINDS:
                if not top:
                    raise place.unsupported("a declaration inside a loop or an if")
                declare(model, statement)
                return None
            if statement.indexing:
                indexing, scope = model.resolver.indexing(statement.indexing, scope)
                frame = sets.expand(model, indexing, frame)[0]
            match keyword:
                case "break" | "continue":
                    return keyword
                case "if":
                    holds = model.value(model.resolver.expect("logical", statement.expressions[0], scope), frame)[0]
                    return self._block((*statement.blocks, ())[0 if holds else 1], scope, frame)
                case "for":
                    for row in range(frame.size):
                        self._step(place)
                        if self._block(statement.blocks[0], scope, frame.select(np.array([row]))) == "break":
                            break
                case "repeat":
                    self._repeat(statement, scope, frame)
                case "solve":
                    self._solve(place)
                case "option":
                    self._option(statement)
                case "model" | "data" | "include":
                    for name in self._arguments(statement):
                        self.run_file(self._folders[-1] / name, keyword == "data", place)
                case "display" | "print" | "printf":
                    digits = self._options.get("display_precision", "6")
                    precision = int(digits) if re.fullmatch(r"[0-9]{1,2}", digits) else 6
                    self._output(printing.render(model, statement, scope, frame, precision))
                case _ if keyword in _TARGETS:
                    self._change(statement, scope, frame)
        return None

    def _repeat(self, statement: Statement, scope: Scope, frame: Frame) -> None:
        model = self._model
        tests = [(test, model.resolver.expect("logical", test.operands[0], scope)) for test in statement.attributes]

        def goes_on(when: str) -> bool:
            due = [(test.operator == "while", node) for test, node in tests if test.text == when]
            return all(model.value(node, frame)[0] == wanted for wanted, node in due)

        while goes_on("before") and self._block(statement.blocks[0], scope, frame) != "break" and goes_on("after"):
            self._step(statement.place)

    def _arguments(self, statement: Statement) -> list[str]:
        def expand(match: re.Match[str]) -> str:
            return unquote(match[1]) if match[1] else self._options.get(match[2], "")

        words = [word for word in _ARGUMENT.findall(statement.name) if word]
        if any(word.startswith("(") for word in words):
            raise statement.place.unsupported(f"an expression after {statement.keyword}")
        if statement.keyword == "include" and not words:
            raise statement.place.error("include needs the name of a file")
        arguments = [_QUOTED_OR_OPTION.sub(expand, word) for word in words]
        if sum(map(len, arguments)) > limits.CHARACTERS:
            raise statement.place.error(f"these arguments are longer than {limits.CHARACTERS:,} characters")
        return arguments

    def _option(self, statement: Statement) -> None:
        words = self._arguments(statement)
        while words:
            name, *rest = words
            end = rest.index(",") if "," in rest else len(rest)
            if end:
                self._options[name] = " ".join(rest[:end])
            else:
                self._output(f"option {name} '{self._options.get(name, '')}';\n")
            words = rest[end + 1 :]

    def _change(self, statement: Statement, scope: Scope, frame: Frame) -> None:
        """let, fix, unfix, drop, restore and objective. All values are computed before any is assigned."""
        keyword, model = statement.keyword, self._model
        target, *assigned = statement.expressions
        place = target.place
        entity = model.resolver.entity(target.text, place)
        if keyword == "let" and entity.kind == "constraint":
            raise place.unsupported(f"the dual value of the constraint {entity.name}")
        if entity.kind not in _TARGETS[keyword]:
            raise place.error(f"{keyword} does not apply to the {entity.kind} {entity.name}")
        if keyword == "let" and not assigned:
            raise place.error("let needs := and a value")
        if assigned and keyword not in ("let", "fix", "unfix"):
            raise place.error(f"{keyword} takes no value")
        holds = keyword in ("fix", "drop")
        if keyword not in ("let", "objective") and not (target.operands or assigned or statement.indexing):
            model.hold(entity, None, holds, place)
            return
        nodes = model.resolver.subscripts(entity, target, scope)
        subscripts = [spread(model.value(node, frame), frame.size) for node in nodes]
        if entity.kind == "set":
            self._let_set(entity, statement, subscripts, scope, frame)
            return
        values = [model.value(model.resolver.expect("member", value, scope), frame) for value in assigned]
        if not frame.size:
            return
        positions = spread(model.find(entity, subscripts, place), frame.size)
        if values:
            model.assign(entity, positions, values[0], place)
        if keyword == "objective":
            if frame.size > 1:
                raise place.error("only one objective can be chosen")
            model.objective = entity, subscripts
        if keyword != "let":
            model.hold(entity, positions, holds, place)

    def _let_set(self, entity: Entity, statement: Statement, subscripts: Columns, scope: Scope, frame: Frame) -> None:
        model, place = self._model, statement.expressions[0].place
        node = model.resolver.expect("set", statement.expressions[1], scope)
        check_dimension(node, entity.dimension)
        if not frame.size:
            return
        model.find(entity, subscripts, place)
        owners, columns = sets.members(model, node, frame, entity.dimension)
        ends = owners.searchsorted(np.arange(frame.size + 1))
        for row in range(frame.size):
            self._step(place)
            key = tuple(float(column[row]) for column in subscripts)
            model.assign_set(entity, key, [column[ends[row] : ends[row + 1]] for column in columns], place)
