"""What a log's tables can hold, and in which units."""

from collections.abc import Mapping
from dataclasses import dataclass

from dhngen.tables.table import plain
from dhngen.tables.units import Conversion, bracketed, conversion, suffixed

ENERGY, VOLUME, HEAT, FLOW = "energy_kwh", "volume_m3", "heat_kw", "mass_flow_kg_s"
SUPPLY, RETURN = "supply_temperature_c", "return_temperature_c"


@dataclass(frozen=True)
class Quantity:
    column: str
    unit: str
    stems: tuple[str, ...]  # its names, without the unit


@dataclass(frozen=True)
class Layout:
    """A long table."""

    name: str
    labels: tuple[str, ...]  # the columns that tell its rows apart
    quantities: tuple[Quantity, ...]
    passed_over: tuple[str, ...] = ()  # what a result has there too

    @property
    def by_column(self) -> Mapping[str, Quantity]:
        return {quantity.column: quantity for quantity in self.quantities}


_HEAT = (Quantity(HEAT, "kW", ("heat", "power")), Quantity(ENERGY, "kWh", ("energy",)))
_METER = (
    Quantity(SUPPLY, "°C", ("supply_temperature",)),
    Quantity(RETURN, "°C", ("return_temperature",)),
    Quantity(FLOW, "kg/s", ("mass_flow", "flow", "volume_flow")),
    Quantity(VOLUME, "m3", ("volume",)),
    *_HEAT,
)
LAYOUTS = {
    layout.name: layout
    for layout in (
        Layout("plants", ("plant",), (*_METER, Quantity("lift_bar", "bar", ("lift",))), ("pump_kw",)),
        Layout(
            "consumers",
            ("consumer",),
            (*_METER, Quantity("pressure_drop_bar", "bar", ("pressure_drop",))),
            ("marginal_cost_eur_mwh",),
        ),
        Layout(
            "nodes",
            ("node", "side"),
            (Quantity("temperature_c", "°C", ("temperature",)), Quantity("pressure_bar", "bar", ("pressure",))),
        ),
        Layout("sources", ("source",), (*_HEAT, Quantity("on", "", ("on",))), ("price_eur_mwh", "electricity_kw")),
        Layout("stores", ("store",), (Quantity("level_kwh", "kWh", ("level",)),), ("charge_kw",)),
        Layout(
            "weather",
            (),
            (
                Quantity("outdoor_temperature_c", "°C", ("outdoor_temperature",)),
                Quantity("wind_m_s", "m/s", ("wind", "wind_speed")),
                Quantity("irradiance_w_m2", "W/m2", ("irradiance",)),
            ),
        ),
    )
}


def titled(layout: Layout, title: str) -> tuple[Quantity, str] | None:
    """The quantity that a header names, and the unit that it gives it, if any."""
    name, unit = bracketed(title)
    for quantity in layout.quantities:
        if plain(title) == plain(quantity.column):
            return quantity, quantity.unit
        if plain(name) == plain(quantity.column):
            return quantity, unit
    for stem, stated in [(name, unit), *suffixed(title)]:
        for quantity in layout.quantities:
            if plain(stem) in map(plain, quantity.stems):
                return quantity, stated
    return None


def converting(quantity: Quantity, unit: str, density_kg_m3: float) -> Conversion | None:
    """From a number in that unit to one in the quantity's own, if it can be done."""
    if not unit or plain(unit) == plain(quantity.unit):
        return Conversion()
    if quantity.column == FLOW and (by_volume := conversion(unit, "m3/s")):
        return Conversion(by_volume.factor * density_kg_m3)
    if quantity.column == VOLUME and (by_mass := conversion(unit, "kg")):
        return Conversion(by_mass.factor / density_kg_m3)
    return conversion(unit, quantity.unit)
