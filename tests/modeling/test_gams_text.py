"""Rules of GAMS that discopt does not enforce, checked on the text."""

import re
from dataclasses import replace

import pytest

from dhngen.modeling.data import model_data
from dhngen.modeling.gams import data_entries, gams_files
from dhngen.modeling.gams_labels import RESERVED, assign_labels
from dhngen.modeling.render import model_text
from dhngen.modeling.variants import VARIANTS
from dhngen.network.circuit import build_circuit
from tests.modeling.models import case, chosen, crowded_network, each_variant, fullest, going_on

each_form = pytest.mark.parametrize(
    ("variant", "complements"), [*((name, False) for name in VARIANTS), ("mpcc-central", True), ("mpcc-euler", True)]
)

_DECLARATION = re.compile(r"(?:Positive |Binary )?(Set|Scalar|Parameter|Variable|Equation|Model) (\w+)(?:\((.*?)\))?")
_BUILT_IN = {"sqr", "sqrt", "log10", "signpower", "min", "max", "nlp", "minlp", "mpec", "ipopt"}
_ALIASES = {"u": "t", "m": "n"}


def gams_text(variant, complements=False, network=None):
    data = model_data(
        build_circuit(network or crowded_network()), chosen(variant, refined=True), VARIANTS[variant].conditions
    )
    return gams_files(data, complements=complements)["model.gms"]


def statements_of(text):
    code = re.sub(r'^[*$].*|"[^"\n]*"', "", text, flags=re.MULTILINE)
    return [" ".join(statement.split()) for statement in code.split(";") if statement.strip()]


def declared_in(text):
    return [found.groups("") for found in map(_DECLARATION.match, statements_of(text)) if found]


@each_form
def test_symbols_are_distinct_whatever_the_case_and_none_is_reserved(variant, complements):
    names = [*_ALIASES, *(name.lower() for _, name, _ in declared_in(gams_text(variant, complements)))]
    assert len(set(names)) == len(names)
    assert not set(names) & (RESERVED | _BUILT_IN)
    assert max(map(len, names)) <= 63


@each_form
def test_symbols_are_declared_before_use_and_used_on_their_domain(variant, complements):
    domains, with_values = dict.fromkeys(_ALIASES, ""), set()
    for statement in statements_of(gams_text(variant, complements)):
        if declaration := _DECLARATION.match(statement):
            kind, name, domains[declaration[2]] = declaration.groups("")
            if kind not in ("Scalar", "Parameter") or "/" in statement:
                with_values.add(name)
            continue
        target = re.match(r"\w+", statement)[0]
        uses = re.findall(r"\b([A-Za-z]\w*)(?:\.\w+)?(?=(?:\(([\w,+-]+)\))?)", re.sub("=[egl]=", "=", statement))
        for name, subscripts in uses:
            if name.lower() not in RESERVED | _BUILT_IN:
                indices = [index[0] for index in subscripts.split(",") if index]
                # Only a display shows a symbol whole.
                if target != "display":
                    assert ",".join(_ALIASES.get(index, index) for index in indices) == domains[name], statement
                assert name in {*with_values, *_ALIASES, target} or (name == "window" and ".." in statement), statement
        with_values.add(target)
    assert with_values >= set(domains) - set(_ALIASES)


@each_form
def test_each_equation_is_defined_once_and_is_smooth(variant, complements):
    text = gams_text(variant, complements)
    definitions = [statement for statement in statements_of(text) if ".." in statement]
    equations = [name for kind, name, _ in declared_in(text) if kind == "Equation"]
    assert sorted(re.match(r"\w+", statement)[0] for statement in definitions) == sorted(equations)
    # Of a variable, these would make the model a DNLP.
    variables = {name for kind, name, _ in declared_in(text) if kind == "Variable"}
    for arguments in re.findall(r"\b(?:abs|min|max)\((.*?)(?:, 0\)|$)", "\n".join(definitions), re.MULTILINE):
        assert not variables & set(re.findall(r"\w+", arguments))
    assert text.count(f"using {'mpec' if complements else 'minlp'} minimizing total_cost;") == 2
    if complements:
        model = next(statement for statement in statements_of(text) if statement.startswith("Model"))
        paired = [f"{name}.positive_part" if name == "one_direction" else name for name in equations]
        assert model.split("/")[1].strip().split(", ") == paired


@each_form
def test_only_comments_and_two_options_start_in_the_first_column_with_their_marks(variant, complements):
    text = gams_text(variant, complements)
    assert re.findall(r"^\$.*", text, re.MULTILINE) == ["$onEmpty", "$offDigit"]
    assert text.isascii()
    assert not re.search(r"%|\t| \n|\{|\n{4}", text)
    assert max(map(len, text.splitlines())) <= 120


@each_variant
def test_variables_and_constraints_have_their_ampl_names(variant):
    ampl, declared = model_text(fullest(variant)), declared_in(gams_text(variant, network=going_on(crowded_network())))
    variables = set(re.findall(r"^(?:var|minimize) (\w+)", ampl, re.MULTILINE))
    if VARIANTS[variant].from_paper:
        variables.remove("flow_size")
    assert {name for kind, name, _ in declared if kind == "Variable"} == variables
    equations = {re.sub("_(low|high)$", "", name) for kind, name, _ in declared if kind == "Equation"}
    constraints = set(re.findall(r"^subject to (\w+)", ampl, re.MULTILINE))
    assert {name for name in equations if not name.startswith("define_")} == constraints


def test_all_data_reaches_gams():
    variant = VARIANTS["smooth-upwind"]
    data = model_data(build_circuit(crowded_network()), variant, ())
    entries = data_entries(data, assign_labels(member for table in data.tables for member in table.members))
    # A mask matters only if it leaves something out. The number of steps is in the set t.
    needed = {name for name in entries if not name.startswith("has_")} - {"steps"}
    needed |= {"has_max_pump_power", "has_max_heat", "has_heat_ramp", "has_temperature_ramp"}
    assert needed <= {name for _, name, _ in declared_in(gams_text(variant.name))}


def test_an_empty_set_states_its_dimension():
    network = case("base", horizon_h=1)
    at_the_plant = replace(network, consumers=tuple(replace(consumer, node="P") for consumer in network.consumers))
    text = gams_text("smooth-upwind", network=at_the_plant)
    assert 'Set p(*) "pipes" / /;' in text
    assert "/ k1 /;" in text
