"""Writing the model for others to read or solve."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from dhngen.api.choices import FORMATS, VARIANT, require_choice
from dhngen.api.instances import Instance, network_of
from dhngen.modeling.data import model_data
from dhngen.modeling.render import ampl_files, data_text, model_text
from dhngen.modeling.tables import ModelData
from dhngen.modeling.variants import VARIANTS, Variant
from dhngen.network.circuit import build_circuit
from dhngen.results.atomic import replace_files
from dhngen.results.edits import is_model_text, is_unedited, keep_copy, signed
from dhngen.results.result import Result
from dhngen.scratch import temporary_folder
from dhngen.tables.errors import InputError


def emit(
    instance: Instance = "aroma",
    *,
    out: str | Path,
    variant: str = VARIANT,
    format: str = "ampl",
    presolve: bool = True,
    relax: Sequence[str] | None = None,
    complements: bool = False,
    from_result: Result | str | Path | None = None,
    at: float | None = None,
    log: str | Path | None = None,
) -> list[Path]:
    """Write a variant's model and an instance's data into the folder `out`, and return the files. No solver is called.

    A file of the same name that was edited, or that dhngen did not write, is kept as a numbered `.bak`, and listed too.
    """
    require_choice("format", format, FORMATS)
    relax = relaxed_conditions(relax)
    chosen = choose_variant(variant, relax, complements)
    if log is None:
        network = network_of(instance, from_result, at)
    else:
        from dhngen.api.ahead.morning import morning

        now = morning(instance, log, out, {"--from": from_result, "--at": at})
        network = now.network
        for note in now.notes:
            warnings.warn(note, stacklevel=2)
    circuit = build_circuit(network, fix_directions=presolve)
    data = model_data(circuit, chosen, chosen.conditions if relax is None else relax)
    if format == "ampl":
        files = ampl_files(data, complements=complements)
    elif format == "gams":
        from dhngen.modeling.gams import gams_files

        files = gams_files(data, complements=complements)
    else:
        files = _nl_files(data, complements)
    return _write(Path(out), files)


def relaxed_conditions(relax: Sequence[str] | None) -> tuple[str, ...] | None:
    return (relax,) if isinstance(relax, str) else None if relax is None else tuple(dict.fromkeys(relax))


def choose_variant(name: str, relax: Sequence[str] | None, complements: bool) -> Variant:
    require_choice("variant", name, VARIANTS)
    variant = VARIANTS[name]
    for condition in relax or ():
        require_choice(f"a relaxed condition of {name}", condition, variant.conditions)
    if complements and variant.mixing != "mpcc":
        raise InputError(f"only the MPCC variants have complementarity constraints, and {name} is none of them")
    return variant


def _nl_files(data: ModelData, complements: bool) -> dict[str, str]:
    from dhngen.ampl.interpreter import Interpreter
    from dhngen.ampl.nl import write_nl

    interpreter = Interpreter()
    interpreter.execute(model_text(data.variant, complements=complements), "model.mod")
    interpreter.execute("data;\n" + data_text(data), "data.dat")
    with temporary_folder() as folder:
        write_nl(interpreter.problem(), folder / "model.nl")
        return {path.name: path.read_text(encoding="utf-8") for path in sorted(folder.iterdir())}


def _write(folder: Path, files: Mapping[str, str]) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    for path in (folder / name for name in files):
        written.append(path)
        if is_model_text(path) and path.exists() and not is_unedited(path):
            written.append(keep_copy(path, folder))
    replace_files({folder / name: signed(name, text) for name, text in files.items()})
    return written
