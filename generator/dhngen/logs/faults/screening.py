"""A log without what its faulty sensors said, and with a sentence on each of them."""

from dataclasses import replace

import numpy as np

from dhngen.logs.faults.outliers import impossible, spikes
from dhngen.logs.faults.stuck import Witnesses
from dhngen.logs.faults.swaps import swapped_spans, unswapped, within
from dhngen.logs.faults.things import Sensors, runs, while_running
from dhngen.logs.log import Fault, FaultKind, Key, Log, Sensor
from dhngen.logs.reading.quantities import LAYOUTS, RETURN, SUPPLY


def screened(log: Log, kj_kg_k: float) -> Log:
    sensors, faults = dict(log.sensors), list(log.faults)

    def change(key: Key, sensor: Sensor | None) -> None:
        if sensor is None:
            del sensors[key]
        else:
            sensors[key] = sensor

    def leave_out(kind: FaultKind, key: Key, wrong: np.ndarray) -> None:
        if wrong.any():
            faults.append(_fault(log, kind, key, sensors[key], wrong))
            change(key, sensors[key].where(~wrong))

    # The plants come first throughout, since the others are judged against them.
    keys = sorted(sensors, key=lambda key: (key.table != "plants", key.column != SUPPLY))
    temperatures = [key for key in keys if key.column in (SUPPLY, RETURN)]
    for key in temperatures:
        leave_out("impossible_readings", key, impossible(sensors, key))
    for table in ("plants", "consumers"):
        between_c = _between_c(sensors, mended=table == "consumers")
        for key in temperatures:
            if key[::2] == (table, SUPPLY) and key in sensors and (spans := swapped_spans(sensors, key, between_c)):
                faults.append(_fault(log, "swapped_sensors", key, sensors[key], within(sensors[key], spans)))
                for changed, sensor in unswapped(sensors, key, spans).items():
                    change(changed, sensor)
    for key in keys:
        if key.column not in (SUPPLY, RETURN):
            leave_out("impossible_readings", key, impossible(sensors, key))
    # All are judged before any is left out, which would take a witness from the next.
    for key, wrong in [(key, found) for key in keys if key in sensors and (found := spikes(sensors, key)).any()]:
        leave_out("spikes", key, wrong)
    witnesses = Witnesses(sensors, kj_kg_k)
    for key in keys:
        if key in sensors:
            leave_out("stuck_sensor", key, witnesses.stuck(key))
    return replace(log, sensors=sensors, faults=tuple(faults))


def _between_c(sensors: Sensors, *, mended: bool) -> float | None:
    """Midway between the plants' supply and return. Unless they are `mended`, those may be swapped themselves."""
    supply_c, return_c = (
        [float(np.median(sensor.values)) for sensor in while_running(sensors, column)] for column in (SUPPLY, RETURN)
    )
    if not supply_c or not return_c or not mended:
        return None
    return (min(supply_c) + min(return_c)) / 2


def _fault(log: Log, kind: FaultKind, key: Key, sensor: Sensor, wrong: np.ndarray) -> Fault:
    values, stretches = sensor.values[wrong], runs(wrong)
    first_h, last_h = float(sensor.time_h[wrong][0]), float(sensor.until_h[wrong][-1])
    hours = float(sum(max(sensor.until_h[end - 1] - sensor.time_h[first], sensor.step_h) for first, end in stretches))
    when = f"from {log.label(first_h)} to {log.label(last_h)}" if len(values) > 1 else f"at {log.label(first_h)}"
    when = "throughout" if wrong.all() else when
    thing = " ".join(filter(None, (key.table.removesuffix("s"), key.id, key.side and f"({key.side})")))
    quantity = LAYOUTS[key.table].by_column[key.column]
    name = f"The {quantity.stems[0].replace('_', ' ')} of {thing if key.id else 'the weather'}"
    example = f"{values[np.abs(values - np.median(sensor.values)).argmax()]:.6g} {quantity.unit}".strip()
    count = f"{len(values):,} reading{'s' * (len(values) > 1)}"
    times = f", in {len(stretches)} stretches" * (len(stretches) > 1)
    text = {
        "swapped_sensors": f"The supply and return sensors of {thing} are swapped {when}{times}; {count} put right.",
        "stuck_sensor": f"{name} is stuck at {example} {when}{times}; {count} left out.",
        "impossible_readings": f"{name} has impossible readings, such as {example}, {when}; {count} left out.",
        "spikes": f"{name} has spikes, such as {example}, {when}; {count} left out.",
    }[kind]
    return Fault(kind, key, first_h, last_h, len(values), hours, text)
