"""The benchmark of the pandapipes importer, where pandapipes is at hand."""

import pytest

from benchmarks.validation import imports
from benchmarks.validation.meshed import pandapipes_python


@pytest.mark.slow
@pytest.mark.skipif(pandapipes_python() is None, reason="needs pandapipes")
def test_random_closed_nets_agree_to_1_percent_and_a_third_of_a_kelvin(monkeypatch):
    # pandapipes' Colebrook has no laminar range. Without ours, the laws are the same, and the import alone is judged.
    monkeypatch.setattr("dhngen.network.flow.friction._TRANSITION_REYNOLDS", 10.0)
    agreements, _ = imports.measure(pandapipes_python(), "plain")
    assert [each.met for each in agreements] == [True] * 20
