"""Parses model and command text into statements."""

import io
import re
import sys
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedToken
from lark import __version__ as lark_version

from dhngen.ampl.errors import Place, located
from dhngen.ampl.parsing.lexer import GAP, RESERVED, Source, tokens
from dhngen.ampl.parsing.precedence import arrange, spelling
from dhngen.ampl.parsing.syntax import Statement, Syntax
from dhngen.caching import kept

_LEAVES_MODEL_MODE = re.compile(rf"data{GAP}|end")
_NAMING = ("for", "repeat", "break", "continue", "solve")  # in AMPL, a loop's or a problem's name may follow
_OTHER_PHRASES = ("by", "coeff", "cover", "obj", "suffix")
_LONGEST_KEPT = 100_000  # characters


@cache
def _grammar() -> tuple[Lark, dict[str, str]]:
    text = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")

    def tables(_: bool) -> bytes:
        built = Lark(text, parser="lalr", lexer="basic", keep_all_tokens=True, maybe_placeholders=False)
        built.save(saved := io.BytesIO())
        return saved.getvalue()

    made_of = f"{text}{lark_version}{sys.implementation.cache_tag}".encode()
    lark = Lark.load(io.BytesIO(kept(Path(__file__), "tables", made_of, tables)))
    return lark, {terminal.pattern.value: terminal.name for terminal in lark.terminals}


def parse(source: Source, offset: int) -> tuple[list[Statement], int | None]:
    """The statements from `offset` on, and where a data section begins after them, if one does."""
    tree, data_offset = (_recent_tree if len(source.text) < _LONGEST_KEPT else _tree)(source, offset)
    return list(_Builder(source.name).statements(tree)), data_offset


def _tree(source: Source, offset: int) -> tuple[Tree, int | None]:
    lark, literals = _grammar()
    parser = lark.parse_interactive("")
    last: Token | None = None
    data_offset = None
    try:
        for token in tokens(source, offset, literals, parser.choices):
            parser.feed_token(token)
            previous, last = last, token
            if previous and previous.type in ("VERBATIM", "BARE") and _LEAVES_MODEL_MODE.fullmatch(previous):
                data_offset = None if previous == "end" else token.end_pos
                break
        tree = parser.feed_eof(last)
    except UnexpectedToken as error:
        raise _syntax_error(source.name, error, last) from None
    return tree, data_offset


# A program that plans again and again reads the same few models.
_recent_tree = lru_cache(maxsize=16)(_tree)


def _syntax_error(file: str, error: UnexpectedToken, last: Token | None) -> Exception:
    token = error.token
    place = Place(file, token.line or 1, token.column or 1)
    if last and last in _NAMING and last.type != "NAME" and token.type == "NAME":
        return place.unsupported(f"a name after {last}")
    if token in _OTHER_PHRASES and ("FLAG" in error.expected or token == "suffix"):
        return place.unsupported(f"the phrase '{token}' in a declaration")
    if token.type == "$END":
        return place.error("the statement is not finished; is a semicolon or a closing brace missing?")
    if token in RESERVED and "NAME" in error.expected:
        return place.error(f"syntax error at '{token}', which is a reserved word")
    return place.error(f"syntax error at {str(token)[:40]!r}")


def _branches(tree: Tree, *rules: str) -> list[Tree]:
    return [child for child in tree.children if isinstance(child, Tree) and child.data in rules]


class _Builder:
    """Turns Lark's trees into statements and expressions that know their file."""

    def __init__(self, file: str) -> None:
        self.file = file

    def place(self, item: Any) -> Place:
        while isinstance(item, Tree):
            item = item.children[0]
        return Place(self.file, item.line, item.column)

    def statements(self, tree: Tree) -> tuple[Statement, ...]:
        statements: list[Statement] = []
        for child in _branches(tree, "declaration", "constraint", "command", "body"):
            if child.data == "body":
                statements.extend(self.statements(child))
            else:
                with located(self.place(child)):
                    statements.append(self.statement(child))
        return tuple(statements)

    def statement(self, tree: Tree) -> Statement:
        first: Any = tree.children[0]
        head: Any = next(iter(_branches(tree, "head")), None)
        if head is not None:
            keyword, name = "subject to" if tree.data == "constraint" else str(first), str(head.children[0])
        else:
            keyword = re.split(r"\W", first, maxsplit=1)[0]
            name = first[len(keyword) :]
        indexings = _branches(head or tree, "indexing", "over", "loop")
        attributes = [self.attribute(child) for child in _branches(tree, "attribute", "dual")]
        for position, child in enumerate(tree.children):
            if isinstance(child, Tree) and child.data == "test":
                when = "before" if position == 1 else "after"
                attributes.append(Syntax(str(child.children[0]), self.place(child), self.operands(child), when))
        return Statement(
            keyword,
            self.place(head or first),
            name,
            self.expression(indexings[0]) if indexings else None,
            tuple(self.expression(child) for child in _branches(tree, "reference", "expression")),
            tuple(attributes),
            tuple(self.statements(child) for child in _branches(tree, "block", "body")),
        )

    def attribute(self, tree: Tree) -> Syntax:
        word = next(child for child in tree.children if child != ",")
        return Syntax(str(word), self.place(word), self.operands(tree))

    def operands(self, tree: Tree) -> tuple[Syntax, ...]:
        return tuple([self.expression(child) for child in tree.children if isinstance(child, Tree)])

    def expression(self, item: Any) -> Syntax:
        place = self.place(item)
        if isinstance(item, Token):
            if item.type in ("NUMBER", "STRING"):
                return Syntax(item.type.lower(), place, text=str(item))
            return Syntax("infix", place, text=spelling(str(item)))
        rule = str(item.data)
        if rule in ("expression", "value"):
            return arrange([self.expression(child) for child in item.children])
        operands = self.operands(item)
        if rule == "group":
            return operands[0] if len(operands) == 1 else Syntax("tuple", place, operands)
        if rule in ("indexing", "over", "loop", "braces"):
            if item.children[1] == "if":
                operands = (Syntax("condition", place, operands),)
            return Syntax("braces", place, operands)
        return Syntax(rule, place, operands, str(item.children[0]))
