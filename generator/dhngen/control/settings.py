"""How a plan is to be computed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dhngen.modeling.edited import Edit
from dhngen.modeling.variants import DEFAULT_VARIANT, LIMIT_CONDITIONS, Variant


@dataclass(frozen=True)
class Settings:
    variant: Variant = DEFAULT_VARIANT
    engine: str = "embedded"
    solver: str = "auto"
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    method: str = "full"
    start: str = "guided"
    relax: tuple[str, ...] | None = None
    penalty_rounds: int = 4
    complements: bool = False
    edit: Edit | None = None
    stationary_start: bool = True  # else an initial temperature that is not given is chosen with the whole day in view
    rough: bool = False  # the bare plan is going to be refined, and need not be solved to the end
    spread: float = 0.0  # a refined plan is to hold too if all demand is higher or lower by this share
    deadline: float = math.inf  # on the clock of time.monotonic
    progress: Callable[[str], None] = lambda text: None
    compiled: dict[bytes, Any] = field(default_factory=dict)  # shared by all engines that are opened with these

    @property
    def chooses_start(self) -> bool:
        return self.variant.from_paper and self.method == "full"

    @property
    def guided(self) -> bool:
        return self.chooses_start and self.start == "guided"

    @property
    def directed(self) -> bool:
        """Whether the flow directions are chosen for the solver."""
        return self.chooses_start and self.start != "paper"

    @property
    def reducible(self) -> bool:
        return self.engine == "embedded" and self.method == "full" and not self.variant.from_paper

    @property
    def first_solver(self) -> str:
        return self.solver if self.solver != "auto" else "reduced" if self.reducible else "ipopt"

    @property
    def relaxed(self) -> tuple[str, ...]:
        """Instantaneous control needs slacks in the physics too. From a good start, only the limits need them."""
        if self.relax is not None:
            return self.relax
        return LIMIT_CONDITIONS if self.guided else self.variant.conditions
