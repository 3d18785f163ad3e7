"""Small networks and schedules, built in memory, for the simulator's tests."""

import math
from dataclasses import replace

import numpy as np

from dhngen.network.circuit import Junction
from dhngen.network.model import Consumer, Network, Node, Pipe, Plant, Series, Source, Time
from dhngen.network.schedule import Schedule, constant_schedule
from dhngen.simulation.plug_flow import simulate

DENSITY, HEAT_CAPACITY, GROUND_C = 997.0, 4190.0, 5.0


def pipe(ends, length_m=500.0, diameter_m=0.05, heat_transfer_w_m2k=0.0, **fields):
    """`ends` is the id, and names the two nodes by a letter each."""
    return Pipe(ends, ends[0], ends[1], length_m, diameter_m, 0.05, heat_transfer_w_m2k, **fields)


def tap(node, bypass_kg_s=0.0, **fields):
    return Consumer(node, node, 70.0, 50.0, bypass_kg_s=bypass_kg_s, **fields)


def plant(node, main=True, **fields):
    return Plant(node, node, 60.0, 120.0, 100.0, stagnation_pressure_bar=5.0 if main else None, **fields)


def network_of(pipes, consumers, plants=None, demand_kw=None, horizon_h=2.0, step_s=600.0, heights_m=None):
    """`demand_kw` gives a consumer's values at evenly spaced times; without any, only its bypass flows."""
    plants = plants or [plant("P")]
    names = dict.fromkeys([*(p.node for p in plants), *(end for p in pipes for end in (p.from_node, p.to_node))])
    rows = max((len(values) for values in (demand_kw or {}).values()), default=2)
    columns = {c.id: np.array((demand_kw or {}).get(c.id, [0] * rows), dtype=float) for c in consumers}
    return Network(
        "test",
        tuple(Node(name, height_m=(heights_m or {}).get(name, 0.0)) for name in names),
        tuple(pipes),
        tuple(consumers),
        tuple(plants),
        tuple(Source(p.id, p.id, 40.0) for p in plants),
        Series(np.linspace(0, horizon_h, rows), columns),
        time=Time(horizon_h, step_s),
    )


def schedule_of(time_s, *supply_c, share=None):
    """A list of temperatures for each plant; equal shares unless given."""
    supply_c = np.array(supply_c, dtype=float)
    share = np.full(supply_c.shape, 1 / len(supply_c)) if share is None else np.array(share, dtype=float)
    return Schedule(np.array(time_s) / 3600, supply_c, share)


def varying(network, key, values):
    """With a series of these values, at evenly spaced times."""
    time_h = np.linspace(0, network.time.horizon_h, len(values))
    return replace(network, series=Series(time_h, {key: np.array(values, dtype=float)}))


def steady(network, supply_c=90.0):
    return simulate(network, constant_schedule(network, supply_c))


def pressure_bar(trace, node, side):
    return trace.junction_pressure_bar[trace.circuit.number[Junction(node, side)], -1]


def temperature_c(trace, node, side):
    return trace.junction_temperature_c[trace.circuit.number[Junction(node, side)]]


def darcy_bar(pipe, flow_kg_s):
    friction = 1 / (2 * math.log10(pipe.diameter_m / pipe.roughness_mm * 1000) + 1.138) ** 2
    speed = flow_kg_s / DENSITY / pipe.area_m2
    return friction * pipe.length_m / pipe.diameter_m * DENSITY * speed**2 / 2 / 1e5


def water_kg(pipe):
    return DENSITY * pipe.area_m2 * pipe.length_m


def imbalance(trace):
    """Heat that is not accounted for, as a share of all that was moved."""
    produced, delivered, lost = map(trace.energy_kwh, (trace.plant_heat_kw, trace.consumer_heat_kw, trace.loss_kw))
    stored = trace.stored_heat_kwh[-1] - trace.stored_heat_kwh[0]
    return abs(produced - delivered - lost - stored) / (abs(produced) + delivered + lost + 1e-9)
