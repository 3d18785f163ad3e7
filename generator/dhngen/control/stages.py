"""Which of the smooth-upwind model's variables are controls, and their scales. The model itself says the rest."""

from dhngen.engines.interface import Control, Stages
from dhngen.modeling.tables import ModelData


def stages_of(data: ModelData, added: frozenset[str] = frozenset()) -> Stages:
    """The main plant sets the lift and takes the flow that is left; the others set their flow and lift as they must."""
    plants = data.table("PLANTS")
    main = frozenset({str(data.scalars["main_plant"])})
    flow = max(sum(plants.columns["usual_plant_flow"]), 0.01)
    heat = flow * float(data.scalars["heat_capacity"])
    # One kelvin in the supply is the unit. It moves about this much heat, and a fortieth of the flow.
    return Stages(
        controls={
            "supply_temperature": Control(1.0, lasting=True),
            "outlet_temperature": Control(1.0, lasting=True),
            "flow_share": Control(1 / 80, only=frozenset(plants.members) - main, lasting=True),
            "heat": Control(heat),
            # With its level as a control too, a tank's balance is a limit, and the network's states need not recall it.
            "charge": Control(heat),
            "tank_level": Control(heat),
            "charge_change": Control(heat),
            "pump_lift": Control(0.25, only=main),
            "holding_pressure": Control(0.25),
        },
        slacks=data.variant.slack_variables,
        others=added,
    )
