"""The command that makes a report."""

from pathlib import Path
from typing import Any

import click

import dhngen
from dhngen.cli import common
from dhngen.cli.common import example


@click.command(epilog=example("report output/aroma-smooth-upwind", "report plan --figures svg --out paper"))
@click.argument("result", type=click.Path(path_type=Path))
@click.option(
    "--figures", type=click.Choice(["svg", "png"]), help="Also write each plot into figures/ beside the page."
)
@common.off_switch(
    "--no-baseline", "Skip the saving against the best constant supply temperature, which takes a solve."
)
@common.off_switch("--no-verify", "Skip the replay in plug flow.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where report.html goes, or a file name that ends in .html. Default: RESULT.",
)
def report(result: Path, **options: Any) -> None:
    """Show a result or a comparison as one offline HTML page."""
    with common.progress_line() as progress:
        page = dhngen.report(result, progress=progress, **options)
    click.echo(f"Report: {page}")
    if options["figures"]:
        click.echo(f"Figures: {page.with_name('figures')}")


COMMANDS = (report,)
