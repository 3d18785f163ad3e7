"""The public API is what docs/api.md promises. That page is the pin: it is never renewed by a program."""

import inspect
import re

import pytest

import dhngen
from support import CASES
from tests.docs.pages import blocks, listed, read, section

PAGE = "docs/api.md"
CLASSES = re.findall(r"^### (\w+)", read(PAGE), re.MULTILINE)
[SIGNATURES] = [re.sub(r"\n +", " ", block.text).splitlines() for block in blocks(PAGE) if block.language == "text"]
FUNCTIONS = {line.partition("(")[0]: line for line in SIGNATURES}


def signature(function):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return function.__name__ + str(inspect.Signature(parameters)).replace("'", '"')


def test_the_public_names_are_those_of_the_page():
    assert sorted(dhngen.__all__) == sorted([*CLASSES, *FUNCTIONS])
    assert listed(PAGE, "Functions") >= set(FUNCTIONS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_its_signature(name):
    assert signature(getattr(dhngen, name)) == FUNCTIONS[name]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    model = tmp_path_factory.mktemp("api") / "model.mod"
    model.write_text("var x; minimize f: (x - 1)^2;")
    run = dhngen.run(model)
    model.write_text("minimize f: undeclared;")
    with pytest.raises(dhngen.AmplError) as refused:
        dhngen.run(model)
    with pytest.raises(dhngen.InputError) as bad:
        dhngen.load(CASES / "misspelt-node")
    with pytest.raises(dhngen.EngineError) as missing:
        dhngen.solve(CASES / "base", solver="no-such-solver")
    result = dhngen.simulate(CASES / "base")
    log = model.with_name("log")
    dhngen.simulate(dhngen.load(CASES / "base", {"time.start": "2026-01-05"}), out=log)
    fitted = dhngen.calibrate(CASES / "base", log=log)
    errors = [refused.value, bad.value, missing.value]
    return [result, result.network, dhngen.verify(result), fitted, dhngen.forecast(log), run, *errors]


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_its_attributes(name, samples):
    [sample] = [sample for sample in samples if isinstance(sample, getattr(dhngen, name))]
    for entry in listed(PAGE, name):
        attribute = getattr(sample, entry.partition("(")[0])
        assert not entry.endswith(")") or signature(attribute) == entry


def test_a_problem_has_its_attributes(samples):
    [error] = [sample for sample in samples if isinstance(sample, dhngen.InputError)]
    problem = error.problems[0]
    assert (problem.file, problem.line, problem.column) == ("pipes.csv", 4, "to")
    assert "did you mean" in problem.cause


def test_a_network_has_an_attribute_for_each_column_and_key():
    network = dhngen.load("aroma")
    renamed = {"from": "from_node", "to": "to_node", "diameter_mm": "diameter_m"}
    assert all(f"`{name}`" in section(PAGE, "Network") for name in renamed.values())
    wanted = [
        (getattr(network, table)[0], renamed.get(column, column))
        for table in ("nodes", "pipes", "consumers", "plants", "sources")
        for column in listed("docs/formats.md", f"{table}.csv")
    ]
    keys = [key.split(".") for key in listed("docs/formats.md", "instance.toml") if "." in key]
    wanted += [(getattr(network, part), key) for part, key in keys]
    assert len(wanted) > 40
    assert [name for record, name in wanted if not hasattr(record, name)] == []
