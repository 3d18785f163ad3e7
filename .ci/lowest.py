"""Prints each dependency that users install, pinned to the lower bound that pyproject.toml states."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["dask"], *extras["gis"]):
    bound = re.fullmatch(r"([\w.-]+)>=([\w.]+)[^;]*(;.*)?", requirement)
    if bound is None:
        raise SystemExit(f"{requirement} states no lower bound")
    print(f"{bound[1]}=={bound[2]}{bound[3] or ''}")
