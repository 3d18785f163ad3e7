"""Roughness and throttled pipes, from the plants' lift and other pressures at the logged flows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from dhngen.calibration.fit.estimating import Estimate, Matrix, Prior, Rows, estimate, scatter
from dhngen.calibration.fit.flows import STEP_H, Flows, guessed_shares
from dhngen.calibration.fit.outcome import CERTAIN, Departure, Offset, Outcome, Value, rounded
from dhngen.logs.log import Key, Log
from dhngen.network.circuit import Circuit, Junction
from dhngen.network.flow.friction import Colebrook, Friction, Nikuradse, friction_of
from dhngen.network.flow.hydraulics import Hydraulics
from dhngen.network.model import SIDES, Floats, Ints, Pipe, Water
from dhngen.simulation.hydraulics.pressure import Pumping

# The unknowns are the logarithm of the factor on every roughness; what each pipe's resistance has on top of that, as a
# share; and the sensors' offsets.
_ROUGHNESS_SPREAD, _DETERMINED = 1.5, 0.6
_PIPE_SPREAD, _GUESS_SPREAD, _PIPE_WIDE, _LEAST_SHARE = 0.1, 0.3, 10.0, -0.9
_OFFSET_SPREAD_BAR, _OFFSET_WIDE_BAR, _LEAST_SCATTER_BAR = 0.05, 2.0, 0.003
_MOMENTS, _MOST_PRESSURES = (100, 600), 200_000
_ROUGHNESS_MM = (0.001, 5.0)  # what an instance takes without a warning
_FOLLOWS = 0.6  # a lift that the fit misses by more of its own scatter is not set by the consumers' need
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class _Gauge:
    """It reads one junction's pressure, or by how much that exceeds another's."""

    key: Key
    junctions: tuple[int, ...]
    column_bar: float  # of still water, up to a node that no water passes
    bar: Floats  # at the moments; NaN in gaps


def _gauges(circuit: Circuit, flows: Flows, log: Log, moments: Ints) -> list[_Gauge]:
    network = circuit.network
    places = {Key("plants", p.id, "lift_bar"): [Junction(p.node, side) for side in SIDES] for p in network.plants}
    for consumer in network.consumers:
        places[Key("consumers", consumer.id, "pressure_drop_bar")] = [Junction(consumer.node_on(s), s) for s in SIDES]
    places |= {Key("nodes", at.node, "pressure_bar", at.side): [at] for at in circuit.number}
    # A pump that stands shows anything.
    running = {p.id: row > 0.02 * row.max() for p, row in zip(network.plants, flows.plant_kg_s, strict=True)}
    gauges = []
    for key in filter(log.sensors.__contains__, places):
        bar = np.where(key.table != "plants" or running[key.id], flows.course(log.sensors[key]), np.nan)[moments]
        if np.isfinite(bar).any():
            still = [float(circuit.pressure_at(at, np.zeros(len(circuit.junctions)))) for at in places[key]]
            gauges.append(_Gauge(key, tuple(circuit.number[at] for at in places[key]), still[0] - sum(still[1:]), bar))
    return gauges


def _rougher(pipe: Pipe, log_factor: float) -> Pipe:
    roughness_mm = float(np.clip(pipe.roughness_mm * math.exp(log_factor), *_roughness_range_mm(pipe)))
    return replace(pipe, roughness_mm=roughness_mm) if log_factor else pipe


def _roughness_range_mm(pipe: Pipe) -> tuple[float, float]:
    most_mm = min(_ROUGHNESS_MM[1], 99 * pipe.diameter_m)
    return min(_ROUGHNESS_MM[0], pipe.roughness_mm), max(most_mm, pipe.roughness_mm)


class _Pressures:
    """The hydraulics as a model of the gauges. Where the main plant's lift is measured, the others start from that."""

    def __init__(self, circuit: Circuit, flows: Flows, moments: Ints, gauges: Sequence[_Gauge], lift_bar: Floats):
        self.circuit, self.gauges, self._lift_bar = circuit, gauges, lift_bar
        self._plant_kg_s = flows.plant_kg_s[:, moments]
        pairs = zip(flows.consumer_kg_s[:, moments].T, self._plant_kg_s.T, strict=True)
        self._draws_kg_s = np.array([circuit.draws(*pair) for pair in pairs]).T
        self._roots = [circuit.number[Junction(circuit.network.main_plant.node, side)] for side in SIDES]
        self.names = list(dict.fromkeys(line.pipe.id for line in circuit.lines))
        place = {name: at for at, name in enumerate(self.names)}
        self._pipe = np.array([place[line.pipe.id] for line in circuit.lines], dtype=np.int64)
        self.pipes = slice(1, 1 + len(self.names))

    def _friction(self, log_factor: float, shares: Floats) -> Friction:
        law = friction_of([_rougher(line.pipe, log_factor) for line in self.circuit.lines], self.circuit.network.water)
        factor = 1 + shares[self._pipe]
        if isinstance(law, Colebrook):
            return replace(law, resistance=law.resistance * factor, laminar_resistance=law.laminar_resistance * factor)
        return Nikuradse(law.resistance * factor)

    def state(self, values: Floats) -> tuple[Friction, Floats, Floats]:
        """The law of friction, the lines' flows and the junctions' pressures."""
        circuit, law = self.circuit, self._friction(values[0], values[self.pipes])
        hydraulics = Hydraulics(len(circuit.junctions), circuit.tails, circuit.heads, law, self._roots)
        flow_kg_s, moments = hydraulics.flows(self._draws_kg_s), np.arange(len(self._lift_bar))
        bar, _ = Pumping(circuit).pressures_and_power(hydraulics.friction_bar(flow_kg_s), self._plant_kg_s, moments)
        return law, flow_kg_s, bar

    def added_lift_bar(self, values: Floats, unknown: int) -> float:
        bars = (self.state(each)[2] for each in (values, np.where(np.arange(len(values)) == unknown, 0, values)))
        return float(np.subtract(*(np.mean(bar[self._roots[0]] - bar[self._roots[1]]) for bar in bars)))

    def __call__(self, values: Floats) -> Rows:
        circuit, shares, moments = self.circuit, values[self.pipes], np.arange(len(self._lift_bar))
        law, flow_kg_s, bar = self.state(values)
        loss_bar = law.loss_bar(flow_kg_s)
        by_roughness = (self._friction(values[0] + _STEP, shares).loss_bar(flow_kg_s) - loss_bar) / _STEP
        by_share = loss_bar / (1 + shares[self._pipe, None])
        lift_bar, supplied = (
            bar[self._roots[0]] - bar[self._roots[1]],
            [at.side == "supply" for at in circuit.junctions],
        )
        # The lift is what the worst placed consumer or other plant needs.
        to, back = (np.append(circuit.consumer_junctions(side), circuit.plant_junctions(side)) for side in SIDES)
        wanted_bar = [c.min_pressure_drop_bar for c in circuit.consumers] + [0] * len(self._plant_kg_s)
        spare_bar = bar[to] - bar[back] - np.array(wanted_bar)[:, None]
        spare_bar[len(circuit.consumers) :][self._plant_kg_s <= 0] = np.inf
        worst, binds = spare_bar.argmin(axis=0), spare_bar.min(axis=0) < 1e-6
        passing = _Probe(circuit, law, flow_kg_s, self._roots)
        # Errors of the flows tell more where much pressure is lost.
        weight = 1 / np.maximum(lift_bar / max(lift_bar.mean(), 1e-9), 0.5)

        misses, slopes = [], []
        for place, gauge in enumerate(self.gauges):
            given = np.isfinite(self._lift_bar) & (list(gauge.junctions) != self._roots)
            lifted, draw = supplied[gauge.junctions[0]], np.zeros(bar.shape)
            shown_bar = gauge.column_bar + lifted * np.where(given, self._lift_bar - lift_bar, 0)
            for junction, sign in zip(gauge.junctions, (1, -1), strict=False):
                shown_bar, draw[junction] = shown_bar + sign * bar[junction], -sign
            draw[to[worst], moments] += lifted * (binds & ~given)
            draw[back[worst], moments] -= lifted * (binds & ~given)
            share, read = passing(draw) * weight, np.flatnonzero(np.isfinite(gauge.bar))
            by_pipe = sparse.coo_array((share * by_share)[:, read].T)
            rows = np.concatenate([np.arange(len(read)), by_pipe.row, np.arange(len(read))])
            offset = self.pipes.stop + place
            columns = np.concatenate(
                [np.zeros(len(read), int), 1 + self._pipe[by_pipe.col], np.full(len(read), offset)]
            )
            entries = np.concatenate([(share * by_roughness).sum(axis=0)[read], by_pipe.data, weight[read]])
            slopes.append(sparse.csr_array((entries, (rows, columns)), (len(read), len(values))))
            misses.append(((gauge.bar - shown_bar - values[offset]) * weight)[read])
        sensor = np.arange(len(misses)).repeat([len(miss) for miss in misses])
        return Rows(np.concatenate(misses), sparse.csr_array(sparse.vstack(slopes)), sensor, _LEAST_SCATTER_BAR)


class _Probe:
    """A pipe's extra loss shows at a junction as far as a small draw there would pass the pipe. That holds in loops."""

    def __init__(self, circuit: Circuit, law: Friction, flow_kg_s: Floats, roots: list[int]) -> None:
        lines, self._shape = np.arange(len(circuit.lines)), flow_kg_s.shape
        self._free = np.setdiff1d(np.arange(len(circuit.junctions)), roots)
        ends = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.append(circuit.heads, circuit.tails))
        incidence = sparse.csc_array(ends, (len(lines), len(circuit.junctions)))[:, self._free]
        every = sparse.kron(sparse.eye_array(flow_kg_s.shape[1]), incidence, format="csr")
        slope = law.linearised(np.maximum(np.abs(flow_kg_s), 1e-3))[1]
        self._driven: Matrix = sparse.diags_array(1 / np.maximum(slope, 1e-7 * slope.max()).T.ravel()) @ every
        self._factors = splu(sparse.csc_matrix(every.T @ self._driven))

    def __call__(self, draw: Floats) -> Floats:
        shares = (self._driven @ self._factors.solve(draw[self._free].T.ravel())).reshape(self._shape[::-1]).T
        return np.where(np.abs(shares) > 1e-4, shares, 0)


def fit_friction(circuit: Circuit, flows: Flows, log: Log) -> Outcome:
    count = np.clip(_MOST_PRESSURES // len(circuit.junctions), *_MOMENTS)
    # A stride that is no whole number of hours meets every part of the hour and of the day.
    moments = np.arange(0, len(flows.time_h), max(len(flows.time_h) // count, round(1 / STEP_H)) | 1)
    gauges, main = _gauges(circuit, flows, log, moments), Key("plants", circuit.network.main_plant.id, "lift_bar")
    lift_bar = next((gauge.bar for gauge in gauges if gauge.key == main), np.full(len(moments), np.nan))
    why = "the log has no lift and no pressure"
    while gauges and circuit.lines:
        model = _Pressures(circuit, flows, moments, gauges, lift_bar)
        guessed = guessed_shares(circuit, flows)
        spread = np.hypot(_PIPE_SPREAD, [_GUESS_SPREAD * guessed[name] for name in model.names])
        prior = Prior.of(
            (1, 0, _ROUGHNESS_SPREAD, _ROUGHNESS_SPREAD, -7),
            (len(spread), 0, spread, _PIPE_WIDE, _LEAST_SHARE),
            (len(gauges), 0, _OFFSET_SPREAD_BAR, _OFFSET_WIDE_BAR, -np.inf),
        )
        whole, keys = estimate(model, prior), [gauge.key for gauge in gauges]
        if main not in keys or _lift_follows(model, whole, keys.index(main)):
            return _outcome(model, prior, whole)
        gauges = [gauge for gauge in gauges if gauge.key != main]
        why = "the lift does not follow the flow, and the log has no other pressure"
    return Outcome(circuit.network, undetermined=(f"The roughness is left as recorded: {why}.",))


def _lift_follows(model: _Pressures, whole: Estimate, place: int) -> bool:
    rows, bar = model(whole.values), model.gauges[place].bar
    return scatter(rows.miss[rows.sensor == place]) < _FOLLOWS * scatter(bar[np.isfinite(bar)])


def _outcome(model: _Pressures, prior: Prior, whole: Estimate) -> Outcome:
    network, uncertainty = model.circuit.network, whole.uncertainty.tolist()
    held = ~(whole.departs | (np.abs(whole.values) > CERTAIN * whole.uncertainty))
    held[0] &= uncertainty[0] > _DETERMINED * _ROUGHNESS_SPREAD
    held[model.pipes.stop :] = False
    values = np.where(held, 0, estimate(model, prior.holding(held, prior.mean), whole.values * ~held).values)
    shares = dict(zip(model.names, values[model.pipes].tolist(), strict=True))
    own = dict(zip(model.names, uncertainty[model.pipes], strict=True))
    usual_kg_s = dict(
        zip((line.pipe.id for line in model.circuit.lines), np.abs(model.state(values)[1]).mean(axis=1), strict=True)
    )
    factor = math.exp(values[0])
    fitted = [] if held[0] else [Value("network", "", "roughness_factor", 1.0, factor, factor * uncertainty[0])]
    pipes = []
    for recorded in network.pipes:
        pipe = _rougher(recorded, values[0])
        if share := shares.get(pipe.id):
            pipe = with_resistance(pipe, 1 + share, usual_kg_s[pipe.id], network.water)
            fitted.append(Value("pipes", pipe.id, "resistance_factor", 1.0, 1 + share, own[pipe.id]))
        pipes.append(pipe if pipe is recorded else replace(pipe, roughness_mm=rounded(pipe.roughness_mm)))
    departures = (
        Departure(
            name,
            1 + float(whole.values[at]),
            uncertainty[at],
            tuple(model.names[other - 1] for other in whole.rivals.get(at, ()) if other < model.pipes.stop),
            model.added_lift_bar(whole.values, at),
        )
        for at, name in enumerate(model.names, 1)
        if whole.departs[at]
    )
    offsets = {
        gauge.key: Offset(float(whole.values[at]), uncertainty[at], float(values[at]))
        for at, gauge in enumerate(model.gauges, model.pipes.stop)
    }
    left = ("The roughness is left as recorded: friction takes too little of the logged pressures.",) * int(held[0])
    return Outcome(replace(network, pipes=tuple(pipes)), tuple(fitted), left, tuple(departures), offsets)


def with_resistance(pipe: Pipe, factor: float, flow_kg_s: float, water: Water) -> Pipe:
    """The pipe with so many times its pressure loss at this flow: by its roughness if that will do, else by its bore.

    A narrower one keeps its heat loss, and its wall makes up for the water that it no longer holds.
    """

    def miss(other: Pipe) -> float:
        losses = friction_of([other, pipe], water).loss_bar(np.full(2, max(flow_kg_s, 1e-3)))
        return math.log(losses[0] / losses[1] / factor)

    def with_bore(share: float) -> Pipe:
        bore_m = rounded(pipe.diameter_m * share)
        gone_j_mk = (pipe.area_m2 - math.pi * bore_m**2 / 4) * water.density_kg_m3 * water.heat_capacity_j_kgk
        return replace(
            pipe,
            diameter_m=bore_m,
            roughness_mm=pipe.roughness_mm * min(share, 1),
            heat_transfer_w_m2k=pipe.heat_transfer_w_m2k * pipe.diameter_m / bore_m,
            wall_heat_capacity_j_mk=max(pipe.wall_heat_capacity_j_mk + gone_j_mk, 0),
        )

    least_mm, most_mm = _roughness_range_mm(pipe)
    if miss(replace(pipe, roughness_mm=least_mm)) < 0 < miss(replace(pipe, roughness_mm=most_mm)):
        return replace(pipe, roughness_mm=brentq(lambda mm: miss(replace(pipe, roughness_mm=mm)), least_mm, most_mm))
    return with_bore(brentq(lambda share: miss(with_bore(share)), 0.01, 3, xtol=1e-5))
