"""Every constraint of every variant has a test that needs it, and every equation a row in the manual."""

import re

import pytest

from dhngen.modeling.render import model_text
from dhngen.modeling.variants import VARIANTS
from support import ROOT
from tests.modeling import models, test_conditions, test_physics, test_plant_rows, test_state_rows
from tests.modeling.models import each_variant

CLAIMS = [
    (variant, constraint, test)
    for module in (test_conditions, test_physics, test_plant_rows, test_state_rows)
    for test in vars(module).values()
    for variant, constraint in getattr(test, "claims", ())
]


def constraints_of(variant):
    return dict(re.findall(r"^subject to (\w+)(.*?);", model_text(models.fullest(variant)), re.MULTILINE | re.DOTALL))


@each_variant
def test_every_constraint_has_a_test(variant):
    assert {constraint for claimed, constraint, _ in CLAIMS if claimed == variant} == set(constraints_of(variant))


def test_the_manual_has_a_row_for_every_equation_and_for_nothing_that_the_model_lacks():
    manual = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    table = manual.partition("\n## Constraints\n")[2].partition("\n## ")[0]
    listed = {name for cell in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for name in cell.split(", ")}
    rows = {f"`{name}`": body for variant in VARIANTS for name, body in constraints_of(variant).items()}
    assert {name for name, body in rows.items() if not re.search("[<>]=", body)} <= listed <= rows.keys()


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "constraint", "test"), CLAIMS)
def test_a_test_fails_without_the_constraint_that_it_claims(variant, constraint, test, monkeypatch):
    monkeypatch.setattr(models, "DROPPED", [constraint])
    with pytest.raises(AssertionError):
        test(variant)
