"""The size of a day, to which the refined model's weights are fitted."""

from dataclasses import dataclass

from dhngen.control.loaded_model import LoadedModel, Values
from dhngen.control.refinement.trials import Trial

_WHOLE_FLOW_K = 40.0  # what moving all of the flow to another plant counts as, among changes of set-points


@dataclass(frozen=True)
class Scale:
    turnover_eur: float
    point_eur: float
    flow_kg_s: float

    @classmethod
    def of(cls, trial: Trial) -> "Scale":
        operation = trial.plan.operation
        point_eur = max(trial.turnover_eur, 0.01) / operation.circuit.network.time.steps
        return cls(trial.turnover_eur, point_eur, max(float(operation.plant_flow_kg_s.sum(axis=0).mean()), 1e-3))

    def calm(self, model: LoadedModel) -> None:
        network = model.circuit.network
        calm_k = network.setpoints.calm_k_h * network.time.step_s / 3600
        model.set_scalars(calm_weight=0.01 * self.point_eur / calm_k**2, flow_as_kelvin=_WHOLE_FLOW_K / self.flow_kg_s)

    def weights(self, model: LoadedModel) -> Values:
        """No network is so large that a cold consumer is cheaper than warming it."""
        model.reset_weights()
        names = (name for name in ("arrival_weight", "delivery_weight") if name in model.outline)
        return {name: max(self.turnover_eur / 100, 1) * model.read(name) for name in names}
