"""The time series that a net's controllers write into its consumers."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from dhngen.importers.pandapipes.json_file import MALFORMED, Element, Net, unwrapped
from dhngen.importers.survey import Notes
from dhngen.network.model import Floats
from dhngen.tables.errors import some

_CARRIED = {
    "heat_consumer": ("qext_w", "controlled_mdot_kg_per_s", "deltat_k"),
    "heat_exchanger": ("qext_w",),
    "flow_control": ("controlled_mdot_kg_per_s",),
}
_LEAST_EPOCH_MS = 1e11  # pandas writes dates as milliseconds since 1970


def attach_profiles(net: Net, notes: Notes) -> tuple[Floats, datetime | None] | None:
    """Fills the elements' `profiles`. Gives their times and the first one's date, if there are any."""
    steps: list[Any] = []
    carried: list[str] = []
    left: list[str] = []
    for controller in net.tables.get("controller", []):
        if not controller.flag("in_service"):
            continue
        label = controller.label
        try:
            entry = controller.cells.get("object") or controller.cells["controller"]
            label += f" ({entry['_class']})"
            content = unwrapped(entry)
            table, column = content["element"], content["variable"]
            label += f" on {table}.{column}"
            index, profiles = _profiles(content, net.tables[table])
            usable = entry["_class"] == "ConstControl" and column in _CARRIED.get(table, ()) and len(index) > 1
            usable = usable and index == (steps or index) and (np.diff(_times(index)[0]) > 0).all()
        except (*MALFORMED, OverflowError, OSError):
            usable = False
        (carried if usable else left).append(label)
        if usable:
            steps = index
            for element, values in profiles:
                if not np.isfinite(values).all():
                    raise controller.refusal(f"its profile of {column} for {element.label} has an empty cell")
                element.profiles[column] = values
    if left:
        notes.to_fill_in.append(
            f"Left out, so that the values in the net's tables stand: {', '.join(left)}. Only a ConstControl "
            "of a consumer's heat, flow or cooling is read, and all need the same time steps."
        )
    if not carried:
        return None
    time_h, start = _times(steps)
    notes.assumed.append(f"Demand follows {some(carried)}." + ("" if start else " Time steps are one hour apart."))
    return time_h, start


def _profiles(content: dict[str, Any], elements: list[Element]) -> tuple[list[Any], list[tuple[Element, Floats]]]:
    frame = unwrapped(unwrapped(content["data_source"])["df"])
    values = np.array(frame["data"], dtype=np.float64) * float(unwrapped(content.get("scale_factor", 1)))
    columns = {str(name): values[:, at] for at, name in enumerate(frame["columns"])}
    indices, names = _listed(content["element_index"]), _listed(content["profile_name"])
    by_index = {element.index: element for element in elements}
    pairs = zip(indices, names * len(indices) if len(names) == 1 else names, strict=True)
    return frame["index"], [(by_index[int(index)], columns[str(name)]) for index, name in pairs]


def _listed(entry: Any) -> list[Any]:
    """One value or several, in any of the wrappings of NumPy and pandas."""

    def bare(item: Any) -> Any:
        return item["_object"] if isinstance(item, dict) else item

    content = bare(entry)
    return [bare(item) for item in content] if isinstance(content, list) else [content]


def _times(index: list[Any]) -> tuple[Floats, datetime | None]:
    if isinstance(index[0], str):
        stamps = [datetime.fromisoformat(text) for text in index]
    elif index[0] > _LEAST_EPOCH_MS:
        stamps = [datetime.fromtimestamp(ms / 1000, UTC).replace(tzinfo=None) for ms in index]
    else:
        return np.arange(len(index), dtype=np.float64), None
    return np.array([(stamp - stamps[0]).total_seconds() / 3600 for stamp in stamps]), stamps[0]
