"""The common heat loss from what the plants make beyond what the meters count. It serves where temperatures cannot.

A meter that counts too little looks like a loss that grows with the load, and a real loss hardly does.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dhngen.calibration.fit.estimating import Prior, Rows, estimate
from dhngen.calibration.fit.flows import STEP_H, Flows, recorded_return_c
from dhngen.calibration.fit.transport import Streams
from dhngen.logs.log import Log
from dhngen.network.model import Floats

_DAY_STEPS = round(24 / STEP_H)
_METERED = 0.8  # of the load, whose meters must be heard for the others to be filled in
_MISCOUNT_SPREAD, _MISCOUNT_WIDE = 0.01, 0.2
_LEAST_SCATTER = 0.0005  # of the mean load


def _unexplained_kw(streams: Streams, log: Log) -> tuple[Floats, Floats]:
    """The plants' heat less the consumers', and the latter; NaN unless every one of them has a meter."""
    flows, circuit = streams.flows, streams.circuit
    plants_kw, drawn_kw = (
        np.array([flows.course(log.sensor(table, thing.id, "heat_kw")) for thing in things])
        for table, things in (("plants", circuit.network.plants), ("consumers", circuit.consumers))
    )
    heard, made_kw = np.isfinite(drawn_kw), plants_kw.sum(axis=0)
    usual_kw = heard @ np.nan_to_num(made_kw)
    sizes = np.nansum(drawn_kw * np.isfinite(made_kw), axis=1) / np.where(usual_kw > 0, usual_kw, np.nan)
    share = sizes @ heard / np.maximum(sizes.sum(), 1e-9)
    load_kw = np.nansum(drawn_kw, axis=0) / np.where(share > _METERED, share, np.nan)
    return made_kw - load_kw, load_kw


def loss_by_balance(streams: Streams, supply_k: Floats, log: Log, spread: float) -> tuple[float, float]:
    """The factor on the recorded losses, and its uncertainty. `supply_k` is above the ground, in each supply line."""
    flows, circuit, network = streams.flows, streams.circuit, streams.circuit.network
    unexplained_kw, load_kw = _unexplained_kw(streams, log)
    lines, back = streams.pipework.lines, np.array([line.side == "return" for line in circuit.lines])
    loss_kw_k = np.array([line.pipe.heat_loss_w_mk * line.pipe.length_m / 1000 for line in circuit.lines])
    kwh_k = circuit.masses_kg * network.water.heat_capacity_j_kgk / 3.6e6
    return_k = _return_c(flows, streams, log) - network.ground_c(flows.own_h)
    loss_kw, stored_kwh = (per_k[lines] @ supply_k + per_k[back].sum() * return_k for per_k in (loss_kw_k, kwh_k))
    unexplained_kw = unexplained_kw - np.gradient(stored_kwh, STEP_H)

    # The first day of each span only fills the pipes.
    day = np.arange(len(flows.first)) // _DAY_STEPS
    good = np.isfinite(unexplained_kw) & (day > flows.first // _DAY_STEPS)
    good[:-1] &= flows.first[1:] == flows.first[:-1]
    counts = np.bincount(day[good], minlength=day[-1] + 1)
    if not (whole := counts > 0.8 * _DAY_STEPS).any():
        return 1.0, spread
    measured, *causes = (
        np.bincount(day[good], values[good], len(counts))[whole] / counts[whole]
        for values in (unexplained_kw, loss_kw, load_kw)
    )
    slopes = sparse.csr_array(np.column_stack(causes))
    rows = Rows(measured, slopes, np.zeros(len(measured), np.int64), _LEAST_SCATTER * float(causes[1].mean()) + 1e-9)
    prior = Prior.of((1, 1, spread, spread, 0), (1, 0, _MISCOUNT_SPREAD, _MISCOUNT_WIDE, -np.inf))
    found = estimate(lambda values: replace(rows, miss=measured - slopes @ values), prior)
    # The days' loads differ too little to show all of a miscount, since cold days lose more as well.
    mean_loss_kw, mean_load_kw = (max(float(each.mean()), 1e-9) for each in causes)
    uncertainty = float(np.hypot(found.uncertainty[0], _MISCOUNT_SPREAD * mean_load_kw / mean_loss_kw))
    return (float(found.values[0]), uncertainty) if uncertainty < spread else (1.0, spread)


def _return_c(flows: Flows, streams: Streams, log: Log) -> Floats:
    """As the main plant reads it, or else as recorded."""
    main = streams.circuit.network.main_plant
    read_c = flows.course(log.sensor("plants", main.id, "return_temperature_c"))
    if (read := np.isfinite(read_c)).any():
        return np.interp(flows.time_h, flows.time_h[read], read_c[read])
    return recorded_return_c(streams.circuit, flows.own_h, flows.supply_c.mean(axis=0)).mean(axis=0)
