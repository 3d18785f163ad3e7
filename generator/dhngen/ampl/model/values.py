"""The declared entities and their current values, computed when first needed and kept until an input changes."""

from collections.abc import Iterable

import numpy as np

from dhngen.ampl import limits
from dhngen.ampl.errors import Place, located
from dhngen.ampl.model import evaluation, sets
from dhngen.ampl.model.entities import Batch, Entity, Node, Store
from dhngen.ampl.model.resolve import Resolver
from dhngen.ampl.model.symbols import Symbols, is_string
from dhngen.ampl.model.tables import FIRST_ROW, NO_ROWS, Column, Columns, Domain, Family, Frame, Table, spread
from dhngen.ampl.problem import Floats, Ints, spell, subscripted


class Model:
    value = evaluation.value

    def __init__(self) -> None:
        self.symbols = Symbols()
        self.entities: dict[str, Entity] = {}
        self.declared: list[Entity] = []  # in order, with the checks, which have no names
        self.resolver = Resolver(self.entities, self.symbols)
        self.objective: tuple[Entity, Columns] | None = None  # chosen by the objective command
        self._recursing: set[Entity] = set()
        self._nested: dict[Entity, tuple[Floats, Column]] = {}  # values, and which of them are computed

    def add(self, entity: Entity, uses: Iterable[Entity]) -> None:
        def closure(direct: Iterable[Entity]) -> frozenset[Entity]:
            return frozenset(direct).union(*[used.inputs for used in direct])

        entity.inputs = closure(set(uses) - {entity})
        entity.domain_inputs = closure(entity.indexing.uses if entity.indexing else ())
        for used in entity.inputs:
            used.dependents.append(entity)
        self.declared.append(entity)
        if entity.kind != "check":
            self.entities[entity.name] = entity

    def changed(self, entity: Entity) -> None:
        self._nested.clear()
        if entity.kind == "var":
            return  # nothing else that is kept depends on a variable's value
        for stale in (entity, *entity.dependents):
            stale.known, stale.family, stale.verified = None, None, False
            if entity in stale.domain_inputs:
                stale.domain = None

    # Subscripts

    def domain(self, entity: Entity) -> Domain:
        if entity.domain is None:
            entity.domain = sets.domain(self, entity.indexing)
        return entity.domain

    def label(self, entity: Entity, columns: Columns, row: int = 0) -> str:
        return subscripted(entity.name, self.symbols.members(column[row % len(column)] for column in columns))

    def label_at(self, entity: Entity, position: int) -> str:
        return self.label(entity, self.domain(entity).at(np.array([position])))

    def find(self, entity: Entity, columns: Columns, place: Place) -> Ints:
        """The positions of subscripts whose columns broadcast against each other."""
        positions = self.domain(entity).find(columns)
        shape = np.broadcast_shapes(positions.shape, *(column.shape for column in columns))
        positions = np.broadcast_to(positions, shape)
        if positions.size and positions.min() < 0:
            flat = [np.broadcast_to(column, shape).ravel() for column in columns]
            raise place.error(f"invalid subscript {self.label(entity, flat, int((positions < 0).argmax()))}")
        return positions

    def locate(self, node: Node, frame: Frame) -> Ints:
        """The positions that a reference points to, in a frame that has rows."""
        entity, subscripts = node.detail, node.operands
        if entity.indexing is None:
            return FIRST_ROW
        positions, start = None, 0
        for factor in self.domain(entity).factors:
            parts = subscripts[start : start + len(factor.columns)]
            start += len(parts)
            dummies = tuple([part.detail for part in parts if part.operator == "dummy"])
            plain = len(dummies) == len(parts)
            rows = frame.get((factor, dummies)) if plain else None
            if rows is None:
                rows = factor.find([self.value(part, frame) for part in parts])
                if rows.min() < 0:
                    self.find(entity, [self.value(part, frame) for part in subscripts], node.place)
                if plain:
                    frame.columns[factor, dummies] = rows
            positions = rows if positions is None else positions * factor.size + rows
        return FIRST_ROW if positions is None else positions

    # Parameters and variables

    def aligned(self, entity: Entity, store: Store) -> Floats:
        """A store's values in the order of the present domain, with any waiting data taken in."""
        domain = self.domain(entity)
        if store.domain is not domain:
            store.move_to(domain)
            if store.shelved and entity.kind == "param":
                stray, store.shelved = self.label(entity, store.shelved[0].subscripts), []
                raise entity.place.error(f"invalid subscript {stray}: it has a value, but has left the indexing set")
        while store.waiting:
            batch = store.waiting.pop(0)
            place = batch.place or entity.place
            positions = spread(self.find(entity, batch.subscripts, place), len(batch.values))
            repeated = ~np.isnan(store.values[positions]) if entity.kind == "param" else np.zeros(len(positions), bool)
            store.values[positions] = np.arange(len(positions))
            repeated |= store.values[positions] != np.arange(len(positions))
            store.values[positions] = batch.values
            if repeated.any():
                raise place.error(f"{self.label(entity, batch.subscripts, int(repeated.argmax()))} is given twice")
        return store.values

    def values(self, entity: Entity, positions: Ints, place: Place) -> Floats:
        if entity.kind == "param":
            if entity.known is None:
                entity.known = self.aligned(entity, entity.given).copy()
            known = entity.known
        elif entity.definition and entity.nested:
            return self._nested_values(entity, entity.definition, positions)
        elif entity.definition:
            return spread(self.value(entity.definition, self.domain(entity).frame(positions)), len(positions))
        else:
            known = self.aligned(entity, entity.given)
        values = known[positions]
        missing = np.isnan(values)
        if not missing.any():
            return values
        if entity.kind == "param":
            self._compute(entity, known, _distinct(positions[missing], len(known)), place)
            return known[positions]
        start = entity.start or entity.default
        unset = positions[missing]
        if entity.data_default is not None:
            values[missing] = entity.data_default
        else:
            values[missing] = self.value(start, self.domain(entity).frame(unset)) if start else 0.0
        if not entity.default:
            known[unset] = values[missing]
        return values

    def _nested_values(self, entity: Entity, definition: Node, positions: Ints) -> Floats:
        """Each member is computed once: every level of nesting would otherwise multiply the work."""
        domain = self.domain(entity)
        if entity not in self._nested:
            self._nested[entity] = np.empty(domain.size), np.zeros(domain.size, bool)
        values, computed = self._nested[entity]
        if len(missing := _distinct(positions[~computed[positions]], domain.size)):
            values[missing], computed[missing] = self.value(definition, domain.frame(missing)), True
        return values[positions]

    def _compute(self, entity: Entity, known: Floats, positions: Ints, place: Place) -> None:
        formula = entity.definition or entity.default
        if formula is None and entity.data_default is None:
            raise place.error(f"no value for {self.label_at(entity, positions[0])}")
        if entity.recursive and entity not in self._recursing:
            # Taken in order, each member finds the earlier ones ready, however long the recursion is.
            if len(known) > limits.STEPS:
                raise entity.place.error(f"a recursive parameter has at most {limits.STEPS:,} members")
            self._recursing.add(entity)
            try:
                for position in np.isnan(known[: positions[-1] + 1]).nonzero()[0]:
                    self.values(entity, np.array([position]), place)
            finally:
                self._recursing.remove(entity)
            return
        frame = self.domain(entity).frame(positions)
        known[positions] = self.value(formula, frame) if formula else entity.data_default
        try:
            self._restrict(entity, positions, known[positions], frame)
        except BaseException:
            known[positions] = np.nan
            raise

    def check_assignable(self, entity: Entity, values: Column, place: Place) -> None:
        if entity.kind == "constraint":
            raise place.unsupported(f"the dual value of the constraint {entity.name}")
        if entity.kind not in ("param", "var"):
            raise place.error(f"{entity.name} is not a parameter or a variable")
        if entity.definition:
            raise place.error(f"{entity.name} is computed in the model and cannot be given a value")
        if not entity.symbolic and (strings := is_string(values)).any():
            raise place.error(f"{entity.name} takes numbers, not {spell(self.symbols.member(values[strings][0]))}")

    def assign(self, entity: Entity, positions: Ints, values: Column, place: Place) -> None:
        self.check_assignable(entity, values, place)
        self.aligned(entity, entity.given)[positions] = values
        self.changed(entity)

    def supply(self, entity: Entity, batch: Batch, place: Place) -> None:
        self.check_assignable(entity, batch.values, place)
        if len(batch.values):
            entity.given.waiting.append(batch)
        self.changed(entity)

    def hold(self, entity: Entity, positions: Ints | None, held: bool, place: Place) -> None:
        """Fixes or frees variables, or drops or restores constraints; all members if no positions are given."""
        if entity.kind == "var":
            self.check_assignable(entity, np.zeros(0), place)
            if held:
                positions = np.arange(self.domain(entity).size) if positions is None else positions
                self.aligned(entity, entity.given)[positions] = self.values(entity, positions, place)
        if positions is None:
            entity.held, entity.dropped = Store(), held
        else:
            self.aligned(entity, entity.held)[positions] = held

    def is_held(self, entity: Entity, positions: Ints) -> Column:
        if entity.held.domain is None:
            return np.full(len(positions), entity.dropped)
        marks = self.aligned(entity, entity.held)[positions]
        return marks != 0 if entity.dropped else marks == 1

    # Sets

    def assign_set(self, entity: Entity, key: tuple[float, ...], columns: Columns, place: Place) -> None:
        if entity.kind != "set":
            raise place.error(f"{entity.name} is not a set")
        if entity.definition:
            raise place.error(f"{entity.name} is computed in the model and cannot be given members")
        if len(columns[0]) > 1 and not (first := Table(columns).is_first()).all():
            raise place.error(f"duplicate member {self._spell_row(columns, int(first.argmin()))} of {entity.name}")
        entity.given_sets[key] = (columns, place)
        self.changed(entity)

    def _spell_row(self, columns: Columns, row: int) -> str:
        text = ",".join(spell(self.symbols.member(column[row])) for column in columns)
        return f"({text})" if len(columns) > 1 else text

    def family(self, entity: Entity, wanted: Ints, place: Place) -> Family:
        if entity.family is None:
            entity.family = self._build_family(entity)
        present = entity.family.present[wanted]
        if not present.all():
            raise place.error(f"no data for the set {self.label_at(entity, wanted[present.argmin()])}")
        return entity.family

    def _build_family(self, entity: Entity) -> Family:
        domain = self.domain(entity)
        present = np.zeros(domain.size, bool)
        parts: list[sets.Members] = [(NO_ROWS, [np.zeros(0)] * entity.dimension)]
        if entity.given_sets:
            keys = np.array(list(entity.given_sets)).T
            positions = spread(domain.find(list(keys)), len(entity.given_sets))
            for row, (position, (columns, place)) in enumerate(zip(positions, entity.given_sets.values(), strict=True)):
                if position < 0:
                    raise place.error(f"invalid subscript {self.label(entity, list(keys), row)}")
                parts.append((np.full(len(columns[0]), position), columns))
            present[positions] = True
        if formula := entity.definition or entity.default:
            rest = (~present).nonzero()[0]
            owners, columns = sets.members(self, formula, domain.frame(rest), entity.dimension)
            parts.append((rest[owners], columns))
            present[:] = True
        owners, columns = parts[-1] if formula and len(parts) == 2 else sets.merge(parts)
        for _, superset in entity.restrictions:
            if superset and not (inside := sets.contains(self, superset, domain.frame(owners), columns)).all():
                row = int(inside.argmin())
                name = self.label_at(entity, owners[row])
                raise superset.place.error(f"the member {self._spell_row(columns, row)} of {name} is not within this")
        return Family(Table(columns), np.bincount(owners, minlength=domain.size), present)

    # Checks

    def verify(self) -> None:
        """Tests the data against subscripts, restrictions and checks, wherever an input has changed."""
        for entity in self.declared:
            if entity.verified:
                continue
            with located(entity.place):
                if entity.kind == "check" and entity.definition:
                    frame = self.domain(entity).frame(np.arange(self.domain(entity).size))
                    if not (holds := self.value(entity.definition, frame)).all():
                        raise entity.place.error(f"{self.label_at(entity, int(holds.argmin()))} fails")
                elif entity.given_sets:
                    self.family(entity, NO_ROWS, entity.place)
                elif entity.given.waiting or (entity.kind == "param" and entity.given.domain):
                    values = self.aligned(entity, entity.given)
                    if entity.restrictions:
                        given = (~np.isnan(values)).nonzero()[0]
                        self._restrict(entity, given, values[given], self.domain(entity).frame(given))
            entity.verified = True

    def _restrict(self, entity: Entity, positions: Ints, values: Floats, frame: Frame) -> None:
        for word, node in entity.restrictions:
            bound = None
            if node is None:
                holds = values == np.floor(values) if word == "integer" else (values == 0) | (values == 1)
            elif word == "in":
                holds = sets.contains(self, node, frame, [values])
            else:
                bound = self.value(node, frame)
                holds = evaluation.compare(self, word, node, values, bound)
            if not holds.all():
                row = int(holds.argmin())
                demand = "in its set" if word == "in" else word
                if bound is not None:
                    demand += f" {self._spell_row([bound], row % len(bound))}"
                found = f"{self.label_at(entity, positions[row])} = {self._spell_row([values], row)}"
                raise entity.place.error(f"{found} is not {demand}")


def _distinct(positions: Ints, size: int) -> Ints:
    seen = np.zeros(size, bool)
    seen[positions] = True
    return seen.nonzero()[0]
