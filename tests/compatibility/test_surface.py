"""Names, arguments, options, exit codes, folders, columns and keys of every release: they may only gain."""

import json
from pathlib import Path

import pytest

from compatibility.surface import broken, signature, surface

SURFACES = sorted(Path(__file__).parent.glob("releases/*/surface.json"))


@pytest.fixture(scope="module")
def present(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("path", SURFACES, ids=lambda path: path.parent.name)
def test_what_a_release_offered_is_still_there(path, present):
    assert broken(json.loads(path.read_bytes()), present) == []


@pytest.mark.parametrize(
    ("later", "allowed"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, e=0, *, f=0, c=2, d=3: 0, True),
        (lambda a, e=0, b=1, *, c=2, d=3: 0, False),
        (lambda a, *, b=1, c=2, d=3: 0, False),
        (lambda a, b=2, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, d=3, c=2: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d=3, e: 0, False),
    ],
)
def test_only_additions_pass(later, allowed):
    promised = dict(signature("f", lambda a, b=1, *, c=2, d=3: 0))
    assert (broken(promised, dict(signature("f", later))) == []) == allowed
