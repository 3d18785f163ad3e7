"""An instance's files in another folder, with other pipes and consumers. Its series stay as long as they are."""

import shutil
from dataclasses import replace
from pathlib import Path

from dhngen.inputs.fields import FORMAT, SECTIONS, TABLES
from dhngen.inputs.files.catalog import CALIBRATION_FILES
from dhngen.inputs.files.instance_toml import FILE, read_settings, sort_overrides
from dhngen.inputs.reader import read_instance
from dhngen.inputs.rereading import source_of
from dhngen.inputs.writer import write_instance, write_part
from dhngen.network.model import Network
from dhngen.tables.errors import Findings, InputError
from dhngen.tables.table import SUFFIXES

_RENEWED = ("pipes", "consumers")


def copy_instance(network: Network, folder: Path) -> list[str]:
    """Into an empty folder. Where the files cannot be copied, the network is written out, and a note says so."""
    if (source := source_of(network)) is not None:
        _copy_files(source, folder)
        for name in _RENEWED:
            write_part(network, name, folder)
        if _reads_as(folder, network):
            return []
        for path in folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    write_instance(network, folder)
    return [
        f"The new instance has its demand and other series for {network.time.horizon_h:g} h only, since it was not"
        " made from one folder's files alone."
    ]


def _copy_files(source: Path, folder: Path) -> None:
    home = source if source.is_dir() else source.parent
    _, entries = read_settings(home, sort_overrides({}, Findings()), Findings(), required=False)
    named = [home / str(keys["file"].value).replace("\\", "/") for _, keys in entries if "file" in keys]
    own = [path for path in home.iterdir() if source in (home, path) or path.name.lower() == FILE]
    for path in own + named:
        renewed = path.parent == home and path.stem.lower() in _RENEWED and path.suffix.lower() in SUFFIXES
        passing = path.name.startswith(("~$", ".")) or path.name in CALIBRATION_FILES
        target = (folder / path.relative_to(home)).resolve() if path.is_relative_to(home) else path
        if path.is_file() and not (renewed or passing) and target.is_relative_to(folder.resolve()):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
    if not any(path.name.lower() == FILE for path in own):
        (folder / FILE).write_text(f"format = {FORMAT}\n", encoding="utf-8", newline="\n")


def _reads_as(folder: Path, network: Network) -> bool:
    try:
        read = read_instance(folder, with_log=True)
    except InputError:
        return False
    # Series may date a plan, and name its clock.
    read = replace(read, time=replace(read.time, start=network.time.start, zone=network.time.zone))
    return all(getattr(read, name) == getattr(network, name) for name in (*TABLES, *SECTIONS))
