"""The heat that a log does not give, from what it follows from."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dhngen.logs.log import Key, Sensor
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.model import Floats, Network

_NEAR_H = 0.99  # so close to a reading of heat, none is derived


def with_heat(sensors: Mapping[Key, Sensor], kj_kg_k: float, network: Network | None) -> dict[Key, Sensor]:
    """From flow and temperatures, also in the gaps of a heat that is logged; or else from all of a plant's sources."""
    found = dict(sensors)
    for key, flow in sensors.items():
        if key.column != FLOW:
            continue
        supply, back, heat = (sensors.get(key._replace(column=column)) for column in (SUPPLY, RETURN, HEAT))
        wanted = flow if heat is None else flow.where(_unlogged(heat, flow.middle_h))
        if wanted is None or supply is None or back is None:
            continue
        heat_kw = wanted.values * kj_kg_k * (wanted.beside(supply) - wanted.beside(back))
        heat_kw = heat_kw if key.table == "plants" else heat_kw.clip(0)
        if derived := replace(wanted, values=heat_kw, derived=True).where(~np.isnan(heat_kw)):
            found[key._replace(column=HEAT)] = derived if heat is None else merged(heat, derived)
    for plant in network.plants if network else ():
        assert network is not None
        key, sources = Key("plants", plant.id, HEAT), network.sources_of(plant)
        logged = [sensor for source in sources if (sensor := sensors.get(Key("sources", source.id, HEAT)))]
        has_tank = any(store.plant == plant.id for store in network.stores)
        if key not in found and logged and len(logged) == len(sources) and not has_tank:
            heat_kw = np.sum([logged[0].beside(sensor) for sensor in logged], axis=0)
            if derived := replace(logged[0], values=heat_kw, derived=True).where(~np.isnan(heat_kw)):
                found[key] = derived
    return found


def _unlogged(heat: Sensor, time_h: Floats) -> np.ndarray:
    if heat.end_h is not None:
        return ~heat.covers(time_h)
    return heat.time_h.searchsorted(time_h - _NEAR_H) == heat.time_h.searchsorted(time_h + _NEAR_H)


def merged(own: Sensor, more: Sensor) -> Sensor:
    """With the readings of another for times that it lacks, as readings or as means like its own."""
    if own.end_h is None:
        more = Sensor(more.middle_h, more.values)
    elif more.end_h is None:
        more = Sensor(more.time_h - more.step_h / 2, more.values, more.time_h + more.step_h / 2)
    time_h, order = np.unique(np.concatenate([own.time_h, more.time_h]), return_index=True)
    end_h = None
    if own.end_h is not None:
        end_h = np.minimum(np.concatenate([own.until_h, more.until_h])[order], np.append(time_h[1:], np.inf))
    sensor = Sensor(time_h, np.concatenate([own.values, more.values])[order], end_h, own.derived)
    return sensor if end_h is None else sensor.where(end_h > time_h) or own
