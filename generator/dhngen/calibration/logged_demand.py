"""What each consumer drew: its meter's heat, or else its share of what the plants' heat leaves unexplained."""

from dataclasses import dataclass, replace

import numpy as np

from dhngen.calibration.logged_schedule import bridged, on_grid, plants_on_grid
from dhngen.logs.log import Log, Sensor, line_means
from dhngen.logs.reading.quantities import HEAT
from dhngen.network.model import HOURS_A_YEAR, Floats, Network
from dhngen.network.schedule import Schedule
from dhngen.tables.errors import some

_COARSE_H = 3.0  # a meter that is read more seldom takes the shape of the plants' heat
_LEAST_SHARE = 0.02  # of the plants' heat, which consumers without a meter weigh at least
_NOTABLE_EXCESS = 0.02  # of the plants' heat


@dataclass(frozen=True, eq=False)
class Metering:
    """A row a consumer and a column a time. The `rest_kw` is the plants' heat less losses, storing and the meters."""

    plants_kw: Floats  # NaN in a gap of any plant that is logged
    metered_kw: Floats  # NaN where no meter tells
    weights: Floats  # of those that share the rest then, and else 0
    coarse_steps: int = 0  # of these times, from one of the usual meter's readings to the next

    @property
    def lacking(self) -> np.ndarray:
        """The times at which someone takes the rest."""
        return self.weights.sum(axis=0) > 0

    def demand_kw(self, rest_kw: Floats) -> Floats:
        total = self.weights.sum(axis=0)
        return np.nan_to_num(self.metered_kw) + self.weights * rest_kw.clip(0) / np.where(total > 0, total, 1)

    def settled(self, unexplained_kw: Floats) -> Floats:
        """The rest, from what is unexplained. What is so even while every meter tells is nobody's demand."""
        whole = ~self.lacking & ~np.isnan(unexplained_kw)
        standing_kw = np.median(unexplained_kw[whole]) if whole.sum() > 0.1 * len(whole) else 0.0
        # In a gap of the plants' log, those who share draw as they do around it.
        total = self.weights.sum(axis=0)
        ratio = bridged((unexplained_kw - standing_kw) / np.where(total > 0, total, np.nan), 1.0)
        if self.coarse_steps > 1:
            # What changes faster than the meters can tell belongs to all consumers, and those who share get their part.
            hat = np.bartlett(2 * self.coarse_steps + 3)[1:-1]
            slow = np.convolve(np.pad(ratio, self.coarse_steps, mode="edge"), hat / hat.sum(), "valid")
            ratio = slow + (ratio - slow) * total / np.maximum(total + np.nansum(self.metered_kw, axis=0), 1e-9)
        return total * ratio

    def notes(self, rest_kw: Floats) -> list[str]:
        excess = -rest_kw.clip(max=0).mean() / max(bridged(self.plants_kw, 0).mean(), 1e-9)
        if excess < _NOTABLE_EXCESS:
            return []
        return [
            f"The meters and the pipes' losses come to {excess:.0%} more than the plants' heat, so consumers without a"
            " meter draw nothing at times. Are the losses too high, or is a unit wrong?"
        ]


def first_loss_kw(network: Network, schedule: Schedule) -> Floats:
    """If no water cooled on its way."""
    time_h = schedule.time_h
    supply_c = (schedule.supply_temperature_c * schedule.share).sum(axis=0)
    return_c = network.values("consumers", "return_temperature_c", np.zeros(1)).mean()
    warmth_k = {"supply": supply_c - network.ground_c(time_h), "return": return_c - network.ground_c(time_h)}
    kw_k = {
        side: sum(pipe.heat_loss_w_mk * pipe.length_m for pipe in network.pipes if side in pipe.sides) / 1000
        for side in warmth_k
    }
    return kw_k["supply"] * warmth_k["supply"] + kw_k["return"] * warmth_k["return"]


def metering(network: Network, log: Log, time_h: Floats, loss_kw: Floats) -> tuple[Metering, list[str]]:
    """At these even hours of the log, of which the first is the network's hour 0; and what had to be assumed."""
    each_kw = plants_on_grid(network, log, HEAT, time_h)
    logged = ~np.isnan(each_kw).all(axis=1)
    plants_kw = each_kw[logged].sum(axis=0) if logged.any() else each_kw[0]
    shape_kw = bridged(plants_kw, 1.0)
    shape_kw = shape_kw.clip(max(_LEAST_SHARE * shape_kw.mean(), 1e-9))
    sensors = [log.sensor("consumers", consumer.id, HEAT) for consumer in network.consumers]
    metered_kw = np.array([_drawn_kw(sensor, time_h, shape_kw) for sensor in sensors])
    known = ~np.isnan(metered_kw)
    has_meter = known.any(axis=1)
    # In its gaps, a meter's consumer weighs what it draws at other times.
    shares = np.nan_to_num(metered_kw).sum(axis=1) / np.where(has_meter, known @ shape_kw, 1)
    weights = shares[:, None] * shape_kw
    notes = []
    if not has_meter.all():
        sizes, guessed = _sizes(network, time_h - time_h[0], ~has_meter)
        share = max(1 - shares.sum() - loss_kw.mean() / shape_kw.mean(), _LEAST_SHARE)
        total = sizes.sum(axis=0)
        weights[~has_meter] = share * shape_kw * sizes / np.where(total > 0, total, 1)
        if guessed and len(sizes) > 1:
            notes.append(f"With neither a meter, yearly_mwh nor a demand, these count as average: {some(guessed)}.")
    step_h = min(float(np.median([sensor.step_h for sensor in sensors if sensor] or 0)), _COARSE_H)
    return Metering(plants_kw, metered_kw, np.where(known, 0, weights), round(step_h / (time_h[1] - time_h[0]))), notes


def _drawn_kw(sensor: Sensor | None, time_h: Floats, shape_kw: Floats) -> Floats:
    if sensor is None or sensor.end_h is None or sensor.step_h <= _COARSE_H:
        return on_grid(sensor, time_h).clip(0)
    ratios = replace(sensor, values=sensor.values / line_means(time_h, shape_kw, sensor.time_h, sensor.end_h))
    return (shape_kw * on_grid(ratios, time_h)).clip(0)


def _sizes(network: Network, time_h: Floats, chosen: np.ndarray) -> tuple[Floats, list[str]]:
    """Of these consumers, by their `yearly_mwh` or else their demand; and those of which neither is known."""
    sizes = network.demand_kw(time_h)
    unstated = np.array([consumer.yearly_mwh is None for consumer in network.consumers])
    for row, consumer in zip(sizes, network.consumers, strict=True):
        if consumer.yearly_mwh is not None:
            row[:] = consumer.yearly_mwh * 1000 / HOURS_A_YEAR
    if sizes[unstated].any():  # so there is a demand.csv, whose zeros are meant
        return sizes[chosen], []
    sizes[unstated] = sizes[~unstated].mean() if sizes.any() else 1.0
    return sizes[chosen], [network.consumers[row].id for row in np.flatnonzero(chosen & unstated)]
