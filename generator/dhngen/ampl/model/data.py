"""Reads data sections. They can be megabytes long, so a statement becomes one array that numpy cuts into tables."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dhngen.ampl.errors import AmplError, Place, located
from dhngen.ampl.model.entities import Batch, Entity
from dhngen.ampl.model.symbols import is_string
from dhngen.ampl.model.values import Model
from dhngen.ampl.parsing.lexer import COMMENT, QUOTED, Source, skip_gap, to_number, unquote
from dhngen.ampl.problem import Floats

_KEYWORD = re.compile(r"(?:set|param|var|data|include)\b")
_BODY = re.compile(rf"""(?:[^;'"\#/]++|{QUOTED}|{COMMENT})*+""")
_TOKEN = re.compile(rf"[\w.+-]++|{QUOTED}|:=|\(\s*tr\s*\)|{COMMENT}|[^\s,]", re.ASCII)
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?", re.ASCII)
_WORD = re.compile(r"[\w.+-]+", re.ASCII)
_INFINITIES = {"Infinity": np.inf, "+Infinity": np.inf, "-Infinity": -np.inf}
# Punctuation is coded like a string, but negative.
_MARK = -(2.0**1020)

Template = list[float | None]  # None stands for *


def read_data(model: Model, source: Source, offset: int) -> int:
    """Reads data statements from `offset` on, and returns the offset of the first statement that is not one."""
    text = source.text
    place, counted = source.place(offset), offset
    started: dict[str, Place] = {}  # variables that get data although their declaration has :=
    while (offset := skip_gap(text, offset)) < len(text):
        if text[offset] == ";":
            offset += 1
            continue
        if not (keyword := _KEYWORD.match(text, offset)):
            break
        place = Place(source.name, place.line + text.count("\n", counted, offset), offset - text.rfind("\n", 0, offset))
        counted = offset
        if keyword[0] == "include":
            raise place.unsupported("include in a data section")
        if keyword[0] == "data":
            offset = skip_gap(text, keyword.end())
            if not text.startswith(";", offset):
                offset = keyword.start()
                break
            continue
        body = _BODY.match(text, keyword.end())
        offset = body.end() if body else keyword.end()
        if offset == len(text):
            raise place.error("this data statement has no semicolon at its end")
        if text[offset] != ";":
            raise source.place(offset).error("a stray / or an unclosed string or comment")
        with located(place):
            statement = _Statement(model, source, keyword.end(), offset, place)
            if keyword[0] == "set":
                statement.read_set()
            else:
                for entity in statement.read_values():
                    if entity.start:
                        started.setdefault(entity.name, place)
    if started:
        next(iter(started.values())).warn(
            f"AMPL takes data only for a variable that is declared with `default`, not with `:=`: {', '.join(started)}."
            " The values are used here all the same."
        )
    return offset


class _Statement:
    def __init__(self, model: Model, source: Source, start: int, end: int, place: Place) -> None:
        self.model, self.source, self.span, self.place = model, source, (start, end), place
        self.words: list[str] = _TOKEN.findall(source.text, start, end)
        if source.text.find("#", start, end) >= 0 or source.text.find("/*", start, end) >= 0:
            self.words = [word for word in self.words if not word.startswith(("#", "/*"))]
        codes = {word: self._code(word) for word in dict.fromkeys(self.words)}
        self.codes = np.fromiter(map(codes.__getitem__, self.words), float, len(self.words))
        self.marks = np.append((self.codes == _MARK).nonzero()[0], len(self.words))
        self.at = 0

    def _code(self, word: str) -> float:
        if _NUMBER.fullmatch(word):
            number = to_number(word)
            if abs(number) > 1e307 and is_string(abs(number)):
                raise self.error("a number this close to overflow is not supported", self.words.index(word))
            return number
        if word[0] in "'\"":
            return self.model.symbols.code(unquote(word))
        if word == ".":
            return np.nan
        if _WORD.fullmatch(word):
            return _INFINITIES.get(word) or self.model.symbols.code(word)
        return _MARK

    def locate(self, index: int) -> Place:
        matches = _TOKEN.finditer(self.source.text, *self.span)
        words = (match for match in matches if not match[0].startswith(("#", "/*")))
        match = next(islice(words, index, None), None)
        return self.source.place(match.start() if match else self.span[1])

    def error(self, cause: str, index: int | None = None) -> AmplError:
        return self.locate(self.at if index is None else index).error(cause)

    def peek(self, ahead: int = 0) -> str:
        word = self.words[self.at + ahead] if self.at + ahead < len(self.words) else ";"
        return ":=" if word == "=" else "(tr)" if word[0] == "(" and len(word) > 1 else word

    def accept(self, word: str) -> bool:
        found = self.peek() == word
        self.at += found
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.error(f"expected '{word}', found {self.peek()!r}")

    def entity(self) -> Entity:
        if self.peek() not in self.model.entities:
            raise self.error(f"{self.peek()} is not defined in the model")
        self.at += 1
        return self.model.entities[self.words[self.at - 1]]

    def run_end(self) -> int:
        return int(self.marks[self.marks.searchsorted(self.at)])

    def rows(self, width: int, keys: int) -> Floats:
        """The items up to the next punctuation mark, as rows that begin with `keys` subscripts."""
        start, self.at = self.at, self.run_end()
        if extra := (self.at - start) % width:
            raise self.error(f"each row needs {width} items, but the last has {extra}", self.at - extra)
        rows = self.codes[start : self.at].reshape(-1, width)
        if (dots := np.isnan(rows[:, :keys]).any(axis=1)).any():
            raise self.error("a dot cannot stand for a subscript or a member", start + int(dots.argmax()) * width)
        return rows

    def template(self, closing: str, size: int) -> Template:
        start, template = self.at - 1, []
        while not self.accept(closing):
            if self.peek() != "*" and (self.at == self.run_end() or self.peek() == "."):
                raise self.error(f"expected '{closing}', found {self.peek()!r}")
            template.append(None if self.peek() == "*" else float(self.codes[self.at]))
            self.at += 1
        if len(template) != size:
            raise self.error(f"expected {size} items in these brackets, found {len(template)}", start)
        return template

    def table(self, template: Template, transposed: bool) -> tuple[list[Floats], Floats]:
        """The subscripts and entries of a table whose heading starts here."""
        start, free = self.at, template.count(None)
        heading = self.rows(1, 1)[:, 0]
        self.expect(":=")
        if free < 2 or not len(heading):
            raise self.error("a table needs two free subscripts and at least one column", start)
        rows = self.rows(free - 1 + len(heading), free - 1)
        labels = [column.repeat(len(heading)) for column in rows.T[: free - 1]]
        across = np.tile(heading, len(rows))
        entries = rows[:, free - 1 :].ravel()
        return _filled(template, [across, *labels] if transposed else [*labels, across], len(entries)), entries

    def sections(self, size: int, brackets: str) -> Iterator[tuple[str, Template]]:
        """Steps through the templates, lists and tables; the caller reads each list or table."""
        template: Template = [None] * size
        transposed = False
        while self.at < len(self.words):
            if self.accept(":="):
                continue
            if size > 1 and self.words[self.at : self.at + 3] == ["[", "tr", "]"]:  # too short to be a template
                self.at, transposed = self.at + 3, True
            elif self.accept(brackets[0]):
                latest = self.template(brackets[1], size)
                if brackets == "()" and None not in latest:
                    yield "member", latest
                else:
                    template, transposed = latest, False
            elif self.peek() in (":", "(tr)"):
                transposed |= self.accept("(tr)")
                self.accept(":")
                yield "transposed" if transposed else "table", template
            elif self.at < self.run_end():
                yield "list", template
            else:
                raise self.error(f"syntax error at {self.peek()!r}; a string with such characters needs quotes")

    def read_set(self) -> None:
        entity = self.entity()
        if entity.kind != "set":
            raise self.error(f"{entity.name} is not a set", 0)
        key = self.template("]", entity.arity) if self.accept("[") else []
        if len(key) != entity.arity or None in key:
            raise self.error(f"{entity.name} takes {entity.arity} subscripts", 0)
        parts = [np.zeros((0, entity.dimension))]
        plus, minus = self.model.symbols.code("+"), self.model.symbols.code("-")
        for form, template in self.sections(entity.dimension, "()"):
            if form == "member":
                parts.append(np.array([template]))
            elif form == "list":
                rows = self.rows(template.count(None), template.count(None))
                parts.append(np.stack(_filled(template, list(rows.T), len(rows)), axis=1))
            else:
                start = self.at
                columns, entries = self.table(template, form == "transposed")
                if not ((entries == plus) | (entries == minus)).all():
                    raise self.error("the entries of a set's table are + and -", start)
                parts.append(np.stack(columns, axis=1)[entries == plus])
        self.give_set(entity, tuple(part for part in key if part is not None), np.concatenate(parts))

    def give_set(self, entity: Entity, key: tuple[float, ...], rows: Floats) -> None:
        if key in entity.given_sets:
            raise self.place.error(f"data for the set {entity.name} is given twice")
        self.model.assign_set(entity, key, list(rows.T.copy()), self.place)

    def default(self) -> Floats | None:
        if not self.accept("default"):
            return None
        if self.at == self.run_end() or self.peek() == ".":
            raise self.error("default needs a value")
        self.at += 1
        return self.codes[self.at - 1 : self.at]

    def read_values(self) -> list[Entity]:
        """Returns the parameters and variables that the statement is about."""
        default, defined = self.default(), None
        if several := self.accept(":"):
            if self.peek(1) == ":":
                defined = self.entity()
                self.expect(":")
            entities = [self.entity()]
            while not self.accept(":="):
                entities.append(self.entity())
        else:
            entities = [self.entity()]
            default = self.default() if default is None else default
        arity = entities[0].arity
        for entity in entities:
            self.model.check_assignable(entity, np.zeros(0) if default is None else default, self.place)
            if entity.arity != arity:
                raise self.place.error(f"{entity.name} and {entities[0].name} differ in their number of subscripts")
            if default is not None:
                if entity.default or entity.data_default is not None:
                    raise self.place.error(f"{entity.name} already has a default")
                entity.data_default = float(default[0])
                self.model.changed(entity)
        if defined and (defined.kind != "set" or defined.arity or defined.dimension != arity):
            raise self.place.error(f"{defined.name} is not a plain set of dimension {arity}")
        members = [np.zeros((0, arity))]
        for form, template in self.sections(arity, "[]"):
            if form == "list":
                free = template.count(None)
                rows = self.rows(free + len(entities), free)
                subscripts, columns = _filled(template, list(rows.T[:free]), len(rows)), list(rows.T[free:])
            elif several:
                raise self.error("a statement for several parameters cannot hold a second heading", self.at - 1)
            else:
                subscripts, entries = self.table(template, form == "transposed")
                columns = [entries]
            if defined:
                members.append(np.stack(subscripts, axis=1))
            for entity, values in zip(entities, columns, strict=True):
                given = ~np.isnan(values)
                batch = Batch([column[given] for column in subscripts], values[given], self.place)
                self.model.supply(entity, batch, self.place)
        if defined:
            self.give_set(defined, (), np.concatenate(members))
        return entities


def _filled(template: Template, free: list[Floats], size: int) -> list[Floats]:
    rest = iter(free)
    return [next(rest) if part is None else np.full(size, part) for part in template]
