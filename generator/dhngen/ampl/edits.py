"""Model texts as their statements, to tell what an edit has changed and to carry it over to a related text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from dhngen.ampl.parsing.lexer import COMMENT, GAP, QUOTED

_TOKEN = re.compile(rf"({GAP})({QUOTED}|subj(?:ect)?\s+to\b|s\.t\.|\w+|[<>:!=]=|\S)")
_REST_OF_LINE = re.compile(r"[ \t]*(?:\#[^\n]*)?")
_DECLARING = re.compile(r"set|param|var|minimize|maximize|s\.t\.|subj(ect)?\s+to")
_COMMANDS = "solve let fix unfix drop restore objective display print printf for repeat if option model include end"
_ONLY_GAP = re.compile(rf"(?:\s|{COMMENT})*+\Z")

Word = tuple[str, str]  # what goes before a token, and the token


@dataclass(frozen=True)
class Statement:
    kind: str  # set, param, var, aim, constraint, check, data, or the command
    name: str  # a check is named by its own words
    words: tuple[Word, ...]
    remark: str  # the comment at the end of its line
    offset: int

    @property
    def tokens(self) -> list[str]:
        return [token for _, token in self.words]

    @property
    def text(self) -> str:
        # After a merge, two names may meet without a gap.
        pairs = zip([";", *self.tokens], self.words, strict=False)
        spaced = ((gap or " " * (last[-1] + token[0]).isalnum()) + token for last, (gap, token) in pairs)
        return "".join(spaced) + self.remark

    @property
    def is_command(self) -> bool:
        return self.kind in _COMMANDS.split()

    @property
    def is_computed(self) -> bool:
        """A defined variable, or a set or parameter that takes no data."""
        depth = 0
        for token in self.tokens:
            depth += (token in "({[") - (token in ")}]")
            if depth == 0 and token in ("if", "default", ">=", "<="):
                break
            if depth == 0 and token in (("=",) if self.kind == "var" else ("=", ":=")):
                return True
        return False


Statements = Mapping[str, Statement]


def statements(text: str) -> Statements:
    """By name, in order. A data section is one statement, to the end of the text."""
    found: dict[str, Statement] = {}
    words: list[Word] = []
    at = offset = 0
    while not _ONLY_GAP.match(text, at) and (match := _TOKEN.match(text, at)):
        offset, at = offset if words else match.start(2), match.end()
        words.append((match[1], match[2]))
        if match[2] == ";":
            remark = _REST_OF_LINE.match(text, at)
            rest = text[at:] if words[0][1] == "data" else remark[0] if remark else ""
            if len(words) > 1:
                statement = _statement(words, rest, offset)
                found[statement.name] = statement
            words, at = [], at + len(rest)
    if words:  # such as an include, which needs no semicolon
        statement = _statement([*words, ("", ";")], "", offset)
        found[statement.name] = statement
    return found


def _statement(words: Sequence[Word], remark: str, offset: int) -> Statement:
    (_, first), (_, second) = words[:2]
    if _DECLARING.fullmatch(first):
        kind = first if first in ("set", "param", "var") else "aim" if first.endswith("mize") else "constraint"
        return Statement(kind, second, tuple(words), remark, offset)
    if first in ("check", "data", *_COMMANDS.split()):
        return Statement(first, " ".join(token for _, token in words), tuple(words), remark, offset)
    return Statement("constraint", first, tuple(words), remark, offset)


def changed(base: Statements, edited: Statements) -> list[str]:
    """Comments and layout do not count."""
    return [name for name in edited if name in base and edited[name].tokens != base[name].tokens]


def carried_over(base: Statements, edited: Statements, target: Statements) -> str:
    """The target, edited as the base was. Where both change the same words of a statement, the edit's text stands."""
    edits = set(changed(base, edited))
    merged = {
        name: _merged(base[name], edited[name], statement) if name in edits else statement
        for name, statement in target.items()
        if name in edited or name not in base
    }
    merged |= {name: statement for name, statement in edited.items() if name not in base}
    ordered: dict[str, Statement] = {}

    def place(name: str, open_: frozenset[str]) -> None:
        """After everything that it names."""
        if name in merged and name not in ordered and name not in open_:
            for token in merged[name].tokens:
                place(token, open_ | {name})
            ordered[name] = merged[name]

    for name in merged:
        place(name, frozenset())
    text, commented = "", False
    for statement in ordered.values():
        # One that shared its line must not run on into the remark of its new neighbour.
        text += "\n" * (commented and not statement.text.startswith("\n")) + statement.text
        commented = "#" in statement.remark
    return text + "\n"


def _merged(base: Statement, edited: Statement, target: Statement) -> Statement:
    words: list[Word] = []
    at = 0
    # Where both add words in one place, the edit's come first, and so bind to what it had in view.
    for first, end, new in sorted([*_changes(base, edited), *_changes(base, target)], key=lambda each: each[:2]):
        if first < at:
            return edited
        words += [*base.words[at:first], *new]
        at = end
    return Statement(edited.kind, edited.name, (*words, *base.words[at:]), edited.remark, edited.offset)


def _changes(old: Statement, new: Statement) -> Iterator[tuple[int, int, Sequence[Word]]]:
    for verb, first, end, new_first, new_end in SequenceMatcher(None, old.tokens, new.tokens, False).get_opcodes():
        if verb != "equal":
            yield first, end, new.words[new_first:new_end]
