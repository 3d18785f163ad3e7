"""A result in a few lines for the terminal."""

from collections import Counter
from pathlib import Path
from typing import Any

import dhngen


def result_lines(result: "dhngen.Result", folder: Path) -> list[str]:
    summary, energy = result.summary, result.summary["energy_kwh"]
    lines = [_headline(result)]
    rows = {
        "Heat": ", ".join(f"{name} {kwh:,.0f} kWh" for name, kwh in energy["sources"].items()),
        "Use": f"consumers {energy['consumers']:,.0f} kWh, losses {energy['losses']:,.0f} kWh,"
        f" stored in the pipes {round(energy['stored_change']):+,} kWh",
        "Pumps": f"{energy['pumps']:,.1f} kWh",
    }
    if result.network.stores:
        rows["Use"] += f", in the tanks {round(energy['stores_change']):+,} kWh"
    if any(source.electric for source in result.network.sources):
        rows["Power"] = f"bought {energy['power_bought']:,.0f} kWh, sold {energy['power_sold']:,.0f} kWh"
    if band := summary.get("forecast", {}).get("band_percent"):
        rows["Log"] = f"until {summary['log']['now'][:16].replace('T', ' ')}; the forecast may be {band:.0f} % off"
    if "solver" in summary:
        rows["Solved"] = f"{summary['variant']} by {summary['solver']} in {summary['seconds']['total']:.1f} s"
        if edit := summary.get("model"):
            edits = (f"{verb} {', '.join(edit[verb])}" for verb in ("added", "changed", "removed") if edit[verb])
            rows["Model"] = f"{edit['file']}: {'; '.join(edits) or 'as emitted'}"
        rows["Fixed"] = _fixed(result)
    if (refine := summary.get("refine")) and refine["rounds"] and refine["cost_before_eur"] is not None:
        rows["Refined"] = (
            f"in {refine['rounds']} further solve{'s' * (refine['rounds'] > 1)}; before that the plan promised"
            f" {refine['cost_before_eur']:.2f} EUR, cost {refine['replayed_cost_before_eur']:.2f} and was"
            f" {refine['shortfall_before_k']:.2f} K short"
        )
        rows["Gap"] = f"followed, the plan costs {refine['above_bare_eur']:+.2f} EUR against that promise"
        if refine["simple_cost_eur"] is not None:
            rows["Gap"] += f"; the simple plan costs {refine['simple_cost_eur']:.2f} EUR"
    if spread := summary.get("spread"):
        rows["Spread"] = (
            f"{'holds' if spread['holds'] else 'does NOT hold'} with {spread['percent']:g} % more or less demand;"
            f" planning for that costs {spread['extra_cost_eur']:.2f} EUR"
        )
    if operated := summary.get("operate"):
        plans = operated["plans"]
        counts = ", ".join(f"{count} {status}" for status, count in Counter(p["status"] for p in plans).items())
        rows["Plans"] = f"every {operated['every_h']:g} h, {counts}, in {sum(p['seconds'] for p in plans):.1f} s"
    if tested := summary.get("backtest"):
        logged, share = tested["logged"], tested["saving_percent"]
        rows["Saving"] = (
            f"{tested['saving_eur']:,.2f} EUR{'' if share is None else f' or {share:.1f} %'} against the logged supply"
            f" temperatures, which cost {logged['cost_eur']:,.2f} and {'hold' if logged['holds'] else 'do not hold'}"
        )
    rows["Files"] = str(folder)
    lines += [f"  {label:<8}{text}" for label, text in rows.items()]
    lines += [f"Note: {note}" for note in summary.get("notes", ())]
    if summary.get("diagnosis"):
        why = {"time-out": " in the time", "stalled": ", before the search stalled,"}.get(
            summary.get("ending") or "", ""
        )
        lines += [f"No plan was found{why} that meets every limit. The least violating one was written:"]
        lines += [f"  {line}" for line in summary["diagnosis"]]
    if replay := summary["replay"]:
        lines += verdict_lines(replay)
        if "solver" in summary and not (replay["holds"] or refine or summary["diagnosis"]):
            lines.append(
                "  The model's grid smears temperature fronts. --safe, without --no-refine, corrects for that."
            )
    return lines


def _headline(result: "dhngen.Result") -> str:
    ending, replay = result.summary.get("ending"), result.summary["replay"]
    opening = f"{result.summary['instance']}: {result.status}{f' ({ending})' if ending else ''},"
    if not replay:
        return f"{opening} {result.cost_eur:.2f} EUR in the model; not checked by a replay, so it may not hold"
    verdict = "and it holds" if replay["holds"] else "but it does not hold"
    if result.status == "simulated":
        return f"{opening} {result.cost_eur:.2f} EUR, {verdict}"
    return f"{opening} {replay['cost_eur']:.2f} EUR when followed ({result.cost_eur:.2f} planned), {verdict}"


def verdict_lines(verdict: dict[str, Any]) -> list[str]:
    replay = "replay, which follows the water through the pipes,"
    title = f"The {replay} holds" if verdict["holds"] else f"Warning: the {replay} breaks limits"
    shortfall = f"worst shortfall {verdict['worst_shortfall_k']:.2f} K"
    return [f"{title} ({shortfall}):", *(f"  {finding}" for finding in verdict["findings"])]


def _fixed(result: "dhngen.Result") -> str:
    pipes = result.network.pipes
    sides, fixed = sum(len(pipe.sides) for pipe in pipes), result.summary["fixed_pipes"]
    text = (
        f"the flow direction by presolve on {fixed} of the {sides} sides of {len(pipes):,} pipe{'s' * (len(pipes) > 1)}"
    )
    if result.summary["fixed_directions"]:
        text += f", and on the others by the {result.summary['start']} start"
    return text
