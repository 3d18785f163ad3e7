"""A variant and its data, rendered and loaded in an engine, with values as arrays over things and time points."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dhngen.engines.interface import Engine, Subscripts
from dhngen.modeling.edited import Edit, OwnVariable
from dhngen.modeling.render import ampl_files, data_text, model_text
from dhngen.modeling.tables import Key, ModelData, TimeSeries
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats
from dhngen.network.operation import Operation, giving_heat
from dhngen.scratch import temporary_folder

Values = dict[str, Floats]


class LoadedModel:
    """Remembers what has been changed since loading, so that the files it gives back are those that were solved."""

    def __init__(
        self, engine: Engine, circuit: Circuit, data: ModelData, complements: bool, edit: Edit | None = None
    ) -> None:
        self.engine, self.circuit, self.data, self.variant = engine, circuit, data, data.variant
        self.complements, self.edit = complements, edit
        if edit is None:
            self._text = model_text(data.variant, complements=complements)
        else:
            self._text = edit.refined_text if data.variant.has("refined") else edit.bare_text
        # A user's variables that have no member for each time point. These are read and written whole.
        self.timeless = set(edit.variables) - edit.timed if edit else set()
        self.points = range(circuit.network.time.steps + 1)
        self.window = self.points
        self._columns: dict[str, Subscripts] = {}  # of each name, without the time point
        self._defaults: Values = {}
        self.held: set[str] = set()  # variables that are fixed for good
        with temporary_folder() as folder:
            model, table = Path(folder, "model.mod"), Path(folder, "data.dat")
            model.write_text(self._text, encoding="utf-8")
            table.write_text(data_text(data), encoding="utf-8")
            engine.load(model, [table])
            self.outline = engine.outline()

    def _things(self, name: str) -> Subscripts:
        if name not in self._columns:
            *things, times = self.outline.members(name)
            self._columns[name] = tuple(column[times == 0, None] for column in things)
        return self._columns[name]

    def keys(self, name: str) -> list[Key]:
        """The subscripts of each row that `read` gives. A name that is indexed over time alone has one empty key."""
        things = self.outline.members(name) if name in self.timeless else self._things(name)
        return list(zip(*(column.ravel().tolist() for column in things), strict=True)) if things else [()]

    def _subscripts(self, name: str, times: range | None) -> Subscripts:
        if name in self.timeless:
            return tuple(self.outline.members(name))
        return (*self._things(name), np.array(self.points if times is None else times)[None, :])

    def read(self, name: str, times: range | None = None) -> Floats:
        subscripts = self._subscripts(name, times)
        shape = np.broadcast_shapes(*(column.shape for column in subscripts))
        return self.engine.get(name, subscripts) if all(shape) else np.zeros(shape)

    def write(self, name: str, values: ArrayLike, times: range | None = None) -> None:
        subscripts = self._subscripts(name, times)
        if self._fits(name, values) and all(column.size for column in subscripts):
            self.engine.let(name, subscripts, values)

    def _fits(self, name: str, values: ArrayLike) -> bool:
        """The members of a user's variable may change with the window, and values from another one are then void."""
        return name not in self.timeless or np.size(values) == len(self.keys(name))

    def set_parameter(self, name: str, values: ArrayLike, times: range | None = None) -> None:
        if name not in self._defaults:
            self._defaults[name] = self.read(name)
        self.write(name, values, times)

    def reset_parameter(self, name: str) -> None:
        if name in self._defaults:
            self.write(name, self._defaults.pop(name))

    def reset_weights(self) -> None:
        for slack in self.variant.slacks:
            self.reset_parameter(slack.weight_name)

    def fix(self, names: Iterable[str], times: range) -> None:
        for name in names:
            subscripts = self._subscripts(name, times)
            if name not in self.timeless and subscripts[0].size:
                self.engine.fix(name, subscripts)

    def hold(self, names: Collection[str]) -> None:
        self.fix(names, self.points)
        self.held.update(names)

    def values(self, times: range | None = None) -> Values:
        """Every variable, slacks included."""
        return {name: self.read(name, times) for name in self.outline.variables}

    def restore(self, values: Mapping[str, Floats], times: range | None = None) -> None:
        for name, array in values.items():
            self.write(name, array, times)

    def look_at(self, window: range) -> None:
        """Impose the conditions on these time points only."""
        self.engine.let("first_point", (), window[0])
        self.engine.let("last_point", (), window[-1])
        self.window = window

    def relax(self, conditions: Sequence[str]) -> None:
        self.engine.assign_set("RELAXED", conditions)
        self.data = replace(self.data, subsets={**self.data.subsets, "RELAXED": list(conditions)})

    def set_scalars(self, **scalars: float) -> None:
        for name, value in scalars.items():
            self.engine.let(name, (), value)
        self.data = replace(self.data, scalars={**self.data.scalars, **scalars})

    def set_plant_columns(self, **columns: Sequence[float]) -> None:
        plants = np.array(self.data.table("PLANTS").members, dtype=object)
        for name, values in columns.items():
            self.engine.let(name, (plants,), values)
        self.data = self.data.with_columns("PLANTS", **columns)

    def operation(self) -> Operation:
        circuit, refined = self.circuit, self.variant.has("refined")
        supply_c, flow_kg_s, temperature_c = map(self.read, ("supply_temperature", "plant_flow", "temperature"))
        heating_k = supply_c - temperature_c[circuit.plant_junctions("return")]
        heat_kw = flow_kg_s * heating_k * circuit.network.water.heat_capacity_j_kgk / 1000
        if refined:
            heat_kw += 1000 * self.read("heat_correction") * (self.read("flow_share") if len(heat_kw) > 1 else 1)
        source_kw, has = self.read("heat") * 1000, self.variant.has
        on, none = giving_heat(source_kw), np.zeros((0, len(self.points)))
        if has("switching"):
            on[[source.switched for source in circuit.network.sources]] = self.read("running").round()
        return Operation(
            self.circuit,
            demand_kw=self.read("demand") * 1000,
            supply_temperature_c=supply_c,
            plant_flow_kg_s=flow_kg_s,
            pump_kw=self.read("pump_power") * 1000,
            source_heat_kw=source_kw,
            power_per_heat=self.read("power_per_heat") if has("electricity") else np.zeros(on.shape),
            on=on,
            charge_kw=self.read("charge") * 1000 if has("stores") else none,
            level_kwh=self.read("tank_level") * 1000 if has("stores") else none,
            plant_heat_kw=heat_kw,
            arrival_temperature_c=temperature_c[circuit.consumer_junctions("supply")],
            heating_flow_kg_s=self.read("heating_flow"),
            outlet_temperature_c=self.read(
                "leaving_temperature" if self.variant.has("valves") else "outlet_temperature"
            ),
            line_flow_kg_s=self.read("flow"),
            pressure_bar=self.read("pressure"),
            temperature_c=temperature_c,
            stored_heat_kwh=self.read("stored_heat")[0] * 1000,
            loss_kw=self.read("heat_loss")[0] * 1000,
        )

    def own_variables(self) -> list[OwnVariable]:
        members = {name: tuple(self.outline.members(name)) for name in (self.edit.variables if self.edit else ())}
        return [
            OwnVariable(name, columns, self.engine.get(name, columns), name not in self.timeless)
            for name, columns in members.items()
        ]

    def present_data(self) -> ModelData:
        """The data with every parameter as it stands now."""
        series = {each.name: each for each in self.data.series}
        for name, default in self._defaults.items():
            values = self.read(name)
            if np.any(values != default):
                series[name] = self._series(
                    name, values, default if name not in series and np.mean(values != default) < 0.5 else None
                )
        return replace(self.data, series=tuple(series.values()))

    def files(self, data: ModelData, start: Values) -> Callable[[], dict[str, str]]:
        """Renders them when it is called. Until then it holds their values, but not this model and its engine."""
        series = [
            self._series(name, values)
            for name, values in start.items()
            if name not in self.variant.slack_variables and self._fits(name, values)
        ]
        complements, text = self.complements, self._text
        return lambda: ampl_files(data, complements=complements, start=series) | {"model.mod": text}

    def _series(self, name: str, values: Floats, default: Floats | None = None) -> TimeSeries:
        return TimeSeries(name, self.keys(name), values, default)
