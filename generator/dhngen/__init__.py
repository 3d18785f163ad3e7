"""Plans the cheapest operation of a district heating network.

The names in `__all__` are the public API, described in docs/api.md. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dhngen.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from dhngen.ampl.errors import AmplError
    from dhngen.api.ahead.forecasting import Forecast, forecast
    from dhngen.api.calibrating import Calibration, calibrate
    from dhngen.api.comparing import compare, solvers
    from dhngen.api.emitting import emit
    from dhngen.api.instances import check, import_network, load, new
    from dhngen.api.operating import operate
    from dhngen.api.replaying import Verdict, simulate, verify
    from dhngen.api.reporting import report
    from dhngen.api.running import Run, run
    from dhngen.api.solving import solve
    from dhngen.engines.interface import EngineError
    from dhngen.network.model import Network
    from dhngen.results.result import Result, load_result
    from dhngen.tables.errors import InputError

# Each name is imported on first use, so that `--help` and `emit` do not wait for a solver to load.
_HOMES = {
    "AmplError": "ampl.errors",
    "Calibration": "api.calibrating",
    "EngineError": "engines.interface",
    "Forecast": "api.ahead.forecasting",
    "InputError": "tables.errors",
    "Network": "network.model",
    "Result": "results.result",
    "Run": "api.running",
    "Verdict": "api.replaying",
    "calibrate": "api.calibrating",
    "check": "api.instances",
    "compare": "api.comparing",
    "emit": "api.emitting",
    "forecast": "api.ahead.forecasting",
    "import_network": "api.instances",
    "load": "api.instances",
    "load_result": "results.result",
    "new": "api.instances",
    "operate": "api.operating",
    "report": "api.reporting",
    "run": "api.running",
    "simulate": "api.replaying",
    "solve": "api.solving",
    "solvers": "api.comparing",
    "verify": "api.replaying",
}

__all__ = [
    "AmplError",
    "Calibration",
    "EngineError",
    "Forecast",
    "InputError",
    "Network",
    "Result",
    "Run",
    "Verdict",
    "calibrate",
    "check",
    "compare",
    "emit",
    "forecast",
    "import_network",
    "load",
    "load_result",
    "new",
    "operate",
    "report",
    "run",
    "simulate",
    "solve",
    "solvers",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dhngen' has no attribute {name!r}")
    return getattr(import_module(f"dhngen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
