"""What the user is told of a refinement that did not simply succeed."""

from collections.abc import Iterator

from dhngen.control.diagnosis import explain
from dhngen.control.refinement import tuning
from dhngen.control.refinement.loop import Refinement
from dhngen.control.refinement.trials import Trial


def notes_on(refinement: Refinement, best: Trial) -> Iterator[str]:
    kept = "The simple plan was kept" if refinement.fell_back else "The best plan by its replay was kept"
    if refinement.planner.runner.time_is_up and (refinement.fell_back or not best.true or not best.round):
        yield f"The time limit ended the refinement after {refinement.rounds} solves. {kept}; allow more time."
    elif refinement.fell_back:
        yield f"{kept}: the fewest plants, at steady temperatures. No cheaper plan was found that holds."
    elif best.true or not refinement.rounds:
        pass
    elif not best.broken and any(day.broken for day in best.other_days):
        yield f"No plan was found that holds over the whole spread. {kept}; it holds for the forecast itself."
    elif refinement.rejected:
        cause = " ".join(map(str.strip, explain(refinement.rejected.violations, 1)))
        yield f"With sharp fronts the day is too tight. {kept}. {cause}"
    elif best.replay.breaches:
        limits = " and ".join(dict.fromkeys(breach.limit for breach in best.replay.breaches))
        yield f"No plan was found whose replay keeps {limits}. {kept}. Allow more there, or try a shorter --step."
    elif not best.round and refinement.failure:
        yield f"The refinement failed, and the bare plan was kept; try another --solver. {refinement.failure}"
    else:
        yield (
            f"Plan and replay still differ after {refinement.rounds} solves. {kept}; a shorter --step, a lower"
            " setpoints.calm_k_h or a bypass_kg_s where water stands brings them closer."
        )
    saved_eur = best.plan.cost_eur - best.switched.cost_eur if best.switched else 0
    if saved_eur > tuning.COST_SHARE * best.plan.operation.turnover_eur:
        yield f"The replay saves {saved_eur:.2f} EUR by " + (
            "sharing the heat among the sources at least cost, whatever the edited model asks of them."
            if best.plan.edited
            else "switching sources the moment that a price or a limit changes, which the plan does only from step"
            " to step. A shorter --step plans for that."
        )
