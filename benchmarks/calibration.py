"""Calibrates towns whose truth is known, and judges what was found. docs/calibration.md has the figures.

    python -m benchmarks.calibration [--seeds 1 2 3] [--keep FOLDER]

The twin is among them if DHNGEN_DATA names a folder that holds it.
"""

import argparse
import json
import os
import re
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import dhngen
from benchmarks.towns import LEAD_H, town_of, write_town
from dhngen.api.calibrating import FITTED_SHARE
from dhngen.api.following import load_with_log, over_log
from dhngen.calibration.judging import courses_of, judged, rerun
from dhngen.network.spans import during

SEEDS = range(21, 31)  # the fit was developed on 1 to 20 and 101 to 110
MOST = {"loss_percent": 10, "supply_k": 0.4, "flow_percent": 2, "lift_percent": 5}
MOST_FALSE = 3


@dataclass(frozen=True)
class Score:
    errors: dict[str, float]  # named as in MOST
    raw_supply_k: float  # with no offset taken off the meters
    due: int
    missed: list[str]
    among: list[str]  # found, but as one of the pipes that a finding cannot tell from its own
    false: list[str]
    false_offsets: list[str]
    cpu_s: float

    @property
    def holds(self) -> bool:
        within = all(abs(self.errors[name]) <= most for name, most in MOST.items())
        return within and not self.missed and len(self.false) <= (MOST_FALSE if self.due else 0)


def twin_truth(folder: Path) -> dict:
    """In the form of a seeded town's."""
    truth = json.loads((folder / "truth.json").read_text())
    faults = {
        "leaky_pipe": [truth["wet_pipe"]],
        "poor_cooling": truth["poor_cooling"],
        "bypass": list(truth["bypass_kg_s"]),
        "stuck_sensor": [truth["stuck_supply_sensor"]],
        "swapped_sensors": [truth["swapped_sensors"]],
    }
    return truth | {"days": 41, "plants": 1, "loops": 0, "faults": faults}


def score(folder: Path, truth: dict) -> Score:
    began = time.process_time()
    calibration = dhngen.calibrate(folder / "records", log=folder / "log")
    cpu_s, summary, fit = time.process_time() - began, calibration.summary, calibration.fit
    due = {f"{kind} {name}" for kind, names in truth["faults"].items() for name in names}
    found = {f"{kind} {name}" for kind, name in zip(calibration.findings.kind, calibration.findings.id, strict=True)}
    # Pipes in a row with no meter between them are one finding, which names them all.
    among = []
    for finding in calibration.findings.itertuples():
        rivals = re.search(r"cannot tell it from (.*), so", finding.text)
        named = {f"{finding.kind} {name}" for name in (rivals[1].split(", ") if rivals else ())} & (due - found)
        if named and f"{finding.kind} {finding.id}" not in due:
            found = found - {f"{finding.kind} {finding.id}"} | {min(named)}
            among.append(min(named))
    broken = [name for kind, names in truth["faults"].items() if "sensor" in kind for name in names]
    sound = fit[(fit.table == "consumers") & (fit.column == "supply_temperature_c") & ~fit.id.isin(broken)]
    raw_squares = sound.rmse**2 - sound.bias**2 + (sound.bias - sound.offset) ** 2
    errors = {
        "loss_percent": 100 * (summary["mean_loss_kw"] / truth["mean_loss_kw"] - 1),
        "supply_k": float(np.sqrt(np.average(sound.rmse**2, weights=sound.readings))),
        "flow_percent": summary["errors"]["plant_flow_percent"]["after"],
        "lift_percent": summary["errors"]["plant_lift_percent"]["after"],
    }
    offsets = sorted(each for each in found - due if each.startswith("sensor_offset"))
    raw_k = float(np.sqrt(np.average(raw_squares, weights=sound.readings)))
    return Score(
        errors, raw_k, len(due), sorted(due - found), among, sorted(found - due - set(offsets)), offsets, cpu_s
    )


def true_lift_percent(seed: int, folder: Path) -> float:
    """The lift's error if every pipe, every return at every hour and each consumer's mean demand were known exactly.

    What is left is the demand that no meter tells, which no calibration can know either.
    """
    records, log = load_with_log(folder / "records", folder / "log")
    actual, spanned = town_of(seed).actual, over_log(records, log)
    consumers = (replace(c, yearly_mwh=8.76 * actual.demand.columns[c.id].mean()) for c in actual.consumers)
    returns = during(actual, LEAD_H, spanned.time.horizon_h).series
    run = rerun(
        replace(spanned, pipes=actual.pipes, consumers=tuple(consumers), series=returns), log, lambda text: None
    )
    return judged(courses_of(run.compared, run.compared, {}), FITTED_SHARE * log.now_h)[1]["plant_lift_percent"][1]


def row(name: str, truth: dict, scored: Score, true_lift: float | None = None) -> str:
    errors = scored.errors
    cells = (
        name,
        f"{truth['metered']} of {truth['consumers']}",
        *(truth[key] for key in ("plants", "loops", "days")),
        f"{errors['loss_percent']:+.1f}",
        f"{errors['supply_k']:.2f} ({scored.raw_supply_k:.2f})",
        f"{errors['flow_percent']:.1f}",
        f"{errors['lift_percent']:.1f}" + ("" if true_lift is None else f" ({true_lift:.1f})"),
        f"{scored.due - len(scored.missed)} of {scored.due}"
        + "".join(f", not {each}" for each in scored.missed)
        + "".join(f", {each} among others" for each in scored.among),
        ", ".join(scored.false + scored.false_offsets) or "none",
        f"{scored.cpu_s:.0f}",
        "yes" if scored.holds else "**no**",
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="*", default=SEEDS)
    parser.add_argument("--keep", type=Path, help="a folder in which the towns are kept for the next run")
    arguments = parser.parse_args()
    header = "town | metered | plants | loops | days | loss [%] | supply [K] | flow [%] | lift [%] | found | false"
    print(f"| {header} | CPU [s] | holds |\n" + "| --- " * 13 + "|")
    if (twin := Path(os.environ.get("DHNGEN_DATA", "")) / "twin").is_dir():
        print(row("twin", twin_truth(twin), score(twin, twin_truth(twin))), flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        for seed in arguments.seeds:
            folder = (arguments.keep or Path(scratch)) / str(seed)
            known = (folder / "truth.json").is_file()
            truth = json.loads((folder / "truth.json").read_text()) if known else write_town(seed, folder)
            print(row(str(seed), truth, score(folder, truth), true_lift_percent(seed, folder)), flush=True)


if __name__ == "__main__":
    main()
