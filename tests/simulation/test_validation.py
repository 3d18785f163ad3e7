"""The targets of docs/validation.md."""

import numpy as np
import pytest

from benchmarks.validation import destest, liege, meshed, plans, verbier
from benchmarks.validation.__main__ import main, page
from dhngen.importers import import_network
from dhngen.inputs.reader import read_instance
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.plug_flow import simulate
from simulation_networks import imbalance
from support import CASES, outside_data


def test_verbier_substations_are_within_1_k_in_the_median():
    comparison = verbier.measure(outside_data("verbier"), fitted=False)
    assert len(comparison.errors_k()) == 150
    assert comparison.median_error_k() <= 1
    assert comparison.median_error_k("measured heat and return temperatures") <= 1


def test_each_liege_run_is_within_1_k_rms_thanks_to_the_wall():
    runs = liege.measure(outside_data("liege-pipe"))
    assert len(runs) == 4
    for run in runs:
        assert run.rms_k(run.with_wall_c) <= min(1, run.rms_k(run.water_only_c))


def test_destest_heat_is_within_2_percent_of_the_other_simulators():
    comparison = destest.measure(outside_data("destest"))
    assert abs(comparison.outside_percent("injected_kwh")) <= 2
    # DIMOSIM alone widens the range by a fifth.
    assert abs(comparison.without("DIMOSIM").outside_percent("injected_kwh")) <= 2


@pytest.mark.slow
@pytest.mark.skipif(meshed.pandapipes_python() is None, reason="needs pandapipes")
@pytest.mark.parametrize("name", ["aroma", "verbier-day"])
def test_meshed_flows_and_pressures_agree_with_pandapipes_to_1_percent(name):
    network = read_instance(name if name == "aroma" else outside_data(name))
    assert meshed.measure(network, "nikuradse", meshed.pandapipes_python()).worst_percent <= 1


@pytest.mark.slow
@pytest.mark.skipif(meshed.pandapipes_python() is None, reason="needs pandapipes")
@pytest.mark.parametrize("name", ["aroma", "verbier-day"])
def test_pressure_drops_agree_with_pandapipes_colebrook_to_2_percent_in_the_median(name):
    network = read_instance(name if name == "aroma" else outside_data(name), {"water.friction": "colebrook"})
    assert np.median(meshed.measure(network, "colebrook", meshed.pandapipes_python()).pressure_percent) <= 2


@pytest.mark.parametrize(
    ("format", "path"),
    [
        ("pandapipes", "pandapipes/sw_heat.json"),
        ("dhnx", "dhnx/simulation/tree"),
        pytest.param("opendhn", "verbier", marks=pytest.mark.slow),
    ],
)
def test_other_tools_networks_import_and_simulate(format, path, tmp_path):
    import_network(format, outside_data(path), tmp_path / "imported")
    network = read_instance(tmp_path / "imported")
    trace = simulate(network, constant_schedule(network))
    assert trace.energy_kwh(trace.consumer_heat_kw) == pytest.approx(trace.energy_kwh(trace.consumer_demand_kw))
    assert trace.energy_kwh(trace.loss_kw) > 0
    assert imbalance(trace) < 1e-3


def test_the_model_and_the_simulator_agree_on_the_stationary_state():
    comparison = plans.measure(read_instance(CASES / "reversing-link", {"time.horizon_h": 3}), "ipopt")
    assert comparison.stationary_k < 0.05
    assert abs(comparison.stationary_percent) < 0.1


def test_the_page_says_when_pandapipes_is_absent(monkeypatch):
    monkeypatch.setattr(meshed, "pandapipes_python", lambda: None)
    assert "| pandapipes is absent | not run |" in page([meshed.section([])])


def test_the_command_names_the_data_that_it_lacks(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("DHNGEN_DATA", str(tmp_path))
    assert main() == 2
    assert "liege-pipe" in capsys.readouterr().err
