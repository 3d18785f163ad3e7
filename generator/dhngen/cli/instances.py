"""Commands that get and check an instance."""

from pathlib import Path
from typing import Any

import click

import dhngen
from dhngen.api import choices
from dhngen.cli.common import example, instance_options, load, log_option


@click.command(epilog=example("check my-network", "check my-network --log my-log"))
@instance_options
@log_option
def check(log: Path | None, **instance: Any) -> None:
    """Read and validate an instance, and print what was understood.

    With --log, also each sensor's span and gaps, and which sensors look wrong.
    """
    click.echo(dhngen.check(load(**instance, options={"log": log}), log=log))


@click.command(epilog=example("new my-network"))
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def new(folder: Path) -> None:
    """Start an instance from a small commented example."""
    dhngen.new(folder)
    click.echo(f"Wrote {folder}. Put your network into its tables, then run: dhngen check {folder}")


@click.command("import", epilog=example("import pandapipes net.json --out my-network"))
@click.argument("format", type=click.Choice(choices.IMPORT_FORMATS))
@click.argument("path", type=click.Path(path_type=Path))
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="A new or empty folder.")
@click.option(
    "--map",
    "pairs",
    multiple=True,
    metavar="COLUMN=PROPERTY",
    help="GIS layers: the property that holds a column. Repeatable.",
)
@click.option("--tolerance", type=float, metavar="METRES", help="GIS layers: join what lies this close (default: 1).")
@click.option("--crs", metavar="NAME", help="GIS layers: the reference system, such as EPSG:25832, if not the file's.")
def import_(
    format: str, path: Path, out: Path, pairs: tuple[str, ...], tolerance: float | None, crs: str | None
) -> None:
    """Make an instance from another tool's files."""
    columns: dict[str, str] = {}
    for pair in pairs:
        column, _, name = (part.strip() for part in pair.partition("="))
        if not column or not name:
            raise click.BadParameter(f"{pair!r} is not COLUMN=PROPERTY, such as dn=SIZE", param_hint="--map")
        if columns.setdefault(column, name) != name:
            raise click.BadParameter(f"{column} is given twice; name its table, as in pipes.id", param_hint="--map")
    click.echo(dhngen.import_network(format, path, out, map=columns, tolerance=tolerance, crs=crs))


COMMANDS = (check, new, import_)
