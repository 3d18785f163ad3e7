"""Rules of GAMS that discopt does not enforce, checked on the text."""

import math
import re
from dataclasses import replace
from functools import cache

import pytest

from dhngen.modeling.data import model_data
from dhngen.modeling.gams import data_entries, gams_files
from dhngen.modeling.gams_labels import RESERVED, assign_labels, plain
from dhngen.modeling.render import model_text
from dhngen.modeling.variants import VARIANTS
from dhngen.network.circuit import build_circuit
from tests.modeling.models import case, chosen, crowded_network, each_variant, fullest, going_on, with_second_plant

each_form = pytest.mark.parametrize(
    ("variant", "complements"), [*((name, False) for name in VARIANTS), ("mpcc-central", True), ("mpcc-euler", True)]
)

_DECLARATION = re.compile(r"(?:Positive |Binary )?(Set|Scalar|Parameter|Variable|Equation|Model) (\w+)(?:\((.*?)\))?")
_BUILT_IN = {"sqr", "sqrt", "exp", "power", "log10", "signpower", "min", "max", "nlp", "minlp", "mpec", "ipopt"}
_ALIASES = {"b": "a", "u": "t", "m": "n"}


@cache
def circuit_of(kind):
    """Between them, the three take both branches of each optional part."""
    if kind == "plain":
        return build_circuit(case("reversing-link", horizon_h=2))
    network = crowded_network()
    if kind == "going on":
        network = going_on(with_second_plant(replace(network, water=replace(network.water, friction="colebrook"))))
    return build_circuit(network)


def data_of(variant, kind):
    return model_data(circuit_of(kind), chosen(variant, refined=kind != "plain"), VARIANTS[variant].conditions)


@cache
def text_of(variant, complements, kind):
    return gams_files(data_of(variant, kind), complements=complements)["model.gms"]


def gams_text(variant, network=None):
    data = model_data(
        build_circuit(network or crowded_network()), chosen(variant, refined=True), VARIANTS[variant].conditions
    )
    return gams_files(data)["model.gms"]


@pytest.fixture(params=["plain", "crowded", "going on"])
def text(request, variant, complements):
    return text_of(variant, complements, request.param)


def statements_of(text):
    code = re.sub(r'^[*$].*|"[^"\n]*"', "", text, flags=re.MULTILINE)
    return [" ".join(statement.split()) for statement in code.split(";") if statement.strip()]


def declared_in(text):
    return [found.groups("") for found in map(_DECLARATION.match, statements_of(text)) if found]


@each_form
def test_symbols_are_distinct_whatever_the_case_and_none_is_reserved(text):
    names = [*_ALIASES, *(name.lower() for _, name, _ in declared_in(text))]
    assert len(set(names)) == len(names)
    assert not set(names) & (RESERVED | _BUILT_IN)
    assert max(map(len, names)) <= 63


@each_form
def test_symbols_are_declared_before_use_and_used_on_their_domain(text):
    domains, with_values = dict.fromkeys(_ALIASES, ""), set()
    for statement in statements_of(text):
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
def test_each_equation_is_defined_once_and_is_smooth(text, complements):
    definitions = [statement for statement in statements_of(text) if ".." in statement]
    equations = [name for kind, name, _ in declared_in(text) if kind == "Equation"]
    assert sorted(re.match(r"\w+", statement)[0] for statement in definitions) == sorted(equations)
    # Of a variable, these would make the model a DNLP.
    variables = {name for kind, name, _ in declared_in(text) if kind == "Variable"}
    for arguments in re.findall(r"\b(?:abs|min|max)\((.*?)(?:, 0\)|$)", "\n".join(definitions), re.MULTILINE):
        assert not variables & set(re.findall(r"\w+", arguments))
    kind = "mpec" if complements else "minlp" if "Binary Variable" in text else "nlp"
    assert text.count(f"using {kind} minimizing total_cost;") == 2
    assert re.search("^Variable total_cost ", text, re.MULTILINE)  # the objective must be free
    if complements:
        model = next(statement for statement in statements_of(text) if statement.startswith("Model"))
        paired = [f"{name}.positive_part" if name == "one_direction" else name for name in equations]
        assert model.split("/")[1].strip().split(", ") == paired
        assert "one_direction(p,t)$(window(t) * undecided(p,t)).." in text
        assert "positive_part.fx(p,t)$(undecided(p,t) = 0) = 0;" in text


def enclosed(text, opening):
    """What stands between the bracket at that place and its partner."""
    depth = 0
    for place in range(opening, len(text)):
        depth += {"(": 1, ")": -1}.get(text[place], 0)
        if not depth:
            return text[opening + 1 : place]
    raise AssertionError(f"unbalanced: {text}")


def assert_controlled(expression, controlled):
    """GAMS's errors 125, a set that is under control already, and 149, a set that is not."""
    while loop := re.search(r"\b(?:sum|prod)\(", expression):
        body = enclosed(expression, loop.end() - 1)
        indices = set(re.findall(r"\w", re.match(r"\([\w,]+\)|\w", body)[0]))
        assert not indices & controlled, body
        assert_controlled(body, controlled | indices)
        expression = expression[: loop.start()] + expression[loop.end() + len(body) + 1 :]
    assert set(re.findall(r"(?<![.=\w])[a-z]\b", re.sub(r"card\(\w\)", "", expression))) <= controlled, expression


def executed_in(text):
    return [each for each in statements_of(text) if not _DECLARATION.match(each) and not each.startswith("Alias")]


@each_form
def test_each_index_is_controlled_exactly_once(text):
    for statement in executed_in(text):
        domain = re.match(r"[\w.]+(?:\(([\w,]+)\))?", statement)[1] or ""
        assert_controlled(statement, set(domain.split(",")))


@pytest.mark.parametrize("expression", ["sum(n$head(p,n), height(n))", "flow(p,t)", "sum(a, 1) + price(a)"])
def test_a_slip_in_the_control_of_an_index_is_noticed(expression):
    with pytest.raises(AssertionError):
        assert_controlled(expression, {"n", "p"})


@each_form
def test_variables_stand_only_where_gams_takes_them(text):
    """Bare in an equation, with a suffix elsewhere, and never in a condition or an exponent."""
    variables = {name for kind, name, _ in declared_in(text) if kind == "Variable"}
    for statement in executed_in(text):
        if ".." not in statement and not statement.startswith("Solve"):
            assert not variables & set(re.findall(r"\b(\w+)\b(?!\.)", statement)), statement
        for mark in re.finditer(r"\$(\w*)", statement):
            assert not variables & set(re.findall(r"\w+", mark[1] or enclosed(statement, mark.end()))), statement
        for call in re.finditer(r"\b(?:power|signPower)\(", statement):
            assert re.search(r", \d+$", enclosed(statement, call.end() - 1)), statement
        # x**y is undefined for a negative x.
        assert statement.count("**") == statement.count("reynolds(p,t)**0.9")
        assert not re.search(r"[-+*/] ?[-+]", statement), "two operators in a row"
    assert ("**" in text) == ("reynolds.lo(p,t) = 50;" in text)


@each_form
def test_order_is_asked_only_of_the_sets_that_come_first(text):
    """A set is ordered only if its labels first appear in the file in that order."""
    assert [name for _, name, _ in declared_in(text)[:2]] == ["t", "k"]
    code = " ".join(executed_in(text))
    assert set(re.findall(r"ord\((\w+)\)", code) + re.findall(r"[(,](\w)[+-]\d", code)) <= {"t", "u", "k"}


@each_variant
def test_every_absent_limit_has_its_mask(variant):
    """GAMS reads a missing entry as 0."""
    data = data_of(variant, "going on")
    values = {name: column for table in data.tables for name, column in table.columns.items()}
    values |= {series.name: series.values.ravel().tolist() for series in data.series}
    values |= {name: [value] for name, value in data.scalars.items()}
    unlimited = {name for name, column in values.items() if math.inf in column or -math.inf in column}
    assert len(unlimited) >= 5
    used = set(re.findall(r"\bhas_(\w+)", " ".join(executed_in(text_of(variant, False, "going on")))))
    assert unlimited <= used


@pytest.mark.parametrize("word", ["execute load", "gdxLoad", "put_utility", "EPS"])
def test_a_reserved_word_is_no_label(word):
    assert plain(word).startswith("id_")


@each_form
def test_only_comments_and_two_options_start_in_the_first_column_with_their_marks(text):
    assert re.findall(r"^\$.*", text, re.MULTILINE) == ["$onEmpty", "$offDigit"]
    assert text.isascii()
    assert not re.search(r"%|\t| \n|\{|\n{4}", text)
    assert max(map(len, text.splitlines())) <= 120
    # In the first column, a product's star would turn the rest of its line into a comment.
    for before in re.findall(r"^([^*$\n].*)\n\*", text, re.MULTILINE):
        assert before.endswith(";")


@each_variant
def test_variables_and_constraints_have_their_ampl_names(variant):
    network = going_on(with_second_plant(crowded_network()))
    ampl, declared = model_text(fullest(variant)), declared_in(gams_text(variant, network))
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
