"""Sources, stores and what goes with them, as the model's data. Only the parts that an instance uses have any."""

import math
from typing import Any

import numpy as np

from dhngen.modeling.tables import Columns, Table
from dhngen.modeling.variants import Variant
from dhngen.network.model import Network
from dhngen.network.plants import binding_levels, tank_temperatures_c
from dhngen.network.points import at_points, planned_available_kw


def plant_tables(network: Network, variant: Variant) -> list[Table]:
    tables = [Table("SOURCES", [source.id for source in network.sources], _source_columns(network, variant))]
    if variant.has("stores"):
        tables.append(Table("STORES", [store.id for store in network.stores], _store_columns(network, variant)))
    if variant.has("reach"):
        levels = binding_levels(network)
        plants, tops_c = zip(*((network.plants[n.plant].id, n.temperature_c) for n in levels), strict=True)
        names = [f"{plant}/{top_c:.15g}" for plant, top_c in zip(plants, tops_c, strict=True)]
        tables.append(Table("LEVELS", names, {"level_plant": plants, "level_temperature": tops_c}))
    return tables


def _source_columns(network: Network, variant: Variant) -> Columns:
    def each(column: str) -> list[Any]:
        return [getattr(source, column) or 0 for source in network.sources]

    def points(column: str) -> list[int]:
        return [max(math.ceil(round(hours * 3600 / network.time.step_s, 9)), 1) for hours in each(column)]

    columns: Columns = {
        "plant": each("plant"),
        "max_heat": planned_available_kw(network) / 1000,
        "heat_ramp": [kw_h / 1000 for kw_h in each("ramp_kw_h")],
    }
    if variant.has("electricity"):
        columns |= {name: each(name) for name in ("cop", "lorenz_efficiency", "power_to_heat")}
        columns["power_loss"] = each("power_loss_per_k")
        columns["source_temperature"] = np.nan_to_num(at_points(network, "sources", "source_temperature_c"))
    if variant.has("reach"):
        columns["source_reach"] = each("max_supply_temperature_c")
    if variant.has("switching"):
        columns |= {"min_heat": [kw / 1000 for kw in each("min_heat_kw")], "start_cost": each("start_cost_eur")}
        columns |= {"points_up": points("min_up_h"), "points_down": points("min_down_h")}
    return columns


def _store_columns(network: Network, variant: Variant) -> Columns:
    stores = network.stores
    return {
        "store_plant": [store.plant for store in stores],
        "capacity": [store.capacity_kwh / 1000 for store in stores],
        "initial_level": [network.first_level_kwh(store) / 1000 for store in stores],
        "max_charge": [store.max_charge_kw / 1000 for store in stores],
        "max_discharge": [store.max_discharge_kw / 1000 for store in stores],
        "loss_rate": [store.loss_percent_h / 100 for store in stores],
    } | ({"store_reach": tank_temperatures_c(network)} if variant.has("reach") else {})
