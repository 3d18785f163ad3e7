"""A replay's verdict in words."""

from collections import defaultdict
from collections.abc import Iterator

from dhngen.network.clock import clock_time
from dhngen.network.model import Network
from dhngen.simulation.judging.replay import NOTABLE_HEAT_KWH, NOTABLE_SHORTFALL_K, TOLERATED_SHORTFALL_K, Replay
from dhngen.simulation.judging.tally import Tally

_NAMED = 3


def findings(replay: Replay | Tally, network: Network) -> list[str]:
    """A sentence a line, beginning with the consumers' temperatures. Times are on the network's clock."""
    lines = [_temperatures(replay, network), *_missing_heat(replay)]
    if isinstance(replay, Replay):
        lines += _causes(replay)
    if isinstance(replay, Replay) and replay.heat_error_percent is not None:
        lines.append(
            f"the plants' heat differs from the plan by {replay.heat_error_percent:+.2f} % in all,"
            f" and by {replay.worst_heat_error_kw:+.1f} kW at worst"
        )
    by_limit = defaultdict(list)
    for breach in replay.breaches:
        # A wrong pressure concerns a whole district, of which the worst node says enough.
        by_limit[breach.limit, None if breach.thing == "node" else breach.id].append(breach)
    for breaches in by_limit.values():
        worst = max(breaches, key=lambda breach: breach.amount)
        lines.append(worst.describe(network) + _others(len(breaches) - 1, worst.thing))
    return lines


def _temperatures(replay: Replay | Tally, network: Network) -> str:
    count = sum(cold.shortfall_k > NOTABLE_SHORTFALL_K for cold in replay.cold_consumers)
    if not count or replay.worst_time_h is None:
        return "every consumer gets its min_supply_temperature_c"
    return (
        f"consumer {replay.worst_consumer} gets water {replay.worst_shortfall_k:.2f} K below its"
        f" min_supply_temperature_c at {clock_time(network, replay.worst_time_h)}{_others(count - 1, 'consumer')}"
    )


def _missing_heat(replay: Replay | Tally) -> Iterator[str]:
    if replay.undelivered_kwh > NOTABLE_HEAT_KWH and replay.cold_consumers:
        most = max(replay.cold_consumers, key=lambda cold: cold.undelivered_kwh)
        valve = " for its max_flow_kg_s" if most.shortfall_k <= TOLERATED_SHORTFALL_K else ""
        yield (
            f"{replay.undelivered_kwh:.1f} kWh of the demand is not delivered, since the water is too cold{valve};"
            f" consumer {most.consumer} misses {most.undelivered_kwh:.1f} kWh"
        )


def _causes(replay: Replay) -> Iterator[str]:
    lost = [cold for cold in replay.cold_consumers if cold.unavoidable_k]
    for cold in lost[:_NAMED]:
        cure = f"a bypass_kg_s of {cold.bypass_kg_s:g}" if cold.bypass_kg_s else "hotter water from the start"
        yield (
            f"no plan can keep consumer {cold.consumer} warm: with the plants at their hottest it is still"
            f" {cold.unavoidable_k:.2f} K short; {cure} would cure that"
        )
    if len(lost) > _NAMED:
        yield f"the same goes for {len(lost) - _NAMED} more; cold_consumers in the summary has a bypass for each"
    if replay.avoidable_shortfall_k > TOLERATED_SHORTFALL_K:
        yield f"the plan causes a shortfall of {replay.avoidable_shortfall_k:.2f} K, which another plan can avoid"


def _others(count: int, thing: str) -> str:
    return f" (and {count} more {thing}{'s' if count > 1 else ''}, by less)" if count else ""
