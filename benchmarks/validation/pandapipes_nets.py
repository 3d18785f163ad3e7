"""Draws seeded random closed nets in pandapipes, saves each into a folder and prints their states as JSON.

It imports nothing of dhngen, so that it can run in an environment of its own. Arguments: the folder, the number of
nets, and a key of `FIXED_PROPERTIES`.
"""

import json
import math
import random
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

KELVIN = 273.15
ATTEMPTS = 10
PUMP_BAR = 25
# What is held constant in pandapipes' own water.
FIXED_PROPERTIES: dict[str, dict[str, float]] = {
    "plain": {"density": 975, "viscosity": 4e-4},
    "even": {"density": 975},
    "water": {},
}
CONSUMERS = (
    "qext_w, treturn_k",
    "qext_w, deltat_k",
    "qext_w, controlled_mdot_kg_per_s",
    "controlled_mdot_kg_per_s, deltat_k",
    "controlled_mdot_kg_per_s, treturn_k",
    "heat_consumer without heat",
    "heat_consumer that cools by under 1 K",
    "flow_control alone",
    "flow_control, then heat_exchanger",
    "heat_exchanger drawn backwards, a pipe, then flow_control",
    "heat_exchanger alone",
    "heat_exchanger alone, drawn backwards behind a valve",
)
MAIN_PLANTS = ("circ_pump_pressure", "circ_pump_mass", "circ_pump_pressure without t_flow_k", "two ext_grid")
SECOND_PLANTS = (
    None,
    "circ_pump_mass with flow_control",
    "heat_exchanger that feeds, with flow_control",
    "circ_pump_mass that holds no pressure",
    "circ_pump_pressure that holds no pressure",
)


class Town:
    """A tree of trenches with up to two loops, and consumers of several kinds along it."""

    def __init__(self, seed: int, attempt: int, water: str) -> None:
        self.pp, self.random = import_module("pandapipes"), random.Random(1000 * attempt + seed)
        self.net = self.pp.create_empty_network(fluid="water")
        self.pp.set_user_pf_options(self.net, friction_model="colebrook")
        for name, value in FIXED_PROPERTIES[water].items():
            self.pp.create_constant_property(self.net, name, value, warn_on_duplicates=False)
        uniform = self.random.uniform
        self.supply_k, self.ground_k = KELVIN + uniform(75, 95), KELVIN + uniform(2, 12)
        self.devices: dict[str, dict[str, tuple[str, int]]] = {"consumers": {}, "plants": {}}

        count = self.random.randint(6, 12)
        places = [self.place(f"n{number}") for number in range(count)]
        parents = {number: self.random.randrange(max(0, number - 3), number) for number in range(1, count)}
        served = dict.fromkeys(range(count), 1)
        for number in reversed(parents):
            served[parents[number]] += served[number]
        for number, parent in parents.items():
            self.trench(f"t{number}", places[parent], places[number], served[number])
        for loop in range(seed % 3):
            self.trench(f"loop{loop}", places[loop + 1], places[-1 - loop], 1)

        main, second = MAIN_PLANTS[seed % len(MAIN_PLANTS)], SECOND_PLANTS[seed % len(SECOND_PLANTS)]
        kinds = [CONSUMERS[(5 * seed + number) % len(CONSUMERS)] for number in range(1, count)]
        if main == "circ_pump_mass":
            kinds[0] = "heat_exchanger alone"  # something must take up the flow that the others leave
        for number, kind in enumerate(kinds, 1):
            self.consumer(f"c{number}", kind, *places[number])
        self.main_plant(main, *places[0], flow_kg_s=(0.4 if second == SECOND_PLANTS[-1] else 0.55) * count)
        if second is not None:
            place = self.place("east")
            self.trench("t_east", place, places[count // 2], 2)
            self.second_plant(second, *place)
        self.kinds = [main, *filter(None, [second]), *kinds]

    def junction(self, name: str, height_m: float) -> int:
        return self.pp.create_junction(self.net, 5, self.supply_k, height_m=height_m, name=name)

    def place(self, name: str) -> tuple[int, int]:
        height_m = self.random.uniform(0, 15)
        return self.junction(f"{name}_s", height_m), self.junction(f"{name}_r", height_m)

    def beside(self, junction: int, name: str) -> int:
        return self.junction(name, self.net.junction.height_m[junction])

    def pipe(self, name: str, ends: tuple[int, int], length_km: float, bore_mm: float, **more: Any) -> None:
        more = {"k_mm": 0.1, "u_w_per_m2k": 1.0, "text_k": self.ground_k} | more
        one, other = self.random.sample(ends, 2)
        self.pp.create_pipe_from_parameters(self.net, one, other, length_km, bore_mm, name=name, **more)

    def trench(self, name: str, one: tuple[int, int], other: tuple[int, int], served: int) -> None:
        uniform, bore_mm = self.random.uniform, 40 * math.sqrt(served)
        more = {"k_mm": uniform(0.03, 0.3), "u_w_per_m2k": uniform(0.5, 1.5), "sections": self.random.randint(1, 3)}
        extras = {"loss_coefficient": uniform(0.5, 3), "outer_diameter_mm": bore_mm + 7, "text_k": KELVIN - 5}
        more |= {column: value for column, value in extras.items() if self.random.random() < 0.2}
        length_km = uniform(0.05, 0.3)
        for side, ends in zip("sr", zip(one, other, strict=True), strict=True):
            self.pipe(f"{name}_{side}", ends, length_km, bore_mm, **more)

    def consumer(self, name: str, kind: str, supply: int, back: int) -> None:
        pp, net, uniform = self.pp, self.net, self.random.uniform
        flow_kg_s, cooling_k = uniform(0.3, 0.7), uniform(15, 30)
        heat_w = 4190 * flow_kg_s * cooling_k
        figures = {
            "qext_w": heat_w,
            "controlled_mdot_kg_per_s": flow_kg_s,
            "deltat_k": cooling_k,
            "treturn_k": self.supply_k - 10 - cooling_k,
        }
        table = "heat_exchanger"
        if kind in CONSUMERS[:5]:
            given = {column: figures[column] for column in kind.split(", ")}
            table, index = "heat_consumer", pp.create_heat_consumer(net, supply, back, name=name, **given)
        elif kind.startswith("heat_consumer"):
            given = {"qext_w": 0 if "without" in kind else heat_w / 40, "controlled_mdot_kg_per_s": flow_kg_s}
            table, index = "heat_consumer", pp.create_heat_consumer(net, supply, back, name=name, **given)
        elif kind == "flow_control alone":
            table, index = "flow_control", pp.create_flow_control(net, supply, back, flow_kg_s, name=name)
        elif kind == "flow_control, then heat_exchanger":
            pp.create_flow_control(net, supply, middle := self.beside(supply, f"{name}_in"), flow_kg_s)
            index = pp.create_heat_exchanger(net, middle, back, heat_w, 40, name=name)
        elif "flow_control" in kind:
            outlet, control = self.beside(back, f"{name}_out"), self.beside(back, f"{name}_control")
            index = pp.create_heat_exchanger(net, outlet, supply, heat_w, 40, name=name)
            self.pipe(f"{name}_tail", (outlet, control), 0.02, 40)
            pp.create_flow_control(net, control, back, flow_kg_s)
        elif "valve" in kind:
            pp.create_valve(net, supply, middle := self.beside(supply, f"{name}_in"), "ju", 20, loss_coefficient=60)
            index = pp.create_heat_exchanger(net, back, middle, heat_w, 25, loss_coefficient=100, name=name)
        else:
            index = pp.create_heat_exchanger(net, supply, back, heat_w, 25, loss_coefficient=250, name=name)
        self.devices["consumers"][name] = table, index

    def main_plant(self, kind: str, supply: int, back: int, flow_kg_s: float) -> None:
        pp, net, lift_bar = self.pp, self.net, self.random.uniform(2.5, 4)
        if kind == "two ext_grid":
            pp.create_ext_grid(net, supply, PUMP_BAR, self.supply_k, name="main")
            pp.create_ext_grid(net, back, PUMP_BAR - lift_bar, type="p")
        elif kind == "circ_pump_mass":
            index = pp.create_circ_pump_const_mass_flow(
                net, back, supply, PUMP_BAR, flow_kg_s, self.supply_k, name="main"
            )
        else:
            supply_k = None if "without" in kind else self.supply_k
            index = pp.create_circ_pump_const_pressure(net, back, supply, PUMP_BAR, lift_bar, supply_k, name="main")
        if kind != "two ext_grid":
            self.devices["plants"]["main"] = kind.split()[0], index
        self.lift_bar = lift_bar

    def second_plant(self, kind: str, supply: int, back: int) -> None:
        pp, net, flow_kg_s = self.pp, self.net, self.random.uniform(0.5, 1)
        supply_k, outlet = self.supply_k + self.random.uniform(-5, 5), supply
        if "flow_control" in kind:
            pp.create_flow_control(net, outlet := self.beside(supply, "east_out"), supply, flow_kg_s)
        if kind.startswith("heat_exchanger"):
            index = pp.create_heat_exchanger(net, back, outlet, -4190 * flow_kg_s * 25, 50, name="east")
        elif kind.startswith("circ_pump_mass"):
            bar, sets = (PUMP_BAR, "pt") if "flow_control" in kind else (None, "t")
            index = pp.create_circ_pump_const_mass_flow(net, back, outlet, bar, flow_kg_s, supply_k, sets, name="east")
        else:
            index = pp.create_circ_pump_const_pressure(
                net, back, outlet, None, self.lift_bar, supply_k, "t", name="east"
            )
        self.devices["plants"]["east"] = kind.split()[0], index

    def solved(self) -> dict[str, Any]:
        """For each thing, its flow and the temperatures at which the water enters and leaves."""
        net = self.net
        self.pp.pipeflow(net, mode="bidirectional", iter=300, alpha=0.5, tol_m=1e-7, tol_T=1e-5, use_numba=False)

        def passage(table: str, index: int) -> list[float]:
            row = net[f"res_{table}"].loc[index]
            inlet_k = row.t_from_k if row.mdot_from_kg_per_s > 0 else row.t_to_k
            return [abs(row.mdot_from_kg_per_s), inlet_k - KELVIN, row.t_outlet_k - KELVIN]

        state: dict[str, Any] = {
            part: {name: passage(*place) for name, place in places.items()} for part, places in self.devices.items()
        }
        if "main" not in state["plants"]:
            inlet_k = net.res_junction.t_k[net.ext_grid.junction[1]]
            state["plants"]["main"] = [abs(net.res_ext_grid.mdot_kg_per_s[0]), inlet_k - KELVIN, self.supply_k - KELVIN]
        state["pipes"] = {name: passage("pipe", index) for index, name in net.pipe.name.items()}
        return state | {"kinds": self.kinds, "version": self.pp.__version__}


def main(folder: str, count: str, water: str) -> None:
    states = []
    for seed in range(int(count)):
        for attempt in range(ATTEMPTS):
            town = Town(seed, attempt, water)
            town.pp.to_json(town.net, str(Path(folder) / f"{seed}.json"))  # before it has results
            # A net that pandapipes cannot solve has nothing to compare with, and is drawn again from the same kinds.
            with suppress(town.pp.PipeflowNotConverged, UserWarning):
                states.append(town.solved() | {"redrawn": attempt})
                break
        else:
            sys.exit(f"pandapipes solves none of the nets of seed {seed}")
    print(json.dumps(states))


if __name__ == "__main__":
    main(*sys.argv[1:])
