"""The command that learns a network from its log."""

from pathlib import Path
from typing import Any

import click

import dhngen
from dhngen.cli import common

_MOST_FINDINGS = 10
_ERRORS = {
    "supply_temperature_k": ("consumers' supply", "K"),
    "plant_return_temperature_k": ("plants' return", "K"),
    "plant_flow_percent": ("plants' flow", "%"),
    "plant_lift_percent": ("plants' lift", "%"),
}
_COMMON = {
    "heat_loss_factor": "heat losses times {after:.2f} ± {uncertainty:.2f}",
    "roughness_factor": "roughness times {after:.1f} ± {uncertainty:.1f}",
    "added_wall_share_of_water": "walls {after:+.1%} ± {uncertainty:.1%} of the water's heat capacity",
}


@click.command(epilog=common.example("calibrate my-network --log my-log --out my-network-fitted"))
@click.argument("instance")
@click.option("--log", required=True, type=click.Path(path_type=Path), metavar="LOG", help="What the meters saved.")
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="NEW", help="A new or empty folder.")
def calibrate(instance: str, log: Path, out: Path) -> None:
    """Fit an instance to its log, and list what is wrong in the network.

    NEW is the instance with fitted heat losses, roughness, walls and consumers. The fit uses the first four fifths of
    the log, and is judged on the last.
    """
    with common.progress_line() as progress:
        calibration = dhngen.calibrate(instance, log=log, out=out, progress=progress)
    click.echo("\n".join([*_fit_lines(calibration.summary, out), *_finding_lines(calibration.findings)]))


def _fit_lines(summary: dict[str, Any], out: Path) -> list[str]:
    first, split, last = (
        moment[:16].replace("T", " ") for moment in (*summary["fitted"].values(), summary["judged"]["to"])
    )
    whole = [_COMMON[value["column"]].format(**value) for value in summary["values"] if value["table"] == "network"]
    counts = {
        table: len({value["id"] for value in summary["values"] if value["table"] == table})
        for table in ("pipes", "consumers")
    }
    single = [f"{count} {table[:-1]}{'s' * (count != 1)}" for table, count in counts.items()]
    rows = {
        "Loss": f"{summary['mean_loss_kw']:,.0f} kW in the mean; by the records, {summary['mean_loss_before_kw']:,.0f}",
        "Common": ", ".join(whole) or "as recorded",
        "Single": " and ".join(single),
        "Files": str(out),
    }
    lines = [f"{summary['instance']}: fitted to the log from {first} to {split}"]
    lines += [f"  {label:<8}{text}" for label, text in rows.items()]
    if summary["errors"]:
        lines.append(f"RMS errors on the rest of the log, to {last}:")
    for name, errors in summary["errors"].items():
        label, unit = _ERRORS[name]
        lines.append(f"  {label:<19}{errors['after']:.2f} {unit}; by the records, {errors['before']:.2f}")
    return lines + [f"Note: {note}" for note in (*summary["undetermined"], *summary["notes"])]


def _finding_lines(findings: Any) -> list[str]:
    if findings.empty:
        return ["No findings."]
    shown = findings.head(_MOST_FINDINGS)
    lines = [f"  {eur:>9,.0f}  {text}" for eur, text in zip(shown.eur_year, shown.text, strict=True)]
    more = [f"  and {len(findings) - len(shown)} more in findings.csv"] if len(findings) > len(shown) else []
    return ["Findings, with their estimated cost in EUR a year:", *lines, *more]


COMMANDS = (calibrate,)
