"""Every input field's unit, meaning and range. Defaults are those of the types in model.py."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from dhngen.network import model

FORMAT = 1
MAX_STATES = 5_000_000
MAX_STEPS = 100_000


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`, and what to tell a user who is outside them."""

    low: float = -math.inf
    high: float = math.inf
    if_low: str = ""
    if_high: str = ""
    low_excluded: bool = False

    def complaint(self, value: float) -> str | None:
        if value < self.low or (self.low_excluded and value == self.low):
            cause, hint = f"is {'not above' if self.low_excluded else 'below'} {self.low:.10g}", self.if_low
        elif value > self.high:
            cause, hint = f"is above {self.high:.10g}", self.if_high
        else:
            return None
        return f"{value:.10g} {cause}" + (f"; {hint}" if hint else "")


@dataclass(frozen=True)
class Field:
    name: str
    unit: str
    meaning: str
    allowed: Range = Range()  # outside it, an error
    usual: Range = Range()  # outside it, a warning
    kind: Literal["number", "id", "label", "text", "choice", "timestamp", "zone", "encoding"] = "number"
    choices: tuple[str, ...] = ()
    refers_to: str = ""  # the table whose id this is
    instead_of: str = ""  # the field that this one gives in another unit
    if_empty: str = ""  # what an empty field means, where the default is no plain value
    stored_as: str = ""

    @property
    def attribute(self) -> str:
        return self.stored_as or self.name


@dataclass(frozen=True)
class Part:
    """A table, or a section of instance.toml."""

    name: str
    type: type
    fields: tuple[Field, ...]
    optional: bool = False  # a table that an instance need not have

    @cached_property
    def by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields}

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """By field name. A field without a default is required."""
        given = {f.name: f.default for f in dataclasses.fields(self.type) if f.default is not dataclasses.MISSING}
        return {field.name: given[field.attribute] for field in self.fields if field.attribute in given}

    @cached_property
    def stored(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if not field.instead_of)

    @cached_property
    def spellings(self) -> dict[str, tuple[str, ...]]:
        """For each field, the names under which its quantity can be given."""
        return {
            field.name: tuple(
                f.name for f in self.fields if (f.instead_of or f.name) == (field.instead_of or field.name)
            )
            for field in self.fields
        }

    @property
    def singular(self) -> str:
        return self.name.removesuffix("s")


@dataclass(frozen=True)
class Heading:
    """The keys of instance.toml that stand above its sections."""

    format: float
    name: str | None = None
    description: str = ""


@dataclass(frozen=True)
class Download:
    """An entry [[series]] of instance.toml, without its `where`."""

    key: str
    file: str
    time: str | None = None
    column: str | None = None
    factor: float | None = None
    unit: str | None = None
    zone: str | None = None
    sheet: str | None = None


_ID = Field("id", "", "Its name: any text, used once in this table.", kind="id")
_TEMPERATURE = Range(0, 250, if_high="is it in kelvin? Give °C")
_PRESSURE = Range(0, 100, if_high="is it in Pa or kPa? Give bar")
_POWER = Range(0, 2e6, if_high="is it in W? Give kW")
_PRICE = Range(-1e5, 1e5)
_COORDINATE = Range(-1e8, 1e8)
_NOT_NEGATIVE = Range(0)
_EFFICIENCY = Range(0, 1, if_high="is it in percent? Give a fraction", low_excluded=True)
_HOURS = Range(0, 8784)


def _reference(name: str, table: str, meaning: str, **more: Any) -> Field:
    return Field(name, "", meaning, kind="id", refers_to=table, **more)


def _limit(name: str, unit: str, meaning: str, usual: Range = _NOT_NEGATIVE) -> Field:
    return Field(name, unit, meaning, _NOT_NEGATIVE, usual, if_empty="no limit")


_NODE_FIELDS = (
    _ID,
    Field("x_m", "m", "Position towards the east, for maps.", _COORDINATE, if_empty="none"),
    Field("y_m", "m", "Position towards the north, for maps.", _COORDINATE, if_empty="none"),
    Field("height_m", "m", "Height above any common level.", Range(-1000, 6000, if_high="is it in cm or mm?")),
)
_PIPE_FIELDS = (
    _ID,
    _reference("from", "nodes", "One end. The drawing direction sets only the sign of flows.", stored_as="from_node"),
    _reference("to", "nodes", "The other end.", stored_as="to_node"),
    Field(
        "length_m",
        "m",
        "Length of the trench.",
        Range(0, 1e5, "join two nodes that no pipe separates", "is it in mm?", low_excluded=True),
        Range(0.005, 2e4, "is it in km?", "is it in cm or mm?"),
    ),
    Field("diameter_m", "m", "The bore.", Range(0.003, 3, if_high="if it is in mm, name the column diameter_mm")),
    Field(
        "diameter_mm",
        "mm",
        "The bore.",
        Range(3, 3000, if_low="if it is in m, name the column diameter_m"),
        instead_of="diameter_m",
    ),
    Field(
        "roughness_mm",
        "mm",
        "Roughness of the wall, at most a tenth of the bore: about 0.05 for steel, 0.007 for plastic.",
        Range(0, 100, "the friction law needs one: for a smooth pipe, enter 0.0015", low_excluded=True),
        Range(0.001, 5, "is it in m? Give mm", "is it in µm? Give mm"),
    ),
    Field(
        "heat_transfer_w_m2k",
        "W/(m² K)",
        "Heat loss of one pipe per inner wall area and kelvin above the ground.",
        Range(0, 1e4),
        Range(0, 30, if_high="even a bare pipe loses less"),
    ),
    Field(
        "heat_loss_w_mk",
        "W/(m K)",
        "Heat loss of one pipe per metre and kelvin above the ground.",
        Range(0, 1000),
        Range(0, 5, if_high="is it in W/m? Divide by the water's temperature above the ground"),
        instead_of="heat_transfer_w_m2k",
    ),
    Field("side", "", "Which pipes lie in the trench.", kind="choice", choices=("both", "supply", "return")),
    Field("wall_heat_capacity_j_mk", "J/(m K)", "Heat that a metre of the pipe's wall stores.", Range(0, 1e7)),
)
_CONSUMER_FIELDS = (
    _ID,
    _reference("node", "nodes", "Where it takes supply water."),
    Field("min_supply_temperature_c", "°C", "The coldest water it accepts while it draws heat.", _TEMPERATURE),
    Field("return_temperature_c", "°C", "What it cools the water to.", _TEMPERATURE),
    Field(
        "min_pressure_drop_bar",
        "bar",
        "What it needs between supply and return.",
        _PRESSURE,
        Range(0, 10, if_high="is it in kPa? Give bar"),
    ),
    Field(
        "bypass_kg_s",
        "kg/s",
        "A constant flow that passes it uncooled, and keeps its pipe warm.",
        Range(0, 1e4),
        Range(0, 20, if_high="is it in kg/h? Give kg/s"),
    ),
    _reference("return_node", "nodes", "Where it gives the water back.", if_empty="`node`"),
    Field(
        "max_flow_kg_s",
        "kg/s",
        "What passes its valve when that is wide open, without the bypass.",
        Range(0, 1e5, "a closed valve delivers nothing; set its demand to 0", low_excluded=True),
        if_empty="[ample](model.md#valves)",
    ),
    Field(
        "return_slope",
        "K/K",
        "How much warmer it returns for each kelvin above `min_supply_temperature_c`. 1 is a fixed cooling; a heat"
        " exchanger has about -0.1.",
        Range(-1, 1),
    ),
)
_PLANT_FIELDS = (
    _ID,
    _reference("node", "nodes", "Where it takes return water and feeds supply water."),
    Field(
        "stagnation_pressure_bar",
        "bar",
        "The pressure held at its inlet. Exactly one plant has it.",
        _PRESSURE,
        if_empty="not held here",
    ),
    Field("min_supply_temperature_c", "°C", "The coldest water it may send.", _TEMPERATURE),
    Field("max_supply_temperature_c", "°C", "The hottest water it may send.", _TEMPERATURE),
    Field(
        "initial_supply_temperature_c",
        "°C",
        "Its supply temperature at time 0.",
        _TEMPERATURE,
        if_empty="that of the cheapest stationary state",
    ),
    _limit("temperature_ramp_k_h", "K/h", "How fast its supply temperature may change."),
    _limit("max_pump_kw", "kW", "The most power that its pump can give the water.", _POWER),
    Field("pump_cost_eur_mwh", "EUR/MWh", "The price of pump power.", _PRICE),
    Field("pump_efficiency", "", "The pump is billed its power over this.", _EFFICIENCY),
    Field("min_flow_kg_s", "kg/s", "The least water that must pass it.", Range(0, 1e5)),
)
_SOURCE_FIELDS = (
    _ID,
    _reference("plant", "plants", "The plant whose water it heats."),
    _limit("max_heat_kw", "kW", "The most heat it can give.", _POWER),
    _limit("ramp_kw_h", "kW/h", "How fast its heat may change."),
    Field("cost_eur_mwh", "EUR/MWh", "The price of its heat, unless prices.csv has a column for it.", _PRICE),
    Field(
        "cop",
        "",
        "It buys its heat over this in power. An electric boiler has about 1.",
        Range(0.5, 30),
        if_empty="none",
    ),
    Field(
        "lorenz_efficiency",
        "",
        "Of a heat pump whose COP [follows the temperatures](model.md#plants): about 0.48.",
        _EFFICIENCY,
        if_empty="none",
    ),
    Field(
        "source_temperature_c",
        "°C",
        "What that heat pump takes its heat from.",
        dataclasses.replace(_TEMPERATURE, low=-60),
        if_empty="none",
    ),
    Field(
        "power_to_heat",
        "",
        "It sells its heat times this in power, when it heats to 80 °C.",
        Range(0, 5, if_high="is it in percent? Give a fraction"),
        if_empty="none",
    ),
    Field(
        "power_loss_per_k",
        "1/K",
        "What `power_to_heat` loses for each kelvin that it heats further.",
        Range(0, 0.05, if_high="is it in percent? Give a fraction"),
    ),
    Field(
        "max_supply_temperature_c",
        "°C",
        "It heats no further than this, and others do the rest.",
        _TEMPERATURE,
        if_empty="no limit",
    ),
    Field("min_heat_kw", "kW", "The least heat it gives while it is on.", _POWER),
    Field("start_cost_eur", "EUR", "The cost of a start: an off point, followed by an on point.", Range(0, 1e7)),
    Field("min_up_h", "h", "After a start, it is on for at least so many hours' worth of time points.", _HOURS),
    Field("min_down_h", "h", "After a stop, it is off likewise.", _HOURS),
)
_STORE_FIELDS = (
    _ID,
    _reference("plant", "plants", "The plant at which it stands."),
    Field("capacity_kwh", "kWh", "The heat that it holds when it is full.", Range(0, 1e9)),
    Field(
        "initial_kwh",
        "kWh",
        'What it holds at time 0, and under `final_heat = "kept"` at least at the end.',
        Range(0, 1e9),
        if_empty="half of that",
    ),
    _limit("max_charge_kw", "kW", "How fast it takes heat.", _POWER),
    _limit("max_discharge_kw", "kW", "How fast it gives heat.", _POWER),
    Field(
        "loss_percent_h",
        "%/h",
        "The part of its heat that it loses in an hour.",
        Range(0, 100),
        Range(0, 5, if_high="is it for a day?"),
    ),
    Field(
        "max_temperature_c", "°C", "It heats the plant's water no further than this.", _TEMPERATURE, if_empty="no limit"
    ),
)

NODES = Part("nodes", model.Node, _NODE_FIELDS)
PIPES = Part("pipes", model.Pipe, _PIPE_FIELDS)
CONSUMERS = Part("consumers", model.Consumer, _CONSUMER_FIELDS)
PLANTS = Part("plants", model.Plant, _PLANT_FIELDS)
SOURCES = Part("sources", model.Source, _SOURCE_FIELDS)
STORES = Part("stores", model.Store, _STORE_FIELDS, optional=True)
TABLES = {part.name: part for part in (NODES, PIPES, CONSUMERS, PLANTS, SOURCES, STORES)}

TIME_H = Field("time_h", "h", "Hours since the start of the plan.", Range(-1e7, 1e7))
DEMAND = Field("demand", "kW", "The heat that it draws. Linear between rows.", Range(0, 5e6, if_high="is it in W?"))
PRICE = Field("prices", "EUR/MWh", "The price of its heat. A row holds until the next.", _PRICE)

_HEADING_FIELDS = (
    Field("format", "", f"The version of this format: {FORMAT}.", Range(FORMAT, FORMAT)),
    Field("name", "", "What results call this instance.", kind="label", if_empty="the folder's name"),
    Field("description", "", "Free text.", kind="text", if_empty="none"),
)
_TIME_FIELDS = (
    Field(
        "horizon_h",
        "h",
        "The length of the plan: a whole number of steps.",
        Range(0, 8784, if_high="is it in seconds? Give hours", low_excluded=True),
    ),
    Field("step_s", "s", "The time step.", Range(1, 31_622_400, if_low="is it in hours? Give seconds")),
    Field(
        "final_heat",
        "",
        "Whether the pipes must end with the heat they started with, or may be drained.",
        kind="choice",
        choices=("kept", "free"),
    ),
    Field(
        "start",
        "",
        "When the plan starts, such as `2024-01-24T00:00:00`.",
        kind="timestamp",
        if_empty="the first timestamp in demand.csv",
    ),
    Field(
        "zone",
        "",
        "The clock of timestamps without an offset, and of results: `Europe/Berlin`, `UTC` or `+01:00`.",
        kind="zone",
        if_empty="a clock that never changes",
    ),
)
_SPACE_FIELDS = (Field("cell_m", "m", "A pipe has ceil(`length_m` / `cell_m`) cells.", Range(1e-6, 1e9)),)
_WATER_FIELDS = (
    Field("density_kg_m3", "kg/m³", "Density.", Range(700, 1400, if_low="is it in kg/l? Give kg/m³")),
    Field("heat_capacity_j_kgk", "J/(kg K)", "Specific heat.", Range(1500, 6000, if_low="is it in kJ? Give J/(kg K)")),
    Field(
        "friction",
        "",
        "The law of pipe friction. `colebrook` is smooth from laminar to rough flow; `nikuradse` is the paper's, for rough flow alone.",
        kind="choice",
        choices=("nikuradse", "colebrook"),
    ),
    Field(
        "viscosity_pa_s",
        "Pa s",
        "Dynamic viscosity, for `colebrook`. The default is water's at 60 °C.",
        Range(1e-5, 0.1, if_high="is it in mPa s? Give Pa s"),
    ),
)
_ELECTRICITY_FIELDS = (
    Field(
        "price_eur_mwh",
        "EUR/MWh",
        "What sources sell power at. It comes on top of their `cost_eur_mwh`.",
        _PRICE,
        if_empty="none",
    ),
    Field("fee_eur_mwh", "EUR/MWh", "What they pay beyond that price when they buy it.", _PRICE),
)
_WEATHER_FIELDS = (
    Field(
        "outdoor_temperature_c",
        "°C",
        "Kept with the instance. No plan depends on it.",
        Range(-90, 60, if_high=_TEMPERATURE.if_high),
        if_empty="none",
    ),
)
_GROUND_FIELDS = (
    Field("temperature_c", "°C", "The temperature around every pipe.", Range(-60, 100, if_high=_TEMPERATURE.if_high)),
)
_LIMIT_FIELDS = (
    Field("min_temperature_c", "°C", "The coldest water allowed.", dataclasses.replace(_TEMPERATURE, low=-60)),
    Field("max_temperature_c", "°C", "The hottest water allowed.", _TEMPERATURE),
    Field("min_pressure_bar", "bar", "The lowest pressure at any node.", _PRESSURE),
    Field("max_pressure_bar", "bar", "The highest pressure at any node.", dataclasses.replace(_PRESSURE, high=200)),
    Field("return_band_k", "K", "How far a consumer's return temperature may stray from its value.", Range(0, 50)),
    Field("stagnation_band_bar", "bar", "How far the stagnation pressure may stray from its value.", _PRESSURE),
)
_SETPOINT_FIELDS = (
    Field(
        "calm_k_h",
        "K/h",
        "A refined plan moves a supply temperature this fast only to save 1 % of the running cost, and twice as fast"
        " only to save 4 %. Less is calmer.",
        Range(0, 1000, "for a constant temperature, set the plant's temperature_ramp_k_h to 0", low_excluded=True),
    ),
)
_FILE_FIELDS = (
    Field(
        "encoding",
        "",
        "The code page of files that are not Unicode, such as `cp1250`.",
        kind="encoding",
        if_empty="`cp1252`, with a warning",
    ),
    Field(
        "decimal",
        "",
        "The decimal mark, where a file does not show whether 1.234 is about one or a thousand.",
        kind="choice",
        choices=("point", "comma"),
        if_empty="an error there",
    ),
    Field(
        "date_order",
        "",
        "The order of day, month and year, where a file does not show what 01/02/2024 is.",
        kind="choice",
        choices=("dmy", "mdy", "ymd"),
        if_empty="an error there",
    ),
)

_DOWNLOAD_FIELDS = (
    Field("key", "", "A key of series.csv, or `demand.ID`.", kind="text"),
    Field("file", "", "Its path, from the instance's folder.", kind="text"),
    Field("time", "", "The header of the time column.", kind="text", if_empty="found by its name"),
    Field("column", "", "The header of the values. Its unit may be left out.", kind="text", if_empty="the only one"),
    Field("factor", "", "Multiplies the values.", Range(-1e9, 1e9), if_empty="1"),
    Field("unit", "", "The unit of the values, such as `ct/kWh`.", kind="label", if_empty="what the file says"),
    Field("zone", "", "The clock of its timestamps.", kind="zone", if_empty="what the file says, or `time.zone`"),
    Field("sheet", "", "The sheet of a workbook.", kind="label", if_empty="the one with these headers"),
)

SERIES = "series"
DOWNLOAD = Part(SERIES, Download, _DOWNLOAD_FIELDS)
HEADING = Part("", Heading, _HEADING_FIELDS)
SECTIONS = {
    part.name: part
    for part in (
        Part("time", model.Time, _TIME_FIELDS),
        Part("space", model.Space, _SPACE_FIELDS),
        Part("water", model.Water, _WATER_FIELDS),
        Part("ground", model.Ground, _GROUND_FIELDS),
        Part("electricity", model.Electricity, _ELECTRICITY_FIELDS),
        Part("weather", model.Weather, _WEATHER_FIELDS),
        Part("limits", model.Limits, _LIMIT_FIELDS),
        Part("setpoints", model.Setpoints, _SETPOINT_FIELDS),
        Part("files", model.Files, _FILE_FIELDS),
    )
}
