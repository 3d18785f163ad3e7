"""What is wrong in a network, from its fit: only what is certain, and large enough to send someone out for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dhngen.calibration.agreement import simulated_courses
from dhngen.calibration.calibrated import Finding, Kind
from dhngen.calibration.costs import YearlyCosts, mean_of
from dhngen.calibration.fit.outcome import CERTAIN, Departure
from dhngen.calibration.fit.returns import Habit
from dhngen.calibration.fit.stages import Fitted
from dhngen.calibration.following import first_hour
from dhngen.logs.log import Fault, Key, Log
from dhngen.logs.reading.quantities import FLOW, HEAT, RETURN, SUPPLY
from dhngen.network.circuit import Junction
from dhngen.network.model import Pipe
from dhngen.simulation.trace import Trace
from dhngen.tables.errors import some

_PIPE_FACTOR = 2.0  # times what the other pipes lose or resist, each against its record
_WARMER_K = 6.0  # than the median consumer's return
_ABOVE_RECORD_K = 3.0
_LEAST_PEERS = 3
_BYPASS_SHARE = 0.05  # of the consumer's mean flow
_OFFSET = {"K": 1.0, "bar": 0.5}
_READS = {
    SUPPLY: "supply temperature sensor",
    RETURN: "return temperature sensor",
    "temperature_c": "temperature sensor",
}


def findings_of(fitted: Fitted, trace: Trace, costs: YearlyCosts, log: Log, raw: Log) -> tuple[Finding, ...]:
    """The dearest first. The trace is of the fitted network, over the log; `raw` is that log before it was cleaned."""
    judge = _Judge(fitted, trace, costs)
    found = [*judge.leaks(), *judge.throttles(), *judge.poor_coolers(), *judge.bypasses(), *judge.offsets()]
    found += judge.faulty_sensors(log, raw)
    return tuple(sorted(found, key=lambda finding: -finding.eur_year))


def _finding(kind: Kind, table: str, id: str, amount: float, unit: str, eur_year: float, text: str) -> Finding:
    """A cost is an estimate, and shows that by its two digits."""
    return Finding(kind, table, id, float(f"{amount:.3g}"), unit, float(round(float(f"{max(eur_year, 0):.2g}"))), text)


def _stands_out(departure: Departure) -> bool:
    return departure.factor >= _PIPE_FACTOR and departure.factor - 1 > CERTAIN * departure.uncertainty


def _named(pipe: Pipe) -> str:
    return f"Pipe {pipe.id}, from {pipe.from_node} to {pipe.to_node},"


def _rivals(departure: Departure) -> str:
    return f" The log cannot tell it from {some(departure.rivals)}, so look there too." if departure.rivals else ""


@dataclass(frozen=True, eq=False)
class _Judge:
    fitted: Fitted
    trace: Trace
    costs: YearlyCosts

    def _pipe(self, name: str) -> Pipe:
        return next(pipe for pipe in self.fitted.network.pipes if pipe.id == name)

    def _mean(self, consumer: str, what: str) -> float:
        row = [each.id for each in self.fitted.network.consumers].index(consumer)
        return float(mean_of(self.trace, getattr(self.trace, f"consumer_{what}")[row]))

    def leaks(self) -> Iterator[Finding]:
        circuit = self.trace.circuit
        ground_c = circuit.network.ground_c(circuit.network.time.points_h).mean()
        for departure in filter(_stands_out, self.fitted.lossy):
            pipe = self._pipe(departure.pipe)
            ends = [[Junction(node, side) for node in (pipe.from_node, pipe.to_node)] for side in pipe.sides]
            warmth_k = sum(
                np.nanmean([circuit.temperature_at(end, self.trace.junction_temperature_c) for end in both]) - ground_c
                for both in ends
            )
            loss_kw = float(pipe.heat_loss_w_mk * pipe.length_m * warmth_k / 1000)
            extra_kw = loss_kw * (1 - 1 / departure.factor)
            text = (
                f"{_named(pipe)} loses {loss_kw:.3g} kW, {departure.factor:.1f} times as much as a sound pipe of its"
                f" kind here. Its insulation may be wet, or its record wrong.{_rivals(departure)}"
            )
            yield _finding("leaky_pipe", "pipes", pipe.id, loss_kw, "kW", extra_kw * self.costs.eur_kw, text)

    def throttles(self) -> Iterator[Finding]:
        for departure in filter(_stands_out, self.fitted.resisting):
            text = (
                f"{_named(self._pipe(departure.pipe))} takes {departure.factor:.1f} times the pressure that its size"
                f" explains, which adds {max(departure.lift_bar, 0):.2f} bar to the lift. Look for a valve that is"
                f" partly shut, a blocked strainer, or a wrong bore in the records.{_rivals(departure)}"
            )
            eur = departure.lift_bar * self.costs.eur_bar
            yield _finding("throttled_pipe", "pipes", departure.pipe, departure.factor, "times", eur, text)

    def poor_coolers(self) -> Iterator[Finding]:
        habits = list(self.fitted.metered.values())
        levels_c = np.array([habit.values[0] for habit in habits])
        for habit, level_c in zip(habits, levels_c.tolist(), strict=True):
            recorded_c = Habit.recorded(habit.consumer, habit.usual_c, self.fitted.weather).values[0]
            usual_c, whom = recorded_c, "its record"
            if len(habits) >= _LEAST_PEERS:
                usual_c, whom = float(np.median(levels_c)), "the median consumer"
            warmer_k, name = level_c - usual_c, habit.consumer.id
            if warmer_k > max(_WARMER_K, CERTAIN * habit.uncertainty[0]) and level_c - recorded_c > _ABOVE_RECORD_K:
                share = warmer_k / max(habit.usual_c - usual_c, warmer_k)
                extra_kg_s = share * max(self._mean(name, "flow_kg_s") - habit.values[3], 0)
                text = (
                    f"Consumer {name} returns its water at {level_c:.1f} °C, {warmer_k:.1f} K warmer than {whom}, so"
                    f" {share:.0%} of its flow is needless. Check its heat exchangers, valves, bypasses and set-points."
                )
                eur = extra_kg_s * self.costs.season * self.costs.eur_kg_s
                yield _finding("poor_cooling", "consumers", name, warmer_k, "K", eur, text)

    def bypasses(self) -> Iterator[Finding]:
        for name, habit in self.fitted.metered.items():
            bypass_kg_s, recorded_kg_s = float(habit.values[3]), habit.consumer.bypass_kg_s
            extra_kg_s, flow_kg_s = bypass_kg_s - recorded_kg_s, self._mean(name, "flow_kg_s")
            if extra_kg_s > _BYPASS_SHARE * flow_kg_s and extra_kg_s > CERTAIN * habit.uncertainty[3]:
                record = f", where {recorded_kg_s:g} are recorded" if recorded_kg_s else ""
                text = (
                    f"At consumer {name}, {bypass_kg_s:.2g} kg/s pass uncooled whatever its load{record}. That is"
                    f" {bypass_kg_s / flow_kg_s:.0%} of its flow. Look for an open bypass or a leaking valve."
                )
                yield _finding("bypass", "consumers", name, bypass_kg_s, "kg/s", extra_kg_s * self.costs.eur_kg_s, text)

    def _miscounted_eur(self, key: Key, error: float) -> float:
        """The heat that a consumer's meter counts wrongly, if it counts by a sensor that is so far off."""
        if key.table != "consumers" or key.column not in (SUPPLY, RETURN, FLOW, HEAT):
            return 0.0
        flow_kg_s, heat_kw = self._mean(key.id, "flow_kg_s"), self._mean(key.id, "heat_kw")
        by_kelvin = flow_kg_s * self.fitted.network.water.heat_capacity_j_kgk / 1000
        per_unit_kw = {FLOW: heat_kw / max(flow_kg_s, 1e-9), HEAT: 1.0}.get(key.column, by_kelvin)
        return min(abs(error) * per_unit_kw, heat_kw) * self.costs.season * self.costs.eur_kw

    def offsets(self) -> Iterator[Finding]:
        main = Key("plants", self.fitted.network.main_plant.id, "lift_bar")
        for key, offset in self.fitted.offsets.items():
            unit, size = "bar" if key.column.endswith("_bar") else "K", abs(offset.amount)
            if size < max(_OFFSET[unit], CERTAIN * offset.uncertainty):
                continue
            eur, way = self._miscounted_eur(key, size), "high" if offset.amount > 0 else "low"
            sensor = " ".join(filter(None, (key.side, _READS.get(key.column, "pressure gauge"))))
            text = f"The {sensor} of {key.table[:-1]} {key.id} reads {size:.2g} {unit} too {way}."
            if key == main:
                text += (
                    f" Or else its pumps lift so much {'more' if offset.amount > 0 else 'less'} than the consumers'"
                    " min_pressure_drop_bar asks for; then change that column, or plans will misjudge the pressure."
                )
            elif eur:
                text += " Have it checked: the cost is that of the heat which its meter may count wrongly."
            yield _finding("sensor_offset", key.table, key.id, offset.amount, unit, eur, text)

    def faulty_sensors(self, log: Log, raw: Log) -> Iterator[Finding]:
        """Their cost is that of a meter that counts by them, unless its register shows that it does not."""
        zero_h = first_hour(self.trace.circuit.network, log)
        courses = {key: course for key, *course in simulated_courses(self.trace, log, None)}
        faults: dict[tuple[Kind, Key], list[Fault]] = {}
        for fault in log.faults:
            if fault.kind in ("stuck_sensor", "swapped_sensors"):
                faults.setdefault((fault.kind, fault.key), []).append(fault)
        for (kind, key), same in faults.items():
            longest, eur = max(same, key=lambda fault: fault.hours), 0.0
            read = raw.sensors[key].during(longest.first_h, longest.last_h) if key in raw.sensors else None
            if kind == "stuck_sensor" and read is not None and key in courses:
                time_h, values = courses[key]
                eur = self._miscounted_eur(key, np.abs(read.values - read.would_read(zero_h + time_h, values)).mean())
            text = longest.text + (" The cost is that of the heat which its meter may count wrongly." if eur else "")
            yield _finding(kind, key.table, key.id, sum(fault.hours for fault in same), "h", eur, text)
