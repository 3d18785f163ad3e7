"""`python -m benchmarks.validation` writes docs/validation.md and its figures from the data under DHNGEN_DATA."""

import os
import sys
from pathlib import Path

from benchmarks.validation import destest, liege, meshed, plans, resolution, verbier
from benchmarks.validation.page import IMAGES, Section, table
from dhngen.inputs.reader import read_instance
from dhngen.network.valves import FLUSHING_SPEED_M_S, LEAST_COOLING_K, VALVE_RESERVE
from dhngen.simulation.transport.parcels import FILM_SPEED_M_S

DOCS = Path(__file__).parents[2] / "docs"
FOLDERS = ("verbier", "verbier-day", "liege-pipe", "destest")
VERDICTS = {True: "met", False: "**missed**", None: "not run"}

SIMULATOR = f"""\
`dhngen simulate` and `dhngen verify` use a simulator that shares no transport equation with the optimisation model.

- **Pipes.** Parcels of water move without mixing and cool exponentially to the ground. They pass from pipe to pipe at
  their own times, so fronts stay sharp. Streams mix perfectly at nodes.
- **Walls** delay a front by their heat capacity, and spread it as much as heat transfer through the film does at
  {FILM_SPEED_M_S} m/s.
- **Flows** are balanced round every loop at every step, with the instance's law of friction and no inertia. They may
  stop and reverse.
- **Consumers** draw what cools to their return temperature, which may follow the supply by `return_slope`, plus their
  bypass. With cold water, a valve opens to its `max_flow_kg_s`. By default that is
  {VALVE_RESERVE:g} times the flow of the peak demand at the minimum temperature or, if that is more, to
  {FLUSHING_SPEED_M_S} m/s in the thinnest pipe at its node; but never further than for {LEAST_COOLING_K:g} K of
  cooling. Missing heat is counted.
- **Plants** follow their supply temperature, and their share of the flow or a fixed flow. The main plant lifts the
  pressure as little as consumers, other plants and `min_pressure_bar` allow.
- **Time** 0 is stationary. Schedules are linear between their rows, and series are read at their own resolution."""


def page(sections: list[Section]) -> str:
    checks = [(c.subject, c.target, c.result, VERDICTS[c.met]) for section in sections for c in section.checks]
    opening = f"""\
# Validation

Every plan is [replayed](operating.md#the-replay) in dhngen's simulator. This page holds that simulator against
measurements and other tools.

{table(("check", "target", "result", "verdict"), checks)}

The [limits](../README.md#limits) say what these checks leave open.

This page is written by the command below. The data are not part of the repository: `DHNGEN_DATA` names a folder that
holds {", ".join(f"`{folder}`" for folder in FOLDERS)}. The second variable is needed only if pandapipes is installed
in another environment.

```sh
DHNGEN_DATA=path/to/data {meshed.PYTHON_VARIABLE}=path/to/python python -m benchmarks.validation
```"""
    return "\n\n".join([opening, *(f"## {section.title}\n\n{section.text}" for section in sections)]) + "\n"


def main() -> int:
    data = Path(os.environ.get("DHNGEN_DATA", ""))
    if missing := [folder for folder in FOLDERS if not (data / folder).is_dir()]:
        print(f"DHNGEN_DATA must name a folder that holds {', '.join(missing)}", file=sys.stderr)
        return 2
    aroma, street, town = read_instance("aroma"), read_instance("street"), read_instance(data / "verbier-day")
    finer = read_instance("aroma", {"time.step_s": 600, "space.cell_m": 50})
    sections = [
        Section("What is simulated", SIMULATOR),
        verbier.section(verbier.measure(data / "verbier")),
        liege.section(liege.measure(data / "liege-pipe")),
        destest.section(destest.measure(data / "destest"), data / "destest"),
        meshed.section([aroma, town]),
        resolution.section([aroma, street, town]),
        plans.section([plans.measure(network) for network in (aroma, finer, street)]),
    ]
    (DOCS / IMAGES).mkdir(parents=True, exist_ok=True)
    for section in sections:
        if section.figure is not None:
            name, figure = section.figure
            figure.savefig(DOCS / IMAGES / name, metadata={"Software": None})
        for check in section.checks:
            print(f"{VERDICTS[check.met].strip('*'):8}{check.subject}: {check.result}")
    (DOCS / "validation.md").write_text(page(sections), encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
