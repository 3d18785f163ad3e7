"""Commands that write and solve model files."""

import json
import math
from pathlib import Path
from typing import Any

import click

import dhngen
from dhngen.api import choices
from dhngen.cli import common
from dhngen.cli.common import example


@click.command(epilog=example("emit --variant nlp-central", "emit street --format gams --out street-gams"))
@common.instance_options
@common.model_options
@common.choice_option("--format", choices.FORMATS, "The language of the files.")
@common.log_option
@common.start_options
@common.out_option
def emit(instance: str, step: float, cell: float, overrides: dict[str, str], out: Path | None, **options: Any) -> None:
    """Write the model and its data. No solver is called."""
    network = common.load(instance, step, cell, overrides, options)
    out = out or common.default_folder(network.name, options["variant"], options["format"])
    for path in dhngen.emit(network, out=out, **options):
        click.echo(f"Kept your earlier file as {path}" if path.suffix == ".bak" else f"Wrote {path}")


@click.command(epilog=example("run model.mod data.dat --json", "run solve.run"))
@click.argument("model", type=click.Path(path_type=Path))
@click.argument("data", nargs=-1, type=click.Path(path_type=Path))
@common.engine_options
@click.option("--json", "as_json", is_flag=True, help="Print status, objective and sizes as JSON, and nothing else.")
@click.pass_context
def run(context: click.Context, model: Path, data: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Solve AMPL files as they stand, such as emitted ones after an edit."""
    try:
        with common.progress_line() as progress:
            done = dhngen.run(model, *data, progress=None if as_json else progress, **options)
    except dhngen.AmplError as error:
        beside = model.with_name("data.dat")
        if error.cause.startswith("no value") and not data and model.suffix == ".mod" and beside.is_file():
            click.echo(f"No data file was given. Try: dhngen run {model} {beside}", err=True)
        raise
    if as_json:
        objective = done.objective if math.isfinite(done.objective) else None
        counts = {"variables": done.variables, "constraints": done.constraints}
        click.echo(json.dumps({"status": done.status, "objective": objective, **counts}))
    else:
        click.echo(done.output, nl=False)
        click.echo(f"{done.status}: objective {done.objective:.8g} ({done.message})")
        click.echo(f"{done.variables} variables, {done.constraints} constraints")
    context.exit(common.EXIT_CODES.get(done.status, 0))


COMMANDS = (emit, run)
