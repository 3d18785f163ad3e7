"""The commented example that a new instance starts from."""

from importlib import resources
from pathlib import Path

from dhngen.inputs.writer import require_vacant
from dhngen.tables.errors import InputError


def write_example(folder: str | Path) -> None:
    """Creates the folder, or fills an empty one. It overwrites nothing."""
    folder = Path(folder)
    require_vacant(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in (resources.files("dhngen.inputs") / "example_instance").iterdir():
            (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}") from None
