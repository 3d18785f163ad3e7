from pathlib import Path

import pytest

from control.plans import plan
from dhngen.results import atomic


@pytest.fixture
def earlier(tmp_path):
    return plan("base").write(tmp_path / "plan")


@pytest.fixture(params=["from outside", "from inside", "without an exchange of folders"])
def out(request, earlier, monkeypatch):
    """The earlier result's folder, for each way of replacing it."""
    if request.param == "from inside":
        monkeypatch.chdir(earlier)
        return Path()
    if request.param != "from outside":
        monkeypatch.setattr(atomic, "_exchange", lambda one, other: False)
    return earlier
