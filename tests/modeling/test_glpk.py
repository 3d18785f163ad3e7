"""GLPK's MathProg reader, which we did not write, reads our declarations and data as our reader does."""

import itertools
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
import swiglpk as glpk
from hypothesis import given, settings
from hypothesis import strategies as st

import dhngen
from tests.modeling.models import case, crowded_network, each_variant, emitted
from tests.modeling.renaming import ID_COUNT, ids, renamed


def declarations(model_text):
    """The sets, parameters and checks. MathProg has no nonlinear expressions, starting values or defined variables."""
    statements = (statement.strip() for statement in re.sub("#.*", "", model_text).split(";"))
    return [statement for statement in statements if re.match(r"(set|param|check)\b", statement)]


def print_command(statement):
    """A command that prints every member of a set or every value of a parameter, a line each."""
    kind, name, indexing = re.match(r"(\w+) (\w+)\s*(?:\{(.*?)\})?", statement).groups()
    domains = [item.split(" in ")[-1].strip() for item in indexing.split(",")] if indexing else []
    if kind == "set":
        domains.append(f"{name}[i0]" if domains else name)
    counter, loops, dummies = itertools.count(), [], []
    for domain in domains:
        own = [f"i{next(counter)}" for _ in range(2 if domain in ("CELLS", "GRID", "UNDECIDED") else 1)]
        loops.append(f"({','.join(own)}) in {domain}" if len(own) > 1 else f"{own[0]} in {domain}")
        dummies += own
    shown = dummies if kind == "set" else [*dummies, f"{name}[{','.join(dummies)}]" if dummies else name]
    last = "%s" if kind == "set" or "symbolic" in statement else "%.17g"
    layout = "\\t".join([name, *["%s"] * (len(shown) - 1), last])
    over = f"{{{', '.join(loops)}}}" if loops else ""
    return f'printf {over} "{layout}\\n", {", ".join(shown)};'


def read_with_glpk(folder, text):
    (folder / "linear.mod").write_text(f"{text}\nend;\n", encoding="utf-8")
    glpk.glp_term_out(glpk.GLP_OFF)
    workspace = glpk.glp_mpl_alloc_wksp()
    try:
        assert glpk.glp_mpl_read_model(workspace, str(folder / "linear.mod"), 1) == 0
        assert glpk.glp_mpl_read_data(workspace, str(folder / "data.dat")) == 0
        assert glpk.glp_mpl_generate(workspace, str(folder / "glpk.txt")) == 0
    finally:
        glpk.glp_mpl_free_wksp(workspace)
    return (folder / "glpk.txt").read_text(encoding="utf-8")


def assert_both_read_the_same(network, variant, folder):
    """Returns the lines that both printed, split into their fields."""
    interpreter = emitted(network, folder, variant=variant)
    statements = declarations((folder / "model.mod").read_text())
    named = [statement for statement in statements if not statement.startswith("check")]
    commands = "\n".join(map(print_command, named))
    printed = []
    interpreter.output = printed.append
    interpreter.execute(commands)
    theirs = read_with_glpk(folder, ";\n".join([*statements, commands]))
    ours = [line.split("\t") for line in "".join(printed).split("\n") if line]
    theirs = [line.split("\t") for line in theirs.split("\n") if "\t" in line]
    assert [line[:-1] for line in theirs] == [line[:-1] for line in ours]
    numeric = {statement.split()[1] for statement in named if statement[0] == "p" and "symbolic" not in statement}
    for (name, *_, their), (*_, our) in zip(theirs, ours, strict=True):
        if name not in numeric:
            assert their == our
        elif their != our:
            # GLPK's Infinity is the largest float.
            assert min(float(their), 1e300) == pytest.approx(min(float(our), 1e300), rel=1e-14), name
    return ours


@each_variant
def test_awkward_names_and_every_option(variant, tmp_path):
    lines = assert_both_read_the_same(crowded_network(), variant, tmp_path)
    assert ["head", "A/supply", "Müller's Hof; end/supply"] in lines
    assert ["price", "gas", "2", "-6.25"] in lines


@pytest.mark.parametrize(
    "name", ["awkward-names", "two-plants", "aroma", pytest.param("street", marks=pytest.mark.slow)]
)
def test_instances_as_they_are(name, tmp_path):
    network = dhngen.load(name) if name in ("aroma", "street") else case(name)
    lines = assert_both_read_the_same(network, "smooth-upwind", tmp_path)
    demand = [float(line[-1]) * 1000 for line in lines if line[0] == "demand"]
    assert demand == pytest.approx(network.demand_kw(network.time.points_h).ravel())


def test_a_network_without_pipes(tmp_path):
    network = case("base", horizon_h=1)
    at_the_plant = replace(network, consumers=tuple(replace(consumer, node="P") for consumer in network.consumers))
    names = {line[0] for line in assert_both_read_the_same(at_the_plant, "nlp-central", tmp_path)}
    assert "CONSUMERS" in names
    assert "PIPES" not in names


# GLPK takes 100 bytes for a member, of which the side has seven.
@settings(max_examples=15)
@given(st.lists(ids(max_size=23), min_size=ID_COUNT, max_size=ID_COUNT, unique=True))
def test_any_ids(names):
    network = renamed(names)
    with tempfile.TemporaryDirectory() as folder:
        lines = assert_both_read_the_same(network, "smooth-upwind", Path(folder))
    assert [line[1] for line in lines if line[0] == "CONSUMERS"] == [consumer.id for consumer in network.consumers]
