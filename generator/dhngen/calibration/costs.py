"""What heat, flow and lift cost a year, from a simulation of the log. The method is in docs/calibration.md."""

from dataclasses import dataclass

import numpy as np

from dhngen.network.model import HOURS_A_YEAR, Floats
from dhngen.network.plants import per_plant, power_per_heat, power_prices
from dhngen.simulation.dispatch.sharing import Dispatch
from dhngen.simulation.trace import Trace, between

_SEASONS = (0.2, 5.0)


def mean_of(trace: Trace, values: Floats) -> Floats:
    """Over the trace's time, of each row."""
    return trace.energies_kwh(values) / trace.time_h[-1]


@dataclass(frozen=True)
class YearlyCosts:
    season: float  # the year's mean load over the log's
    eur_kw: float  # of heat that is made all year
    eur_kg_s: float  # of water that passes uncooled all year
    eur_bar: float  # of lift, on the whole flow

    @classmethod
    def of(cls, trace: Trace, shared: Dispatch) -> "YearlyCosts":
        network, hours = trace.circuit.network, float(trace.time_h[-1])
        stated = [consumer.yearly_mwh is not None for consumer in network.consumers]
        yearly_kw = sum(consumer.yearly_mwh or 0 for consumer in network.consumers) * 1000 / HOURS_A_YEAR
        logged_kw = mean_of(trace, trace.consumer_demand_kw)[stated].sum()
        season = float(np.clip(yearly_kw / logged_kw, *_SEASONS)) if yearly_kw * logged_kw > 0 else 1.0
        heat_kw, flow_kg_s = (
            max(float(mean_of(trace, each).sum()), 1e-9) for each in (trace.plant_heat_kw, trace.plant_flow_kg_s)
        )
        heat_eur_kwh = max(float(shared.sources_eur.sum()), 0) / hours / heat_kw

        # A warmer return loses more on its way, and makes heat pumps buy more power.
        middles_h = between(trace.time_h)
        supply_c, return_c = between(trace.plant_supply_temperature_c), between(trace.plant_return_temperature_c)
        more = np.subtract(*(power_per_heat(network, middles_h, supply_c, return_c + k) for k in (1, 0)))
        prices = power_prices(network, network.values("electricity", "price_eur_mwh", middles_h)[0])
        power_eur_h = max(float(shared.total(more * prices * shared.heat_kw).sum()), 0) / 1000 / hours
        loss_kw_k = sum(pipe.heat_loss_w_mk * pipe.length_m for pipe in network.pipes if "return" in pipe.sides) / 1000
        cooling_k = heat_kw * 1000 / (network.water.heat_capacity_j_kgk * flow_kg_s)
        return_eur_h = (loss_kw_k * heat_eur_kwh / season + power_eur_h) * cooling_k / flow_kg_s
        # The pumps' power grows with the cube of the flow.
        pumps_eur_h = 3 * max(shared.pumps_eur, 0) / hours / flow_kg_s * season**2

        pump_prices = network.values("plants", "pump_cost_eur_mwh", trace.time_h) / per_plant(
            network, "pump_efficiency"
        )
        bar_eur_h = float(mean_of(trace, pump_prices * trace.plant_flow_kg_s).sum()) / 10 / network.water.density_kg_m3
        rates = heat_eur_kwh, return_eur_h + pumps_eur_h, max(bar_eur_h, 0) * season**3
        return cls(season, *(HOURS_A_YEAR * rate for rate in rates))
