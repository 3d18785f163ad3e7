"""Splits model and command text into the grammar's tokens."""

import re
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field

from lark import Token

from dhngen.ampl.errors import Place

# The reference manual's list, and the logical operators and `prod`, which AMPL lets a model declare and then lose.
RESERVED = frozenset(
    re.findall(
        r"\w+",
        """all binary by check complements contains Current default dimen div else environ exists forall if IN in
        Infinity Initial INOUT integer less LOCAL logical max min option OUT setof shell_exitcode solve_exitcode
        solve_message solve_result solve_result_num suffix sum symbolic table then union until while within
        and or not prod""",
    )
)
_OTHER_COMMANDS = frozenset(
    re.findall(
        r"\w+",
        """arc call cd close commands csvdisplay delete environ exit expand function load node problem purge quit read
        redeclare reload remove reset shell show solexpand solution suffix table unload update write xref""",
    )
)
_CLASSES = {
    text: kind
    for kind, texts in {
        "SIGN": "+ -",
        "OPERATOR": "* / ^ ** .. & by div mod less union diff symdiff inter cross",
        "RELATION": "< <= = == <> != >= > in within",
        "CONNECTIVE": "and or",
        "ITERATED": "sum prod min max exists forall setof",
        "FLAG": "integer binary logical symbolic ordered circular",
        "TARGETING": "let fix unfix drop restore objective",
        "PRINTING": "display print printf",
        "BARE": "solve break continue end",
        "VERBATIM": "option model data",
        "INCLUDE": "include",
    }.items()
    for text in texts.split()
}
_SYNONYMS = {"&&": "and", "||": "or", "!": "not"}

COMMENT = r"\#[^\n]*+|/\*[\s\S]*?\*/"
GAP = rf"(?:\s++|{COMMENT})*+"
QUOTED = r"""'(?:[^'\n\\]++|''|\\\r?\n?)*+'|"(?:[^"\n\\]++|""|\\\r?\n?)*+\""""
_GAP = re.compile(GAP)
_TOKEN = re.compile(
    rf"""(?P<SUBJECT_TO>s\.t\.|subj(?:ect)?\s+to\b)
    |(?P<NUMBER>(?>(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?)(?!\w))
    |(?P<word>not\s+(?:in|within)\b|[A-Za-z_]\w*)
    |(?P<STRING>{QUOTED})
    |(?P<mark>(?!==>|<==)(?::=|\.\.|\*\*|<=|>=|==|<>|!=|&&|\|\||<(?!<)|/(?!\*)|[-+*^&>=!(){{}}\[\],:;]))""",
    re.VERBOSE | re.ASCII,
)
_ARGUMENTS = re.compile(rf"""(?:{QUOTED}|{COMMENT}|[^;'"/]|/(?!\*))*+""")
_ARGUMENTS_IN_BLOCK = re.compile(rf"""(?:{QUOTED}|{COMMENT}|[^;'"/}}]|/(?!\*))*+""")
_FILE_NAME = re.compile(rf"""[ \t]*(?:{QUOTED}|[^\s;'"]+)?""")


@dataclass(frozen=True)
class Source:
    name: str = field(compare=False)  # so that the same text is parsed once, wherever it lies
    text: str

    def place(self, offset: int) -> Place:
        return Place(self.name, self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset))


def unquote(text: str) -> str:
    mark = text[0]
    return text[1:-1].replace(mark + mark, mark).replace("\\\r\n", "\n").replace("\\\n", "\n")


def to_number(text: str) -> float:
    return float(text.replace("d", "e").replace("D", "e"))


def skip_gap(text: str, offset: int) -> int:
    """The offset of the next character that is neither white space nor comment."""
    return _end(_GAP, text, offset)


def tokens(
    source: Source, offset: int, literals: Mapping[str, str], expected: Callable[[], Container[str]]
) -> Iterator[Token]:
    """The tokens from `offset` on. Words that are not reserved are keywords only where the parser expects them."""
    text = source.text
    line, counted, previous = source.place(offset).line, offset, ""
    line_start = text.rfind("\n", 0, offset)
    braces: list[bool] = []  # for each that is open, whether it holds commands
    while (offset := skip_gap(text, offset)) < len(text):
        if breaks := text.count("\n", counted, offset):
            line, line_start = line + breaks, text.rfind("\n", counted, offset)
        counted = offset
        match = _TOKEN.match(text, offset)
        if match is None:
            raise _unreadable(source, offset)
        word, kind, end = _SYNONYMS.get(match[0], match[0]), str(match.lastgroup), match.end()
        if kind in ("word", "mark"):
            if len(parts := word.split()) == 2:
                word, keyword = " ".join(parts), "RELATION"
            else:
                keyword = _CLASSES.get(word) or literals.get(word, "NAME")
            kind = keyword if kind == "mark" or word in RESERVED or keyword in expected() else "NAME"
        if kind == "NAME" and word in _OTHER_COMMANDS and "BARE" in expected():
            raise source.place(offset).unsupported(f"the {word} statement")
        if word == "{" and previous in ("PRINTING", literals["check"]):
            kind = "OVER"
        elif word == "card" and text.startswith("{", skip_gap(text, end)) and "CARD" in expected():
            kind = "CARD"
        elif kind in ("VERBATIM", "INCLUDE"):
            end = _end(_FILE_NAME if kind == "INCLUDE" else _ARGUMENTS_IN_BLOCK if braces else _ARGUMENTS, text, end)
            word = text[offset:end]
        elif word == "}" and braces and braces.pop():
            # The last command of a block needs no semicolon, and a spare one does no harm.
            yield Token(literals[";"], word, offset, line, offset - line_start, end_pos=offset)
        yield Token(kind, word, offset, line, offset - line_start, end_pos=end)
        if word == "{":
            braces.append("BARE" in expected())
        offset, previous = end, kind


def _end(pattern: re.Pattern[str], text: str, offset: int) -> int:
    match = pattern.match(text, offset)
    return match.end() if match else offset


def _unreadable(source: Source, offset: int) -> Exception:
    place, rest = source.place(offset), source.text[offset : offset + 30]
    if rest.startswith("/*"):
        return place.error("this comment is never closed")
    if rest[0] in "'\"":
        return place.error("this string is not closed on its line")
    if rest.startswith("<<"):
        return place.unsupported("a piecewise-linear term")
    if rest.startswith(("==>", "<==")):
        return place.unsupported("an implication")
    if suffix := re.match(r"\.[A-Za-z_]\w*", rest):
        return place.unsupported(f"the suffix {suffix[0]}")
    return place.error(f"syntax error at {(rest.split() or [rest])[0]!r}")
