"""Writing the model for others to read or solve."""

import itertools
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from dhngen.api.choices import FORMATS, VARIANT, require_choice
from dhngen.api.instances import Instance, network_of
from dhngen.modeling.data import ModelData, model_data
from dhngen.modeling.render import ampl_files, data_text, model_text
from dhngen.modeling.variants import VARIANTS, Variant
from dhngen.network.circuit import build_circuit
from dhngen.tables.errors import InputError

_COMMENT = {".mod": "#", ".dat": "#", ".run": "#", ".gms": "*", ".inc": "*"}


def emit(
    instance: Instance = "aroma",
    *,
    out: str | Path,
    variant: str = VARIANT,
    format: str = "ampl",
    presolve: bool = True,
    relax: Sequence[str] | None = None,
    complements: bool = False,
) -> list[Path]:
    """Write a variant's model and an instance's data into the folder `out`, and return the files. No solver is called.

    A file of the same name that was edited, or that dhngen did not write, is kept as a numbered `.bak`, and listed too.
    """
    require_choice("format", format, FORMATS)
    relax = relaxed_conditions(relax)
    chosen = choose_variant(variant, relax, complements)
    circuit = build_circuit(network_of(instance), fix_directions=presolve)
    data = model_data(circuit, chosen.conditions if relax is None else relax)
    if format == "ampl":
        files = ampl_files(chosen, data, complements=complements)
    elif format == "gams":
        from dhngen.modeling.gams import gams_files

        files = gams_files(chosen, data, complements=complements)
    else:
        files = _nl_files(chosen, data, complements)
    Path(out).mkdir(parents=True, exist_ok=True)
    return [path for name, text in files.items() for path in _write(Path(out, name), text)]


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


def _nl_files(variant: Variant, data: ModelData, complements: bool) -> dict[str, str]:
    from dhngen.ampl.interpreter import Interpreter
    from dhngen.ampl.nl import write_nl

    interpreter = Interpreter()
    interpreter.execute(model_text(variant, complements=complements), "model.mod")
    interpreter.execute("data;\n" + data_text(data), "data.dat")
    with tempfile.TemporaryDirectory(prefix="dhngen-") as folder:
        write_nl(interpreter.problem(), Path(folder, "model.nl"))
        return {path.name: path.read_text(encoding="utf-8") for path in sorted(Path(folder).iterdir())}


def _write(path: Path, text: str) -> list[Path]:
    written = [path]
    if path.suffix in _COMMENT:
        text = _signed(text, path)
        if path.exists() and _was_edited(path):
            names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
            written.append(path.rename(next(name for name in names if not name.exists())))
    path.write_text(text, encoding="utf-8", newline="\n")
    return written


def _signed(text: str, path: Path) -> str:
    checksum = zlib.crc32(text.encode())
    remark = f"Checksum {checksum:08x}: by this, dhngen tells an edited file and keeps a copy."
    return f"{text}\n{_COMMENT[path.suffix]} {remark}\n"


def _was_edited(path: Path) -> bool:
    text = path.read_text(encoding="utf-8", errors="replace")
    return text != _signed(text.rpartition(f"\n{_COMMENT[path.suffix]} Checksum ")[0], path)
