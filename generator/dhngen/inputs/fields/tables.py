"""The columns of an instance's tables."""

import dataclasses
from typing import Any

from dhngen.inputs.fields.types import PRESSURE_RANGE, PRICE_RANGE, TEMPERATURE_RANGE, Field, Part, Range
from dhngen.network import model

_ID = Field("id", "", "Its name: any text, used once in this table.", kind="id")
_POWER = Range(0, 2e6, if_high="is it in W? Give kW")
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
        "Its length, counted once for both sides.",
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
        "Heat loss of one side, per inner wall area and kelvin above the ground.",
        Range(0, 1e4),
        Range(0, 30, if_high="even a bare pipe loses less"),
    ),
    Field(
        "heat_loss_w_mk",
        "W/(m K)",
        "Heat loss of one side, per metre and kelvin above the ground.",
        Range(0, 1000),
        Range(0, 5, if_high="is it in W/m? Divide by the water's temperature above the ground"),
        instead_of="heat_transfer_w_m2k",
    ),
    Field("side", "", "Which sides the pipe has.", kind="choice", choices=("both", "supply", "return")),
    Field("wall_heat_capacity_j_mk", "J/(m K)", "Heat that a metre of the pipe's wall stores.", Range(0, 1e7)),
)
_CONSUMER_FIELDS = (
    _ID,
    _reference("node", "nodes", "Where it takes supply water."),
    Field("min_supply_temperature_c", "°C", "The coldest water it accepts while it draws heat.", TEMPERATURE_RANGE),
    Field("return_temperature_c", "°C", "What it cools the water to.", TEMPERATURE_RANGE),
    Field(
        "min_pressure_drop_bar",
        "bar",
        "What it needs between supply and return.",
        PRESSURE_RANGE,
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
    Field(
        "yearly_mwh",
        "MWh",
        "The heat that it draws in a year. Those without a meter share a log's heat by it.",
        Range(0, 1e8),
        Range(0, 1e6, if_high="is it in kWh? Give MWh"),
        if_empty="by its demand",
    ),
    Field(
        "return_outdoor_slope",
        "K/K",
        "How much warmer it returns for each kelvin outdoors above `return_outdoor_c`, up to 15 °C; radiators have"
        " about -0.3. It counts where the instance or a log has the weather, and the return has no series.",
        Range(-1, 1),
    ),
    Field("return_outdoor_c", "°C", "The outdoor temperature at which `return_temperature_c` holds.", Range(-90, 60)),
)
_PLANT_FIELDS = (
    _ID,
    _reference("node", "nodes", "Where it takes return water and feeds supply water."),
    Field(
        "stagnation_pressure_bar",
        "bar",
        "The pressure held at its inlet. Exactly one plant has it.",
        PRESSURE_RANGE,
        if_empty="not held here",
    ),
    Field("min_supply_temperature_c", "°C", "The coldest water it may send.", TEMPERATURE_RANGE),
    Field("max_supply_temperature_c", "°C", "The hottest water it may send.", TEMPERATURE_RANGE),
    Field(
        "initial_supply_temperature_c",
        "°C",
        "Its supply temperature at time 0.",
        TEMPERATURE_RANGE,
        if_empty="that of the cheapest stationary state",
    ),
    _limit("temperature_ramp_k_h", "K/h", "How fast its supply temperature may change."),
    _limit("max_pump_kw", "kW", "The most power that its pump can give the water.", _POWER),
    Field("pump_cost_eur_mwh", "EUR/MWh", "The price of pump power.", PRICE_RANGE),
    Field("pump_efficiency", "", "The pump is billed its power over this.", _EFFICIENCY),
    Field("min_flow_kg_s", "kg/s", "The least water that must pass it.", Range(0, 1e5)),
)
_SOURCE_FIELDS = (
    _ID,
    _reference("plant", "plants", "The plant whose water it heats."),
    _limit("max_heat_kw", "kW", "The most heat it can give.", _POWER),
    Field(
        "yield_kw",
        "kW",
        "What sun or waste heat offers, usually as a series. It gives no more than this, nor than `max_heat_kw`.",
        _POWER,
        if_empty="none",
    ),
    _limit("ramp_kw_h", "kW/h", "How fast its heat may change."),
    Field("cost_eur_mwh", "EUR/MWh", "The price of its heat, unless prices.csv has a column for it.", PRICE_RANGE),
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
        dataclasses.replace(TEMPERATURE_RANGE, low=-60),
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
        TEMPERATURE_RANGE,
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
        "max_temperature_c",
        "°C",
        "It heats the plant's water no further than this, nor than its plant and its hottest source may.",
        TEMPERATURE_RANGE,
        if_empty="no limit",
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
PRICE = Field("prices", "EUR/MWh", "The price of its heat. A row holds until the next.", PRICE_RANGE)
