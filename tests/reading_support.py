"""Instances with files of a test's own, and what reading them gives."""

import shutil

import pytest

from dhngen.inputs.reader import read_instance
from dhngen.inputs.writer import write_instance
from dhngen.tables.errors import InputError
from support import ROOT, copy_case

FAULTS = ROOT / "tests" / "faults"
GAS = "sources.gas.cost_eur_mwh"


def instance(tmp_path, files=None, entries=()):
    """The base case with these files (None removes one), and an entry [[series]] for each text."""
    shutil.rmtree(tmp_path / "base", ignore_errors=True)
    folder = copy_case("base", tmp_path)
    for name, text in (files or {}).items():
        if text is None:
            (folder / name).unlink()
        else:
            (folder / name).write_text(text, encoding="utf-8")
    with (folder / "instance.toml").open("a", encoding="utf-8") as file:
        file.writelines(f"\n[[series]]\n{entry}\n" for entry in entries)
    return folder


def refusal(folder, overrides=None):
    with pytest.raises(InputError) as caught:
        read_instance(folder, overrides)
    return str(caught.value)


def read_back(network, folder):
    write_instance(network, folder)
    return read_instance(folder)


def content(network):
    return vars(network) | {"warnings": (), "name": ""}
