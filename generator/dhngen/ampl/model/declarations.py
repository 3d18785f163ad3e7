"""Turns a declaration into an entity."""

from dhngen.ampl.model.entities import Entity, Node, Side
from dhngen.ampl.model.operators import COMPARISONS
from dhngen.ampl.model.resolve import Scope, build, check_dimension, check_new_name, difference, numeral
from dhngen.ampl.model.values import Model
from dhngen.ampl.parsing.lexer import to_number
from dhngen.ampl.parsing.precedence import spelling
from dhngen.ampl.parsing.syntax import Statement, Syntax

KINDS = {
    "set": "set",
    "param": "param",
    "var": "var",
    "minimize": "objective",
    "maximize": "objective",
    "subject to": "constraint",
    "check": "check",
}


def declare(model: Model, statement: Statement) -> None:
    kind, place = KINDS[statement.keyword], statement.place
    entity = Entity(kind, statement.name or "check", place, maximize=statement.keyword == "maximize")
    if kind != "check":
        check_new_name(entity.name, place, model.entities, "declared")
    scope: Scope = {}
    if statement.indexing:
        entity.indexing, scope = model.resolver.indexing(statement.indexing, scope)
        if entity.name in scope:
            raise place.error(f"{entity.name} is being declared and cannot be a dummy index")
    attributes = tuple(part for attribute in statement.attributes for part in _without_interval(attribute, kind))
    if kind == "set":
        _set(model, entity, attributes, scope)
    elif kind == "param":
        # A parameter is in sight within its own declaration: it may be defined by recursion.
        model.entities[entity.name] = entity
        try:
            _parameter(model, entity, attributes, scope)
        finally:
            del model.entities[entity.name]
    elif kind == "var":
        _variable(model, entity, attributes, scope)
    elif kind == "constraint":
        entity.sides = _sides(model, statement.expressions, scope)
        for dual in statement.attributes:
            model.resolver.expect("number", dual.operands[0], scope)
            dual.place.warn(f"the initial dual value of {entity.name} is not passed to the solver")
    else:
        wanted = statement.expressions[0]
        entity.definition = model.resolver.expect("logical" if kind == "check" else "number", wanted, scope)

    fixed = [entity.indexing, entity.default, entity.lower, entity.upper, entity.start]
    fixed += [node for _, node in entity.restrictions]
    fixed += [bound for side in entity.sides for bound in (side.lower, side.upper)]
    varying = [side.body for side in entity.sides]
    if entity.definition:
        (varying if kind in ("var", "objective") else fixed).append(entity.definition)
    for node in fixed:
        if node and node.variable:
            raise node.place.error(f"variables cannot stand in this part of the declaration of {entity.name}")
    for node in varying:
        if objective := next((used for used in node.uses if used.kind == "objective"), None):
            raise node.place.error(f"the objective {objective.name} cannot be used in a declaration")
    model.add(entity, {used for node in (*fixed, *varying) if node for used in node.uses})


def _without_interval(attribute: Syntax, kind: str) -> tuple[Syntax, ...]:
    """`in [a, b]` says the same as `>= a, <= b`."""
    if len(attribute.operands) < 2:
        return (attribute,)
    if attribute.operator not in ("in", "within") or kind == "set":
        raise attribute.place.unsupported("an interval other than the range of a variable or parameter")
    return tuple(
        Syntax(sign, attribute.place, (end,)) for sign, end in zip((">=", "<="), attribute.operands, strict=True)
    )


def _assign(entity: Entity, slot: str, node: Node, attribute: Syntax) -> None:
    exclusive = ("definition", "default", "start")
    if any(getattr(entity, other) for other in (exclusive if slot in exclusive else (slot,))):
        raise attribute.place.error(f"'{attribute.operator}' conflicts with an earlier attribute of {entity.name}")
    setattr(entity, slot, node)


def _misplaced(entity: Entity, attribute: Syntax) -> Exception:
    return attribute.place.error(f"'{attribute.operator}' is not an attribute of a {entity.kind}")


def _set(model: Model, entity: Entity, attributes: tuple[Syntax, ...], scope: Scope) -> None:
    dimension = 0
    sets = []
    for attribute in attributes:
        word = attribute.operator
        if word in ("ordered", "circular"):
            entity.order = word
        elif word == "dimen":
            size = attribute.operands[0]
            if size.operator != "number" or to_number(size.text) not in range(1, 21):
                raise size.place.error("dimen takes a whole number from 1 to 20")
            dimension = int(to_number(size.text))
        elif word in ("within", "in", "=", ":=", "default"):
            sets.append(model.resolver.expect("set", attribute.operands[0], scope))
            if word in ("within", "in"):
                entity.restrictions.append(("within", sets[-1]))
            else:
                _assign(entity, "default" if word == "default" else "definition", sets[-1], attribute)
        else:
            raise _misplaced(entity, attribute)
    entity.dimension = dimension or max((node.dimension for node in sets), default=0) or 1
    for node in sets:
        check_dimension(node, entity.dimension)
    if entity.order and entity.dimension > 1:
        raise entity.place.error("only a set of dimension 1 can be ordered")


def _parameter(model: Model, entity: Entity, attributes: tuple[Syntax, ...], scope: Scope) -> None:
    entity.symbolic = any(attribute.operator == "symbolic" for attribute in attributes)
    for attribute in attributes:
        word = attribute.operator
        if word in ("integer", "binary", "logical") and not entity.symbolic:
            entity.restrictions.append(("integer" if word == "integer" else "binary", None))
        elif word in ("in", "within"):
            members = model.resolver.expect("set", attribute.operands[0], scope)
            check_dimension(members, 1)
            entity.restrictions.append(("in", members))
        elif word in ("=", ":=", "default") or spelling(word) in COMPARISONS:
            node = model.resolver.expect("member" if entity.symbolic else "number", attribute.operands[0], scope)
            if word in ("=", ":=", "default"):
                _assign(entity, "default" if word == "default" else "definition", node, attribute)
                entity.recursive = entity in node.uses
            else:
                entity.restrictions.append((spelling(word), node))
        elif word != "symbolic":
            raise _misplaced(entity, attribute)


def _variable(model: Model, entity: Entity, attributes: tuple[Syntax, ...], scope: Scope) -> None:
    slots = {">=": "lower", "<=": "upper", ":=": "start", "default": "default", "=": "definition"}
    for attribute in attributes:
        if attribute.operator in ("integer", "in", "within"):
            raise attribute.place.unsupported(f"a discrete variable ('{attribute.operator}') other than a binary one")
        if attribute.operator == "binary":
            entity.binary = True
            continue
        if attribute.operator not in slots:
            raise _misplaced(entity, attribute)
        node = model.resolver.expect("number", attribute.operands[0], scope)
        _assign(entity, slots[attribute.operator], node, attribute)
    if entity.definition:
        entity.nested = any(used.kind == "var" and used.definition for used in entity.definition.uses)
    if entity.definition and (entity.lower or entity.upper or entity.binary):
        raise entity.place.error(f"the defined variable {entity.name} cannot have bounds")


def _sides(model: Model, expressions: tuple[Syntax, ...], scope: Scope) -> tuple[Side, ...]:
    sides = [_side(model, expression, scope) for expression in expressions]
    bounds = [(side.lower is not None) + (side.upper is not None) for side in sides]
    if bounds == [0]:
        raise expressions[0].place.error("a constraint needs =, <= or >= (logical constraints are not supported)")
    if len(sides) == 1:
        return (sides[0],)
    if sum(bounds) != 2:
        raise expressions[0].place.error("complements needs exactly two inequalities, or one equality")
    if bounds != [1, 1]:
        return (sides[0], sides[1]) if bounds[0] else (sides[1], sides[0])
    # A row is >= 0 at its partner's lower bound and <= 0 at its upper bound, so both must point the same way.
    first, second = sides
    same_way = (first.lower is None) == (second.lower is None)
    body = second.body if same_way else build("neg", second.body.place, "number", (second.body,))
    return first, Side(None, body, None)


def _side(model: Model, syntax: Syntax, scope: Scope) -> Side:
    if syntax.operator != "compare":
        if syntax.operator in ("and", "or", "not", "in"):
            raise syntax.place.unsupported("a logical constraint")
        return Side(None, model.resolver.expect("number", syntax, scope), None)
    signs = syntax.text.split()
    if not set(signs) <= {"<=", ">=", "=="}:
        raise syntax.place.error("a constraint cannot use a strict inequality or <>; write <=, >= or =")
    parts = [model.resolver.expect("number", operand, scope) for operand in syntax.operands]
    if len(parts) == 2:
        zero = numeral(0, syntax.place)
        return Side(None if signs == ["<="] else zero, difference(*parts), None if signs == [">="] else zero)
    if signs not in (["<=", "<="], [">=", ">="]):
        raise syntax.place.error("a double inequality needs <= twice or >= twice")
    for outer in parts[::2]:
        if outer.variable:
            raise outer.place.error("the outer parts of a double inequality cannot hold variables")
    return Side(*(parts if signs[0] == "<=" else parts[::-1]))
