"""The keys of instance.toml."""

import dataclasses
from dataclasses import dataclass

from dhngen.inputs.fields.types import PRESSURE_RANGE, PRICE_RANGE, TEMPERATURE_RANGE, Field, Part, Range
from dhngen.network import model

FORMAT = 1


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
        "Whether the pipes must end with the heat they started with, or may be drained."
        " They keep less if the demand ends far lower.",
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
        "The law of pipe friction. `colebrook` is smooth from laminar to rough flow; `nikuradse` is the paper's,"
        " for rough flow alone.",
        kind="choice",
        choices=("nikuradse", "colebrook"),
        advanced=True,
    ),
    Field(
        "viscosity_pa_s",
        "Pa s",
        "Dynamic viscosity, for `colebrook`. The default is water's at 60 °C.",
        Range(1e-5, 0.1, if_high="is it in mPa s? Give Pa s"),
        advanced=True,
    ),
)
_ELECTRICITY_FIELDS = (
    Field(
        "price_eur_mwh",
        "EUR/MWh",
        "What sources sell power at. It comes on top of their `cost_eur_mwh`.",
        PRICE_RANGE,
        if_empty="none",
    ),
    Field("fee_eur_mwh", "EUR/MWh", "What they pay beyond that price when they buy it.", PRICE_RANGE, advanced=True),
)
_WEATHER_FIELDS = (
    Field(
        "outdoor_temperature_c",
        "°C",
        "What a heating curve follows, and the return of a consumer with a `return_outdoor_slope`.",
        Range(-90, 60, if_high=TEMPERATURE_RANGE.if_high),
        if_empty="none",
    ),
)
_GROUND_FIELDS = (
    Field(
        "temperature_c", "°C", "The temperature around every pipe.", Range(-60, 100, if_high=TEMPERATURE_RANGE.if_high)
    ),
)
_LIMIT_FIELDS = (
    Field("min_temperature_c", "°C", "The coldest water allowed.", dataclasses.replace(TEMPERATURE_RANGE, low=-60)),
    Field("max_temperature_c", "°C", "The hottest water allowed.", TEMPERATURE_RANGE),
    Field("min_pressure_bar", "bar", "The lowest pressure at any node.", PRESSURE_RANGE),
    Field(
        "max_pressure_bar", "bar", "The highest pressure at any node.", dataclasses.replace(PRESSURE_RANGE, high=200)
    ),
    Field("return_band_k", "K", "How far a consumer's return temperature may stray from its value.", Range(0, 50)),
    Field("stagnation_band_bar", "bar", "How far the stagnation pressure may stray from its value.", PRESSURE_RANGE),
)
_SETPOINT_FIELDS = (
    Field(
        "calm_k_h",
        "K/h",
        "A refined plan moves a supply temperature this fast only to save 1 % of the running cost, and twice as fast"
        " only to save 4 %. Less is calmer.",
        Range(0, 1000, "for a constant temperature, set the plant's temperature_ramp_k_h to 0", low_excluded=True),
        advanced=True,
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
