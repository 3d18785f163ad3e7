"""What the importers' tests share."""

from pathlib import Path

import pytest

from dhngen.importers import REPORT_FILE, import_network
from dhngen.inputs.reader import read_instance
from dhngen.network.schedule import constant_schedule
from dhngen.simulation.dispatch.sharing import dispatch
from dhngen.simulation.judging.breaches import find_breaches
from dhngen.simulation.plug_flow import simulate
from dhngen.tables.errors import InputError

INPUTS = Path(__file__).parent


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def imported(format, path, tmp_path, **options):
    report = import_network(format, path, tmp_path / "out", **options)
    assert (tmp_path / "out" / REPORT_FILE).read_text(encoding="utf-8") == f"{report}\n"
    return read_instance(tmp_path / "out"), str(report)


def refusal(format, path, tmp_path, **options):
    with pytest.raises(InputError) as caught:
        import_network(format, path, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
    return str(caught.value)


def simulated(network):
    trace = simulate(network, constant_schedule(network), step_s=1800)
    assert find_breaches(trace, dispatch(trace, None)) == ()
    return trace
