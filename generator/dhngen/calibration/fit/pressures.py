"""The hydraulics at the logged flows, as a model of the plants' lifts and of other pressure gauges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dhngen.calibration.fit.estimating import Matrix, Rows
from dhngen.calibration.fit.flows import Flows
from dhngen.logs.log import Key, Log
from dhngen.network.circuit import Circuit, Junction
from dhngen.network.flow.friction import Colebrook, Friction, Nikuradse, friction_of
from dhngen.network.flow.hydraulics import Hydraulics
from dhngen.network.model import SIDES, Floats, Ints, Pipe
from dhngen.simulation.hydraulics.pressure import Pumping

_ROUGHNESS_MM = (0.001, 5.0)  # what an instance takes without a warning
_LEAST_SCATTER_BAR = 0.003
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Gauge:
    """It reads one junction's pressure, or by how much that exceeds another's."""

    key: Key
    junctions: tuple[int, ...]
    column_bar: float  # of still water, up to a node that no water passes
    bar: Floats  # at the moments; NaN in gaps


def gauges_of(circuit: Circuit, flows: Flows, log: Log, moments: Ints) -> list[Gauge]:
    """The first is the main plant's lift, even if that has no readings."""
    network = circuit.network
    plants = sorted(network.plants, key=lambda plant: plant is not network.main_plant)
    places = {Key("plants", p.id, "lift_bar"): [Junction(p.node, side) for side in SIDES] for p in plants}
    for consumer in network.consumers:
        places[Key("consumers", consumer.id, "pressure_drop_bar")] = [Junction(consumer.node_on(s), s) for s in SIDES]
    places |= {Key("nodes", at.node, "pressure_bar", at.side): [at] for at in circuit.number}
    # A pump that stands shows anything.
    running = {p.id: row > 0.02 * row.max() for p, row in zip(network.plants, flows.plant_kg_s, strict=True)}
    gauges: list[Gauge] = []
    for key in (key for place, key in enumerate(places) if key in log.sensors or not place):
        bar = np.where(key.table != "plants" or running[key.id], flows.course(log.sensors.get(key)), np.nan)[moments]
        if np.isfinite(bar).any() or not gauges:
            still = [float(circuit.pressure_at(at, np.zeros(len(circuit.junctions)))) for at in places[key]]
            gauges.append(Gauge(key, tuple(circuit.number[at] for at in places[key]), still[0] - sum(still[1:]), bar))
    return gauges


def roughness_range_mm(pipe: Pipe) -> tuple[float, float]:
    most_mm = min(_ROUGHNESS_MM[1], 99 * pipe.diameter_m)
    return min(_ROUGHNESS_MM[0], pipe.roughness_mm), max(most_mm, pipe.roughness_mm)


def rougher(pipe: Pipe, root: float) -> Pipe:
    """Friction grows about as the fourth root of the roughness, so that root of its factor is what is fitted."""
    least_mm, most_mm = roughness_range_mm(pipe)
    return replace(pipe, roughness_mm=min(max(pipe.roughness_mm * root**4, least_mm), most_mm))


class Pressures:
    """The unknowns are the fourth root of a factor on every roughness; the share that each pipe resists on top of that;
    and each gauge's offset, and the share by which it reads too much.

    Where the main plant's lift is measured, the other gauges start from that. It is itself a reading only `by_need`,
    which is if the pumps lift as little as the consumers need.
    """

    def __init__(self, circuit: Circuit, flows: Flows, moments: Ints, gauges: Sequence[Gauge], by_need: bool) -> None:
        self.circuit, self.gauges, self._by_need = circuit, gauges, by_need
        self._plant_kg_s, self._moments = flows.plant_kg_s[:, moments], np.arange(len(moments))
        pairs = zip(flows.consumer_kg_s[:, moments].T, self._plant_kg_s.T, strict=True)
        self._draws_kg_s = np.array([circuit.draws(*pair) for pair in pairs]).T
        self._roots = list(gauges[0].junctions)
        self.names = list(dict.fromkeys(line.pipe.id for line in circuit.lines))
        place = {name: at for at, name in enumerate(self.names)}
        self.pipe_of_line = np.array([place[line.pipe.id] for line in circuit.lines], dtype=np.int64)
        self.pipes = slice(1, 1 + len(self.names))

    def _friction(self, root: float, shares: Floats) -> Friction:
        law = friction_of([rougher(line.pipe, root) for line in self.circuit.lines], self.circuit.network.water)
        factor = 1 + shares[self.pipe_of_line]
        if isinstance(law, Colebrook):
            return replace(law, resistance=law.resistance * factor, laminar_resistance=law.laminar_resistance * factor)
        return Nikuradse(law.resistance * factor)

    def state(self, values: Floats) -> tuple[Friction, Floats, Floats]:
        """The law of friction, the lines' flows and the junctions' pressures."""
        circuit, law = self.circuit, self._friction(values[0], values[self.pipes])
        hydraulics = Hydraulics(len(circuit.junctions), circuit.tails, circuit.heads, law, self._roots)
        flow_kg_s = hydraulics.flows(self._draws_kg_s)
        lost_bar = hydraulics.friction_bar(flow_kg_s)
        return law, flow_kg_s, Pumping(circuit).pressures_and_power(lost_bar, self._plant_kg_s)[0]

    def lift_bar(self, bar: Floats) -> Floats:
        return bar[self._roots[0]] - bar[self._roots[1]]

    def _spare_bar(self, bar: Floats) -> tuple[Ints, Ints, Floats]:
        """Of consumers and then plants: their junctions on both sides, and the pressure that they have to spare."""
        circuit = self.circuit
        to, back = (np.append(circuit.consumer_junctions(side), circuit.plant_junctions(side)) for side in SIDES)
        wanted_bar = [c.min_pressure_drop_bar for c in circuit.consumers] + [0] * len(self._plant_kg_s)
        spare_bar = bar[to] - bar[back] - np.array(wanted_bar)[:, None]
        spare_bar[len(circuit.consumers) :][self._plant_kg_s <= 0] = np.inf
        return to, back, spare_bar

    def worst_placed(self, bar: Floats) -> int:
        """The row of the consumer that most often has the least to spare."""
        return int(np.bincount(self._spare_bar(bar)[2][: len(self.circuit.consumers)].argmin(axis=0)).argmax())

    def _deciding(self, bar: Floats, softness: float) -> Floats:
        """The draw, at each junction and moment, whose friction the lift follows: that of whoever is worst placed.

        Those that come within about this share of the lift have a part in it.
        """
        (to, back, spare_bar), draw = self._spare_bar(bar), np.zeros(bar.shape)
        least_bar = spare_bar.min(axis=0)
        parts = np.exp((least_bar - spare_bar) / (softness * np.abs(self.lift_bar(bar)) + 1e-9))
        parts *= (least_bar < 1e-6) / parts.sum(axis=0)
        np.add.at(draw, to, parts)
        np.subtract.at(draw, back, parts)
        return draw

    def __call__(self, values: Floats, softness: float = 0.0) -> Rows:
        circuit, shares, errors = self.circuit, values[self.pipes], values[self.pipes.stop :].reshape(-1, 2)
        law, flow_kg_s, bar = self.state(values)
        loss_bar, lift_bar, measured_bar = (
            law.loss_bar(flow_kg_s),
            self.lift_bar(bar),
            np.nan_to_num(self.gauges[0].bar),
        )
        by_roughness = (self._friction(values[0] + _STEP, shares).loss_bar(flow_kg_s) - loss_bar) / _STEP
        by_share = loss_bar / (1 + shares[self.pipe_of_line, None])
        worst, passing = self._deciding(bar, softness), _Probe(circuit, law, flow_kg_s, self._roots)
        # Errors of the flows tell more where much pressure is lost.
        weight = 1 / np.maximum(lift_bar / max(lift_bar.mean(), 1e-9), 0.5)
        misses, slopes = [], []
        for place, gauge in enumerate(self.gauges):
            lifted = circuit.junctions[gauge.junctions[0]].side == "supply"
            given = np.isfinite(self.gauges[0].bar) * (1.0 if lifted and place else 0.0)
            shown_bar = gauge.column_bar + given * (measured_bar - errors[0] @ [given, measured_bar] - lift_bar)
            draw = worst * (lifted - given)
            for junction, sign in zip(gauge.junctions, (1, -1), strict=False):
                shown_bar = shown_bar + sign * bar[junction]
                draw[junction] -= sign
            share, read = passing(draw), np.flatnonzero(np.isfinite(gauge.bar) & (self._by_need or place > 0))
            by_pipe, own = sparse.coo_array((share * by_share)[:, read].T), self.pipes.stop + 2 * place
            others = [(share * by_roughness).sum(axis=0), np.ones(len(given)), shown_bar, -given, -given * measured_bar]
            columns = np.repeat([0, own, own + 1, self.pipes.stop, self.pipes.stop + 1], len(read))
            rows = np.append(np.tile(np.arange(len(read)), len(others)), by_pipe.row)
            entries = np.append(np.array(others)[:, read], by_pipe.data) * weight[read][rows]
            at = rows, np.append(columns, 1 + self.pipe_of_line[by_pipe.col])
            slopes.append(sparse.csr_array((entries, at), (len(read), len(values))))
            misses.append(((gauge.bar - shown_bar * (1 + errors[place, 1]) - errors[place, 0]) * weight)[read])
        sensor = np.arange(len(misses)).repeat([len(miss) for miss in misses])
        return Rows(
            np.concatenate(misses),
            sparse.csr_array(sparse.vstack(slopes)),
            sensor,
            _LEAST_SCATTER_BAR,
            follows_changes=False,
        )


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
