"""The command line: thin commands over the public API."""

import os

# The matrices here are small: BLAS threads would only spin. This must come before NumPy and CasADi load.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import click

import dhngen
from dhngen.cli import calibrations, comparisons, forecasts, instances, models, plans, reports
from dhngen.cli.group import Group


@click.group(
    cls=Group, epilog="\b\nExample:\n  dhngen solve aroma", context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(dhngen.__version__, prog_name="dhngen")
def main() -> None:
    """Plan the cheapest operation of a district heating network.

    INSTANCE is a folder of tables, an .xlsx workbook, or one of the bundled networks aroma and street.
    Exit codes: 0 done, 2 bad input, 3 infeasible, 4 failed.
    """


for _module in (plans, calibrations, forecasts, comparisons, reports, models, instances):
    for _command in _module.COMMANDS:
        main.add_command(_command)
