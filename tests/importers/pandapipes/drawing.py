"""Small pandapipes nets, written as to_json would."""

import json

from importers.importing import write


def pipe(one, other, length_km=0.1, **more):
    cells = {"length_km": length_km, "diameter_m": 0.05, "k_mm": 0.1, "alpha_w_per_m2k": 1.0, "text_k": 283.15}
    return {"from_junction": one, "to_junction": other} | cells | more


def link(one, other, **more):
    return {"from_junction": one, "to_junction": other} | more


def control(one, other, flow_kg_s):
    return link(one, other, controlled_mdot_kg_per_s=flow_kg_s, control_active=True)


def east(inlet, outlet, **more):
    return {"name": "east", "return_junction": inlet, "flow_junction": outlet, "t_flow_k": 353.15} | more


def first(**cells):
    """A change to a table's first row."""
    return lambda rows: [rows[0] | cells, *rows[1:]]


def wrapped(kind, content):
    return {"_class": kind, "_object": json.dumps(content)}


def net(tmp_path, more=None, **changes):
    """A fork: supply junctions 0 to 3, and their return junctions 10 to 13. 4 and up are spare."""
    tables = {
        "junction": [{"name": f"J{number}", "height_m": 0} for number in range(16)],
        "pipe": [pipe(0, 1), pipe(1, 2), pipe(1, 3), pipe(11, 10), pipe(13, 11), pipe(12, 11)],
        "heat_consumer": [
            link(2, 12, name="school", qext_w=40e3, treturn_k=323.15),
            link(3, 13, name="flats", controlled_mdot_kg_per_s=0.5, deltat_k=20),
        ],
        "circ_pump_pressure": [
            {
                "name": "works",
                "return_junction": 10,
                "flow_junction": 0,
                "p_flow_bar": 7,
                "plift_bar": 3,
                "t_flow_k": 358.15,
            }
        ],
    }
    for name, change in changes.items():
        tables[name] = change(tables[name]) if callable(change) else change
    content = dict(more or {})
    for name, rows in tables.items():
        columns = list(dict.fromkeys(["in_service", *(column for row in rows for column in row)]))
        data = [[({"in_service": True} | row).get(column) for column in columns] for row in rows]
        frame = json.dumps({"columns": columns, "index": list(range(len(rows))), "data": data})
        content[name] = {"_class": "DataFrame", "orient": "split", "_object": frame}
    return write(tmp_path, {"net.json": json.dumps({"_class": "pandapipesNet", "_object": content})}) / "net.json"
