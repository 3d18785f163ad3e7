"""What the parts of a fit hand on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dhngen.calibration.fit.estimating import Estimate
from dhngen.logs.log import Key
from dhngen.network.model import Floats, Network

CERTAIN = 3.0  # standard deviations, from which a difference is taken as real


@dataclass(frozen=True)
class Value:
    """A fitted value. Those of the whole network have the table "network" and no id."""

    table: str
    id: str
    column: str
    before: float
    after: float
    uncertainty: float  # one standard deviation


@dataclass(frozen=True)
class Departure:
    """A pipe that differs from its record by so many times more than the others do."""

    pipe: str
    factor: float
    uncertainty: float
    rivals: tuple[str, ...]  # pipes that the log cannot tell from it
    lift_bar: float = 0.0  # what its resistance adds to the main plant's mean lift


@dataclass(frozen=True)
class Offset:
    """How much too high a sensor reads."""

    amount: float
    uncertainty: float
    against_model: float  # the same with what the fitted network leaves out, such as its plant's sensor's offset


@dataclass(frozen=True, eq=False)
class Outcome:
    network: Network
    values: tuple[Value, ...] = ()
    undetermined: tuple[str, ...] = ()  # whole sentences
    departures: tuple[Departure, ...] = ()
    offsets: Mapping[Key, Offset] = field(default_factory=dict)


def departures(found: Estimate, pipes: Sequence[str], first: int, common: float = 1.0) -> tuple[Departure, ...]:
    """The unknowns from `first` on are what these pipes add to the common factor."""
    names = dict(enumerate(pipes, first))
    return tuple(
        Departure(
            name,
            1 + float(found.values[at]) / common,
            float(found.uncertainty[at]) / common,
            tuple(names[other] for other in found.rivals.get(at, ()) if other in names),
        )
        for at, name in names.items()
        if found.departs[at]
    )


def odds_by_length(network: Network, pipes: Sequence[str]) -> Floats:
    """Faults come by the kilometre, so of two pipes that would explain the same, the longer is more likely."""
    length_m = {pipe.id: pipe.length_m for pipe in network.pipes}
    return np.log(np.array([length_m[name] for name in pipes]) / np.mean([*length_m.values()] or 1))


def rounded(value: float) -> float:
    """No fit is good to more than five digits."""
    return float(f"{value:.5g}")
