"""No id and no instance name can become code, in AMPL or in GAMS."""

import csv
import io
import re
from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dhngen.ampl.interpreter import Interpreter
from dhngen.engines.conditions import row_values
from dhngen.modeling.data import model_data
from dhngen.modeling.gams import gams_files
from dhngen.modeling.gams_labels import RESERVED, assign_labels
from dhngen.modeling.render import data_text, model_text
from dhngen.modeling.variants import DEFAULT_VARIANT
from dhngen.network.circuit import build_circuit
from dhngen.tables.guarding import guard, unguard
from tests.modeling.renaming import ID_COUNT, ids, renamed

any_ids = st.lists(ids(), min_size=ID_COUNT, max_size=ID_COUNT, unique=True)
any_title = st.text() | st.sampled_from(["x\nparam steps := 1;", "x\r$call y", "x\n$call y", "%system.date%", "*/"])
TAME = [f"thing{number}" for number in range(ID_COUNT)]


def data_of(names, title="tame"):
    return model_data(build_circuit(renamed(names, title)), DEFAULT_VARIANT, DEFAULT_VARIANT.conditions)


def read(data):
    interpreter = Interpreter()
    interpreter.execute(model_text(DEFAULT_VARIANT))
    interpreter.execute("data;\n" + data_text(data))
    return interpreter


@cache
def tame_problem():
    return read(data_of(TAME)).problem()


@settings(max_examples=15)
@given(any_ids, any_title)
def test_ampl_gives_ids_back_as_typed_and_builds_the_same_problem(names, title):
    data = data_of(names, title)
    interpreter = read(data)
    for table in data.tables:
        assert interpreter.members(table.name) == list(table.members)
    ours, tame = interpreter.problem(), tame_problem()
    np.testing.assert_allclose(row_values(ours, ours.start), row_values(tame, tame.start), rtol=1e-13, atol=1e-13)


@settings(max_examples=200)
@given(st.lists(ids(), max_size=12, unique=True))
def test_gams_labels_are_plain_short_and_distinct_whatever_the_case(names):
    labels = assign_labels(names)
    assert set(labels) == set(names)
    assert len({label.lower() for label in labels.values()}) == len(names)
    for label in labels.values():
        assert re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,62}", label)
        assert label.lower() not in RESERVED
        assert not re.fullmatch(r"[tk]\d+", label.lower())


def test_labels_stay_close_to_their_ids():
    labels = assign_labels(["a b", "a_b", "A", "a", "a_2", "Süd/supply", "007", "NA"])
    assert labels == {
        "a b": "a_b_2",
        "a_b": "a_b",
        "A": "A",
        "a": "a_3",
        "a_2": "a_2",
        "Süd/supply": "Sud_supply",
        "007": "id_007",
        "NA": "id_NA",
    }


def skeleton(gams_text):
    """The text without its layout and its words: all that could change what GAMS does with the words."""
    return re.sub(r"[A-Za-z0-9_ \n]+", "", gams_text)


@settings(max_examples=30)
@given(any_ids, any_title)
def test_only_plain_words_reach_gams_and_the_map_leads_back(names, title):
    data = data_of(names, title)
    files = gams_files(data)
    assert skeleton(files["model.gms"]) == skeleton(gams_files(data_of(TAME))["model.gms"])
    rows = list(csv.DictReader(io.StringIO(files["labels.csv"])))
    members = [unguard(row["id"]) + (f"/{row['side']}" if row["side"] else "") for row in rows]
    assert members == [member for table in data.tables for member in table.members]
    assert all(row["id"] == guard(unguard(row["id"])) for row in rows)
    assert {row["label"] for row in rows} <= set(re.findall(r"\w+", files["model.gms"]))
