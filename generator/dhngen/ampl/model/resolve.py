"""Looks up the names in an expression and checks its types, as AMPL does when it reads a statement."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from dhngen.ampl import limits
from dhngen.ampl.errors import Place
from dhngen.ampl.model.entities import Entity, Indexing, Item, Kind, Node
from dhngen.ampl.model.operators import FUNCTIONS
from dhngen.ampl.model.symbols import Symbols, is_string
from dhngen.ampl.parsing.lexer import RESERVED, to_number, unquote
from dhngen.ampl.parsing.syntax import Syntax

Scope = Mapping[str, Node | None]  # the dummies in sight, each with its set if it runs over one alone

_DECLARABLE = ("mod", "diff", "symdiff", "inter", "cross")
_BUILT_IN = ("to_come", "net_in", "net_out", "interval", "Integers", "Reals", "ASCII", "EBCDIC", "Display")
_ROUNDINGS = ("round", "trunc", "precision")
# The numbers of arguments, and the place of the set among them.
_ORDER_FUNCTIONS = {
    **dict.fromkeys(("first", "last"), ((1,), 0)),
    **dict.fromkeys(("ord", "ord0"), ((1, 2), 1)),
    **dict.fromkeys(("next", "nextw", "prev", "prevw"), ((1, 2, 3), 1)),
    "member": ((2,), 1),
}
_DESCRIPTIONS = {"number": "a number", "member": "a number or string", "logical": "a condition", "set": "a set"}
_MAXIMUM_DIMENSION = 20  # AMPL's own
_NOTHING: frozenset[Any] = frozenset()


def build(
    operator: str, place: Place, kind: Kind, operands: Sequence[Node] = (), detail: Any = None, dimension: int = 0
) -> Node:
    """A node, with the facts that follow from its operands."""
    free = _NOTHING.union(*[operand.free for operand in operands])
    uses = _NOTHING.union(*[operand.uses for operand in operands])
    variable = any(operand.variable for operand in operands)
    literal = operator == "number" or (bool(operands) and all(operand.literal for operand in operands))
    operations = 1 + sum(operand.operations for operand in operands)
    vanishes = False
    if operator == "number":
        vanishes = detail[0] == 0
    elif operator in ("*", "/", "neg", "numeric"):
        vanishes = operands[0].vanishes or (operator == "*" and operands[1].vanishes)
    elif operator == "if":
        vanishes = not operands[0].variable and (operands[1].vanishes or operands[2].vanishes)
    elif operator == "dummy":
        free = frozenset([detail])
    elif operator == "indexing":
        free -= frozenset(detail.dummies)
    elif operator == "iterated":
        free -= frozenset(operands[0].detail.dummies)
    elif isinstance(detail, Entity):
        uses, literal = uses | {detail}, False
        variable = variable or detail.kind in ("var", "objective")
    limits.check_operations(operations, place)
    facts = (free, uses, variable, literal, vanishes, operations)
    return Node(operator, place, kind, tuple(operands), detail, dimension, *facts)


def numeral(value: float, place: Place) -> Node:
    return build("number", place, "number", detail=np.array([value]))


def difference(left: Node, right: Node) -> Node:
    return build("add", left.place, "number", (left, right), ("+", "-"))


def check_new_name(name: str, place: Place, entities: Mapping[str, Entity], role: str) -> None:
    if name in RESERVED or name.startswith("_"):
        raise place.error(f"{name} is a reserved word and cannot be {role}")
    if name in entities:
        earlier = entities[name].place
        raise place.error(f"{name} is already defined ({earlier.file}:{earlier.line}) and cannot be {role}")


def check_dimension(node: Node, dimension: int) -> None:
    if dimension and node.dimension not in (0, dimension):
        raise node.place.error(f"this set has dimension {node.dimension}, but {dimension} is needed")


class Resolver:
    def __init__(self, entities: Mapping[str, Entity], symbols: Symbols) -> None:
        self._entities = entities
        self._symbols = symbols
        self._unnamed = count()

    def expect(self, kind: Kind, syntax: Syntax, scope: Scope) -> Node:
        return self.convert(self.resolve(syntax, scope), kind)

    def convert(self, node: Node, kind: Kind) -> Node:
        if node.kind == kind or (node.kind, kind) == ("number", "member"):
            return node
        if (node.kind, kind) == ("member", "number") and node.operator != "string":
            return build("numeric", node.place, "number", (node,))
        if kind == "logical" and node.kind != "set":
            return build("!=", node.place, "logical", (self.convert(node, "number"), numeral(0, node.place)))
        found = "a string" if node.operator == "string" else _DESCRIPTIONS[node.kind]
        raise node.place.error(f"expected {_DESCRIPTIONS[kind]}, found {found}")

    def _all(self, kind: Kind, operands: Sequence[Syntax], scope: Scope) -> list[Node]:
        return [self.expect(kind, operand, scope) for operand in operands]

    def _tuple(self, syntax: Syntax, scope: Scope) -> list[Node]:
        return self._all("member", syntax.operands if syntax.operator == "tuple" else (syntax,), scope)

    def resolve(self, syntax: Syntax, scope: Scope) -> Node:
        operator, place, operands = syntax.operator, syntax.place, syntax.operands
        if operator in _DECLARABLE and operator in self._entities:
            raise place.error(f"{operator} is declared in the model, so it is no longer an operator")
        match operator:
            case "number":
                if is_string(value := to_number(syntax.text)):
                    raise place.unsupported("a number this close to overflow")
                return numeral(value, place)
            case "string":
                return build("string", place, "member", detail=np.array([self._symbols.code(unquote(syntax.text))]))
            case "reference":
                return self._reference(syntax, scope)
            case "call":
                return self._call(syntax, scope)
            case "braces":
                return self._braces(syntax, scope)
            case "iterated":
                return self._iterated(syntax, scope)
            case "if":
                return self._choice(syntax, scope)
            case "plus":
                return self.expect("number", operands[0], scope)
            case "add":
                return build("add", place, "number", self._all("number", operands, scope), ("+", *syntax.text.split()))
            case "less":
                excess = difference(*self._all("number", operands, scope))
                return build("max", place, "number", (excess, numeral(0, place)))
            case "*" | "/" | "^" | "neg" | "div" | "mod":
                return build(operator, place, "number", self._all("number", operands, scope))
            case "&":
                return build("&", place, "member", self._all("member", operands, scope))
            case "and" | "or" | "not":
                return build(operator, place, "logical", self._all("logical", operands, scope))
            case "compare":
                if len(operands) > 2:
                    raise place.unsupported("a chain of comparisons in a condition (join them with 'and')")
                return build(syntax.text, place, "logical", self._all("member", operands, scope))
            case "not in" | "not within":
                test = self.resolve(Syntax(operator.removeprefix("not "), place, operands), scope)
                return build("not", place, "logical", (test,))
            case "in":
                members, container = self._tuple(operands[0], scope), self.expect("set", operands[1], scope)
                check_dimension(container, len(members))
                return build("in", place, "logical", (container, *members))
            case "within" | "union" | "diff" | "symdiff" | "inter":
                left, right = self._all("set", operands, scope)
                check_dimension(right, left.dimension)
                kind: Kind = "logical" if operator == "within" else "set"
                return build(operator, place, kind, (left, right), dimension=left.dimension or right.dimension)
            case "cross":
                left, right = self._all("set", operands, scope)
                dimension = (left.dimension or 1) + (right.dimension or 1)
                return build("cross", place, "set", (left, right), dimension=dimension)
            case "..":
                ends = self._all("number", operands, scope)
                return build("range", place, "set", (*ends, numeral(1, place)), dimension=1)
            case "by" if operands[0].operator == "..":
                ends = self._all("number", (*operands[0].operands, operands[1]), scope)
                return build("range", place, "set", ends, dimension=1)
        raise place.error("a tuple cannot stand here" if operator == "tuple" else f"'{operator}' cannot stand here")

    def entity(self, name: str, place: Place) -> Entity:
        if name not in self._entities:
            if name in RESERVED or name.startswith("_"):
                raise place.unsupported(f"this use of the reserved name {name}")
            if name in _BUILT_IN:
                raise place.unsupported(f"the built-in name {name}")
            raise place.error(f"{name} is not defined")
        return self._entities[name]

    def subscripts(self, entity: Entity, syntax: Syntax, scope: Scope) -> list[Node]:
        if len(syntax.operands) != entity.arity:
            raise syntax.place.error(f"{entity.name} takes {entity.arity} subscripts, not {len(syntax.operands)}")
        return self._all("member", syntax.operands, scope)

    def _reference(self, syntax: Syntax, scope: Scope) -> Node:
        name, place = syntax.text, syntax.place
        if name in scope or name == "Infinity":
            if syntax.operands:
                raise place.error(f"{name} takes no subscripts")
            return build("dummy", place, "member", detail=name) if name in scope else numeral(np.inf, place)
        entity = self.entity(name, place)
        subscripts = self.subscripts(entity, syntax, scope)
        if entity.kind == "constraint":
            raise place.unsupported(f"the dual value of the constraint {name}")
        if entity.kind == "set":
            return build("set", place, "set", subscripts, entity, entity.dimension)
        return build("reference", place, "member" if entity.symbolic else "number", subscripts, entity)

    def _call(self, syntax: Syntax, scope: Scope) -> Node:
        name, place, arguments = syntax.text, syntax.place, syntax.operands
        if name in self._entities or name in scope:
            raise place.error(f"{name} is declared in the model, so it is not a function")
        if name in FUNCTIONS:
            counts: Sequence[int] = (FUNCTIONS[name].arity,)
        elif name in _ORDER_FUNCTIONS:
            counts = _ORDER_FUNCTIONS[name][0]
        elif name in ("min", "max", "card", *_ROUNDINGS):
            counts = {"card": (1,), "round": (1, 2), "trunc": (1, 2), "precision": (2,)}.get(name, (len(arguments),))
        else:
            raise place.unsupported(f"the function {name}")
        if len(arguments) not in counts:
            raise place.error(f"{name} takes {' or '.join(map(str, counts))} arguments, not {len(arguments)}")
        if name == "card":
            return build("card", place, "number", self._all("set", arguments, scope))
        if name in _ORDER_FUNCTIONS:
            return self._order_function(syntax, scope)
        return build(name, place, "number", self._all("number", arguments, scope))

    def _order_function(self, syntax: Syntax, scope: Scope) -> Node:
        name, place, arguments = syntax.text, syntax.place, list(syntax.operands)
        position = _ORDER_FUNCTIONS[name][1]
        if position < len(arguments):
            ordered: Node | None = self.expect("set", arguments.pop(position), scope)
        else:
            ordered = scope.get(arguments[0].text) if arguments[0].operator == "reference" else None
        if ordered is None:
            raise place.error(f"{name} needs a set as its second argument, unless the first is a dummy index")
        if ordered.operator != "range" and not (ordered.operator == "set" and ordered.detail.order):
            raise place.error(f"{name} needs a set that is declared ordered, or a range")
        operands = self._all("number" if name == "member" else "member", arguments[:1], scope)
        operands += self._all("number", arguments[1:], scope)
        return build("order", place, "number" if name.startswith("ord") else "member", (ordered, *operands), name)

    def _choice(self, syntax: Syntax, scope: Scope) -> Node:
        place = syntax.place
        condition = self.expect("logical", syntax.operands[0], scope)
        branches = [self.resolve(operand, scope) for operand in syntax.operands[1:]]
        if branches[0].kind == "set":
            if len(branches) == 1:
                raise place.error("an if that gives a set needs an else")
            check_dimension(self.convert(branches[1], "set"), branches[0].dimension)
            dimension = branches[0].dimension or branches[1].dimension
            return build("if", place, "set", (condition, *branches), dimension=dimension)
        branches = [*branches, numeral(0, place)][:2]
        numeric = any(node.variable for node in (condition, *branches)) or {b.kind for b in branches} == {"number"}
        kind: Kind = "number" if numeric and all(b.operator != "string" for b in branches) else "member"
        return build("if", place, kind, (condition, *[self.convert(branch, kind) for branch in branches]))

    def _iterated(self, syntax: Syntax, scope: Scope) -> Node:
        indexing, inner = self.indexing(syntax.operands[0], scope)
        if syntax.text == "setof":
            members = self._tuple(syntax.operands[1], inner)
            return build("iterated", syntax.place, "set", (indexing, *members), "setof", len(members))
        kind: Kind = "logical" if syntax.text in ("exists", "forall") else "number"
        body = self.expect(kind, syntax.operands[1], inner)
        return build("iterated", syntax.place, kind, (indexing, body), syntax.text)

    def _braces(self, syntax: Syntax, scope: Scope) -> Node:
        """Braces hold either an indexing or a list of members; the first entry tells which."""
        if not syntax.operands:
            return build("list", syntax.place, "set")
        first = syntax.operands[0]
        resolved = None if first.operator in ("in", "condition", "tuple") else self.resolve(first, scope)
        if first.operator in ("in", "condition") or (resolved and resolved.kind == "set"):
            return self._indexing(syntax, scope, resolved)[0]
        members = [[self.convert(resolved, "member")] if resolved else self._tuple(first, scope)]
        members += [self._tuple(operand, scope) for operand in syntax.operands[1:]]
        if len({len(member) for member in members}) > 1:
            raise syntax.place.error("the members of this set differ in dimension")
        parts = [part for member in members for part in member]
        return build("list", syntax.place, "set", parts, dimension=len(members[0]))

    def indexing(self, syntax: Syntax, scope: Scope) -> tuple[Node, Scope]:
        """An indexing, and the scope of what it governs."""
        first = syntax.operands[0]
        if first.operator in ("in", "condition"):
            return self._indexing(syntax, scope, None)
        whole = self._braces(syntax, scope)
        if whole.operator == "list":
            return self._indexing(Syntax("braces", syntax.place, (syntax,)), scope, whole)
        sets = {item.dummies: item.set for item in whole.detail.items}
        return whole, {**scope, **{dummy: sets.get((dummy,)) for dummy in whole.detail.dummies}}

    def _indexing(self, syntax: Syntax, scope: Scope, first: Node | None) -> tuple[Node, Scope]:
        inner = dict(scope)
        items: list[Item] = []
        conditions: list[Node] = []
        for entry in syntax.operands:
            if entry.operator == "condition":
                conditions = _conjuncts(self.expect("logical", entry.operands[0], inner))
                continue
            if entry.operator == "in":
                members = self.expect("set", entry.operands[1], inner)
                pattern = self._pattern(entry.operands[0], inner)
                check_dimension(members, len(pattern))
            else:
                members = first if first and not items else self.expect("set", entry, inner)
                pattern = tuple(f"#{next(self._unnamed)}" for _ in range(members.dimension or 1))
            items.append(Item(pattern, members, tuple(part for part in pattern if isinstance(part, str))))
            inner.update(dict.fromkeys(items[-1].dummies, members if len(pattern) == 1 else None))
        dummies = tuple(dummy for item in items for dummy in item.dummies)
        if len(dummies) > _MAXIMUM_DIMENSION:
            raise syntax.place.error(f"an indexing has at most {_MAXIMUM_DIMENSION} dimensions")
        slices = [part for item in items for part in item.pattern if isinstance(part, Node)]
        operands = [*(item.set for item in items), *slices, *conditions]
        detail = Indexing(tuple(items), tuple(conditions), dummies)
        return build("indexing", syntax.place, "set", operands, detail, len(dummies)), inner

    def _pattern(self, syntax: Syntax, scope: Scope) -> tuple[str | Node, ...]:
        parts = syntax.operands if syntax.operator == "tuple" else (syntax,)
        pattern: list[str | Node] = []
        for part in parts:
            bare = part.operator == "reference" and not part.operands
            declared = self._entities.get(part.text)
            if not bare or part.text in scope or (len(parts) > 1 and declared and _is_scalar_parameter(declared)):
                pattern.append(self.expect("member", part, scope))
                continue
            check_new_name(part.text, part.place, self._entities, "a dummy index")
            if part.text in pattern:
                raise part.place.error(f"the dummy index {part.text} occurs twice")
            pattern.append(part.text)
        if not any(isinstance(part, str) for part in pattern):
            raise syntax.place.error("expected a new dummy index here; a name that is in use cannot be one")
        return tuple(pattern)


def _is_scalar_parameter(entity: Entity) -> bool:
    return entity.kind == "param" and not entity.arity


def _conjuncts(node: Node) -> list[Node]:
    return [part for operand in node.operands for part in _conjuncts(operand)] if node.operator == "and" else [node]
