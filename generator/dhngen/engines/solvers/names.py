"""Where a solver's name leads: to one that is built in, or to an executable."""

import difflib
import shutil
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from dhngen.engines.interface import Unavailable

OWN_SOLVERS = {
    "auto": "reduced where it applies, else ipopt",
    "reduced": "dhngen's own, in the controls alone; for smooth-upwind",
}
CASADI_SOLVERS = {
    "ipopt": "interior point; in CasADi's wheel",
    "uno": "interior point by default; in CasADi's wheel",
}
NOT_OFFERED = {
    "bonmin": "here it only calls Ipopt, and returns no multipliers to check",
    "sleqp": "it solves small cases, but stops with an error on aroma",
}


def find_executable(name: str) -> Path | None:
    """By its path, on PATH, or where pip puts scripts, since that environment need not be activated."""
    # The script that pip installs for POUNCE starts Python first, which takes longer than most of our solves.
    package = find_spec("pounce") if name == "pounce" else None
    bundled = [str(Path(folder, "bin")) for folder in (package and package.submodule_search_locations) or ()]
    found = (shutil.which(name, path=folder) for folder in (*bundled, None, sysconfig.get_path("scripts")))
    return next((Path(path).absolute() for path in found if path), None)


def require_executable(name: str) -> Path:
    if (executable := find_executable(name)) is not None:
        return executable
    if name in NOT_OFFERED:
        raise Unavailable(f"{name} is not offered: {NOT_OFFERED[name]}.")
    if name == "pounce":
        raise Unavailable("pounce is not installed. To get it: pip install pounce-solver")
    near = difflib.get_close_matches(name.lower(), [*OWN_SOLVERS, *CASADI_SOLVERS, "pounce"], n=1)
    raise Unavailable(
        f'There is no solver "{name}": it is not built in, and no executable has that name.'
        + "".join(f' Did you mean "{match}"?' for match in near)
        + " `dhngen solvers` lists what is available."
    )
