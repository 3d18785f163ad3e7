"""Heat losses and walls, from the temperatures that arrive. Drops tell the losses, and delays tell the walls.

A loss changes with the flow and a sensor's offset does not, which tells the two apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dhngen.calibration.fit.balance import loss_by_balance
from dhngen.calibration.fit.estimating import Estimate, Prior, Rows, estimate, estimate_holding, scatter
from dhngen.calibration.fit.flows import Flows, guessed_shares
from dhngen.calibration.fit.outcome import CERTAIN, Offset, Outcome, Value, departures, odds_by_length, rounded
from dhngen.calibration.fit.transport import Passage, Readings, Streams
from dhngen.logs.log import Key, Log, Sensor
from dhngen.network.circuit import Circuit
from dhngen.network.model import Floats, Network

# The unknowns begin with the factor on all losses, and what the walls hold beyond their records, as a share of the
# water's heat capacity. Then come each pipe's addition to the factor, and the offsets of the plants' and other sensors.
_FACTOR, _WALL, _COMMON = 0, 1, 2
_FACTOR_SPREAD, _WALL_SPREAD = 0.6, 0.2
_DETERMINED = 0.3  # of its prior's spread: a common value that stays less certain is left as recorded
_PIPE_SPREAD, _PIPE_WIDE = 0.15, 5.0
_GUESS_SPREAD = 0.3  # a flow that is off looks like a loss that is off
_SLOW, _SLOW_SPREAD = 0.4, 2.0  # of its mean: a pipe's flow is then a small difference of large ones, and less sure
OFFSET_SPREAD_K, OFFSET_WIDE_K = 0.3, 4.0
LEAST_SCATTER_K = 0.02
_LEAST_FACTOR, _WALL_STEP = 0.02, 0.02
_OFFSET_ODDS = 2.0  # where either would do, a sensor is doubted before a pipe
_SHAKES, _LASTING = (
    4,
    4.0,
)  # trials with other flows; and how much more such an error counts, since it never averages out
_SOME_METERS = 8  # from which their offsets tell how far off a meter is here
# Why the loss and the walls stay open, without and with temperatures from the network.
_LEFT = (
    (
        "The heat losses are left as recorded: they need supply temperatures at the plants and in the network, or"
        " every consumer's heat over days of varied load.",
        "The walls are left as recorded: they need supply temperatures at the plants and in the network.",
    ),
    (
        "The common heat loss is left as recorded: the flows vary too little to tell it from the meters' offsets.",
        "The walls are left as recorded: the supply temperature changes too little or too slowly to show its delay.",
    ),
)
_TRICKLE = 0.1  # of a consumer's mean flow: below it, its meter reads standing water


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A row for each of the circuit's consumers and a column for each of the flows' times, in the fitted network."""

    temperature_c: Floats
    known: np.ndarray


def temperature_sensors(streams: Streams, log: Log) -> dict[Key, tuple[int, Sensor]]:
    """Those that read the pipes' water on this side, with their junctions. What enters the side is not among them."""
    network, side = streams.circuit.network, streams.side
    nodes = {Key("nodes", node.id, "temperature_c", side): node.id for node in network.nodes}
    if side == "supply":
        nodes |= {Key("consumers", c.id, "supply_temperature_c"): c.node for c in streams.circuit.consumers}
    else:
        nodes |= {Key("plants", p.id, "return_temperature_c"): p.node for p in network.plants}
    found = {key: (streams.junction(node), log.sensors.get(key)) for key, node in nodes.items()}
    return {key: (at, sensor) for key, (at, sensor) in found.items() if at is not None and sensor is not None}


def passage_in(streams: Streams, network: Network) -> Passage:
    """With the losses and walls of this network."""
    pipes = {pipe.id: pipe for pipe in network.pipes}
    length_m, area_m2, wall_j_mk, loss_w_mk = (
        np.array([getattr(pipes[name], column) for name in streams.pipe_ids])
        for column in ("length_m", "area_m2", "wall_heat_capacity_j_mk", "heat_loss_w_mk")
    )
    mass_kg_m = network.water.density_kg_m3 * area_m2 + wall_j_mk / network.water.heat_capacity_j_kgk
    return Passage(streams, mass_kg_m * length_m, loss_w_mk * length_m)


def arriving_c(streams: Streams) -> Floats:
    """At the consumers, in the circuit's own network."""
    states_c = passage_in(streams, streams.circuit.network).temperatures_c(streams.flows.supply_c)
    return states_c[streams.states_of(streams.pipework.outlets)]


class _Supply:
    """The supply side as a model of its sensors."""

    def __init__(self, circuit: Circuit, flows: Flows, log: Log) -> None:
        self.network, self.streams = circuit.network, Streams(circuit, flows, "supply")
        self.known = passage_in(self.streams, self.network).known(flows.supply_known).reshape(-1, len(flows.time_h))
        sensors = {key: at for key, at in temperature_sensors(self.streams, log).items() if not at[1].derived}
        drawing = {
            c.id: row > _TRICKLE * row.mean() for c, row in zip(circuit.consumers, flows.consumer_kg_s, strict=True)
        }
        usable = [self.known[at] & (key.table != "consumers" or drawing[key.id]) for key, (at, _) in sensors.items()]
        self.readings = Readings.of(self.streams, list(sensors.values()), usable)
        self.keys = [*(Key("plants", plant.id, "supply_temperature_c") for plant in self.network.plants), *sensors]
        self.pipes = slice(_COMMON, _COMMON + len(self.streams.pipe_ids))
        self.plants = slice(self.pipes.stop, self.pipes.stop + len(self.network.plants))

    @cached_property
    def _doubt_k(self) -> Floats:
        """How far each row moves with errors of the flows: far where streams meet, and water nearly stands."""
        streams, readings, random = self.streams, self.readings, np.random.default_rng(0)
        if not len(readings.sensor):
            return np.zeros(0)
        first_c, *others_c = (
            readings.of_states @ passage_in(each, self.network).temperatures_c(streams.flows.supply_c)
            for each in (streams, *(streams.shaken(random) for _ in range(_SHAKES)))
        )
        moved_k = np.array(others_c) - first_c
        for one in np.unique(readings.sensor):  # what is the same at all times passes for an offset
            own = readings.sensor == one
            moved_k[:, own] -= np.median(moved_k[:, own], axis=1, keepdims=True)
        return _LASTING * np.sqrt(np.mean(moved_k**2, axis=0))

    def with_values(self, values: Floats) -> Network:
        own, water = dict(zip(self.streams.pipe_ids, values[self.pipes], strict=True)), self.network.water
        wall_j_m3k = values[_WALL] * water.density_kg_m3 * water.heat_capacity_j_kgk
        pipes = (
            replace(
                pipe,
                heat_transfer_w_m2k=pipe.heat_transfer_w_m2k
                * max(values[_FACTOR] + own.get(pipe.id, 0), _LEAST_FACTOR),
                wall_heat_capacity_j_mk=max(pipe.wall_heat_capacity_j_mk + wall_j_m3k * pipe.area_m2, 0),
            )
            for pipe in self.network.pipes
        )
        return replace(self.network, pipes=tuple(pipes))

    def __call__(self, values: Floats) -> Rows:
        streams, readings = self.streams, self.readings
        passage = passage_in(streams, self.with_values(values))
        states_c = passage.temperatures_c(streams.flows.supply_c - values[self.plants, None])
        leaving_k = passage.leaving_k(states_c)
        thicker = passage_in(streams, self.with_values(values + _WALL_STEP * (np.arange(len(values)) == _WALL)))
        pipes = {pipe.id: pipe for pipe in self.network.pipes}
        recorded_w_k = np.array([[pipes[name].heat_loss_w_mk * pipes[name].length_m] for name in streams.pipe_ids])
        by_loss = -streams.shares[0] * leaving_k * passage.exposure * recorded_w_k
        by_wall = (thicker.leaving_k(states_c) - leaving_k) * thicker.is_near(passage) / _WALL_STEP
        lines = np.arange(len(by_loss)).repeat(by_loss.shape[1])
        added = [
            sparse.csr_array(streams.arriving(by_wall)[:, None]),
            sparse.csr_array((by_loss.ravel(), (streams.reached.ravel(), lines)), (streams.states, len(by_loss))),
            *(sparse.csr_array(-streams.entering(one[:, None])[:, None]) for one in np.eye(len(self.network.plants))),
        ]
        slopes = passage.response(readings.of_states, sparse.csr_array(sparse.hstack(added)))
        by_factor = slopes[:, 1 : 1 + len(by_loss)].sum(axis=1).reshape(-1, 1)
        offsets = readings.offsets(len(values) - self.plants.stop)
        miss = readings.measured_c - readings.of_states @ states_c - offsets @ values[self.plants.stop :]
        slopes = sparse.csr_array(sparse.hstack([sparse.csr_array(by_factor), slopes, offsets]))
        return Rows(miss, slopes, readings.sensor, LEAST_SCATTER_K, doubt=self._doubt_k)

    def prior(self, factor: tuple[float, float], offset_spread_k: float) -> Prior:
        """The common factor comes with its spread."""
        guessed, water = guessed_shares(self.streams.circuit, self.streams.flows), self.network.water
        names, plants = self.streams.pipe_ids, len(self.network.plants)
        spread = np.hypot(_PIPE_SPREAD, [_GUESS_SPREAD * guessed[name] for name in names])
        speeds = np.abs(self.streams.line_kg_s)
        spread = np.hypot(spread, _SLOW_SPREAD * np.mean(speeds < _SLOW * speeds.mean(axis=1, keepdims=True), axis=1))
        per_m3 = max((pipe.wall_heat_capacity_j_mk / pipe.area_m2 for pipe in self.network.pipes), default=0)
        return Prior.of(
            (1, *factor, factor[1], _LEAST_FACTOR),
            (1, 0, _WALL_SPREAD, _WALL_SPREAD, -per_m3 / (water.density_kg_m3 * water.heat_capacity_j_kgk)),
            (len(spread), 0, spread, _PIPE_WIDE, -max(factor[0], 1), odds_by_length(self.network, names)),
            (plants, 0, OFFSET_SPREAD_K, OFFSET_WIDE_K, -np.inf),
            (
                len(self.keys) - plants,
                0,
                offset_spread_k,
                max(OFFSET_WIDE_K, 10 * offset_spread_k),
                -np.inf,
                _OFFSET_ODDS,
            ),
        )


def fit_losses(circuit: Circuit, flows: Flows, log: Log) -> tuple[Outcome, Arrivals]:
    supply = _Supply(circuit, flows, log)
    factor = 1.0, _FACTOR_SPREAD
    whole = estimate(supply, prior := supply.prior(factor, OFFSET_SPREAD_K))
    if whole.uncertainty[_FACTOR] > _DETERMINED * _FACTOR_SPREAD:
        passage = passage_in(supply.streams, circuit.network)
        lines_k = passage.leaving_k(passage.temperatures_c(flows.supply_c))
        factor = loss_by_balance(supply.streams, lines_k, log, _FACTOR_SPREAD)
        whole = estimate(supply, prior := supply.prior(factor, OFFSET_SPREAD_K))
    # Where the meters are worse than expected, their errors must not be laid on the pipes.
    read = supply.plants.stop + np.unique(supply.readings.sensor)
    for _ in range(3 if len(read) >= _SOME_METERS else 0):
        spread_k = float(np.hypot(scatter(whole.values[read]), np.median(whole.uncertainty[read])))
        if spread_k < 1.3 * prior.spread[-1]:
            break
        prior = supply.prior(factor, spread_k)
        whole = estimate(supply, prior, whole.values)

    # The network keeps only what the log demands. The pipes that remain then take up the share of the others.
    values, recorded = whole.values.copy(), 1.0 * (np.arange(len(whole.values)) == _FACTOR)
    held = ~whole.departs & (np.abs(values - recorded) < CERTAIN * whole.uncertainty)
    held[:_COMMON] &= whole.uncertainty[:_COMMON] > _DETERMINED * np.array([_FACTOR_SPREAD, _WALL_SPREAD])
    held[supply.pipes.stop :] = False
    values[held], open_ = recorded[held], held[:_COMMON].copy()
    held[:_COMMON] = True
    if not held[supply.pipes].all():
        values = estimate_holding(supply, prior, held, values)
    fitted = _as_written(circuit.network, supply.with_values(values))
    states_c = passage_in(supply.streams, fitted).temperatures_c(flows.supply_c)
    outlets = supply.streams.pipework.outlets
    outcome = Outcome(
        fitted,
        (*_common_values(whole, values, open_), *_pipe_values(supply, fitted, whole, values)),
        tuple(sentence for sentence, left in zip(_LEFT[bool(len(read))], open_, strict=True) if left),
        departures(whole, supply.streams.pipe_ids, _COMMON, float(values[_FACTOR])),
        _offsets(supply, whole, states_c),
    )
    return outcome, Arrivals(states_c.reshape(supply.known.shape)[outlets], supply.known[outlets])


def _as_written(recorded: Network, fitted: Network) -> Network:
    pipes = []
    for old, new in zip(recorded.pipes, fitted.pipes, strict=True):
        changed: dict[str, Any] = {
            name: rounded(value) for name, value in vars(new).items() if value != vars(old)[name]
        }
        pipes.append(replace(old, **changed))
    return replace(recorded, pipes=tuple(pipes))


def _common_values(whole: Estimate, values: Floats, open_: np.ndarray) -> Iterator[Value]:
    for at, (name, before) in enumerate({"heat_loss_factor": 1.0, "added_wall_share_of_water": 0.0}.items()):
        if not open_[at]:
            yield Value("network", "", name, before, float(values[at]), float(whole.uncertainty[at]))


def _pipe_values(supply: _Supply, fitted: Network, whole: Estimate, values: Floats) -> Iterator[Value]:
    unknown = {name: at for at, name in enumerate(supply.streams.pipe_ids, _COMMON) if values[at]}
    for old, new in zip(supply.network.pipes, fitted.pipes, strict=True):
        if old.id in unknown:
            spread = float(whole.uncertainty_of_sum(_FACTOR, unknown[old.id])) * old.heat_loss_w_mk
            yield Value("pipes", old.id, "heat_loss_w_mk", old.heat_loss_w_mk, new.heat_loss_w_mk, spread)


def _offsets(supply: _Supply, whole: Estimate, states_c: Floats) -> dict[Key, Offset]:
    readings, plants, first = supply.readings, len(supply.network.plants), supply.plants.start
    miss_k = readings.measured_c - readings.of_states @ states_c
    against_k = dict.fromkeys(range(plants), 0.0)
    for one in np.unique(readings.sensor).tolist():
        against_k[plants + one] = float(np.median(miss_k[readings.sensor == one]))
    amounts, uncertainty = whole.values[first:].tolist(), whole.uncertainty[first:].tolist()
    return {supply.keys[at]: Offset(amounts[at], uncertainty[at], k) for at, k in against_k.items()}
