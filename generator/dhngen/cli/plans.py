"""Commands that make and check plans."""

import json
from pathlib import Path
from typing import Any

import click

import dhngen
from dhngen.api import choices
from dhngen.cli import common
from dhngen.cli.common import example
from dhngen.cli.wording import result_lines, verdict_lines


@click.command(
    epilog=example(
        "solve aroma",
        "solve my-network --safe --out plan",
        "solve my-network --log my-log",
        "solve my-network --from plan --out next-plan",
        "solve street --variant nlp-central",
        "solve aroma --model study/model.mod",
    )
)
@common.instance_options
@common.model_options
@click.option(
    "--model",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="An edited model.mod, in place of the variant's own.",
)
@common.engine_options
@common.choice_option("--method", choices.METHODS, "The whole horizon, or instantaneous control alone.")
@common.choice_option("--start", choices.STARTS, "How a paper variant's horizon problem is started.")
@click.option(
    "--penalty-rounds",
    default=choices.PENALTY_ROUNDS,
    show_default=True,
    metavar="N",
    help="How often a problem is solved, with rising penalties, while it misses a condition.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop then, with the best plan so far.")
@common.off_switch("--no-verify", "Skip the replay that checks the plan and, without --safe, the refinement.")
@common.off_switch("--no-refine", "The bare optimum of the model, not corrected against its replay.")
@click.option("--safe", is_flag=True, help="Refine any variant, and exit with 3 unless the plan holds in the replay.")
@common.spread_option
@common.log_option
@common.confidence_option
@common.start_options
@common.curve_option
@common.out_option
@click.pass_context
def solve(
    context: click.Context,
    instance: str,
    step: float,
    cell: float,
    overrides: dict[str, str],
    out: Path | None,
    **options: Any,
) -> None:
    """Plan the day, and write a result folder.

    The plan is replayed in a simulation that follows the water through the pipes, and refined until the two agree.
    Its set-points are in setpoints.csv. With --log it plans from now: the log gives the state and the forecast.
    """
    network = common.load(instance, step, cell, overrides, options)
    out = out or common.default_folder(network.name, options["variant"] if options["model"] is None else "edited")
    with common.progress_line() as progress:
        result = dhngen.solve(network, out=out, progress=progress, **options)
    if result.summary["variant"] == "smooth-upwind" and options["start"] != choices.STARTS[0]:
        click.echo(
            "Warning: --start had no effect. It is for the paper's variants; choose one with --variant.", err=True
        )
    click.echo("\n".join(result_lines(result, out)))
    context.exit(common.EXIT_CODES.get(result.status, 0))


@click.command(
    epilog=example(
        "simulate aroma --supply-temperature 95",
        "simulate my-network --schedule schedule.csv",
        "simulate my-network --log my-log",
    )
)
@common.instance_options
@click.option(
    "--supply-temperature",
    type=float,
    metavar="CELSIUS",
    help="One supply temperature for all plants. Default: their initial one.",
)
@click.option("--schedule", type=click.Path(path_type=Path), metavar="FILE", help="Supply temperatures over time.")
@common.log_option
@common.start_options
@common.curve_option
@common.out_option
def simulate(
    instance: str, step: float, cell: float, overrides: dict[str, str], out: Path | None, **options: Any
) -> None:
    """Simulate the network under given supply temperatures.

    With --log it follows the log, over all of it or from time.start for the horizon, and fit.csv says how well.
    """
    network = common.load(instance, step, cell, overrides, options)
    out = out or common.default_folder(network.name, "simulation")
    with common.progress_line() as progress:
        result = dhngen.simulate(network, out=out, progress=progress, **options)
    click.echo("\n".join(result_lines(result, out)))


@click.command(
    epilog=example(
        "operate aroma --hours 24",
        "operate my-network --hours 168 --actual metered.csv --reserve 1",
        "operate my-network --hours 168 --log my-log",
    )
)
@common.instance_options
@click.option("--hours", type=float, required=True, metavar="HOURS", help="How long the run lasts.")
@click.option("--horizon", type=float, metavar="HOURS", help="How far each plan looks ahead. Default: the instance's.")
@common.operating_options
@common.spread_option
@common.log_option
@common.confidence_option
@common.start_options
@common.solver_option
@click.option("--time-limit", type=float, metavar="SECONDS", help="The time that each plan may take.")
@common.out_option
def operate(
    instance: str, step: float, cell: float, overrides: dict[str, str], out: Path | None, **options: Any
) -> None:
    """Plan, simulate some hours of that plan, and plan again from there.

    Repeat the command to resume a run that was cut short. With --log it is a back-test: over the log's last
    hours, or from time.start, each plan forecasts from the log before it, and meets the logged demand.
    """
    network = common.load(instance, step, cell, overrides, options)
    out = out or common.default_folder(network.name, "operation")
    with common.progress_line() as progress:
        result = dhngen.operate(network, out=out, progress=progress, **options)
    click.echo("\n".join(result_lines(result, out)))


@click.command(epilog=example("verify output/aroma-smooth-upwind"))
@click.argument("result", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON, and nothing else.")
@click.option("--strict", is_flag=True, help="Exit with 3 if the plan does not hold.")
@click.pass_context
def verify(context: click.Context, result: Path, as_json: bool, strict: bool) -> None:
    """Replay a result in the simulator, and say what it breaks."""
    with common.progress_line() as progress:
        verdict = dhngen.verify(result, progress=progress)
    click.echo(json.dumps(verdict.summary()) if as_json else "\n".join(verdict_lines(verdict.summary())))
    context.exit(common.EXIT_CODES["infeasible"] if strict and not verdict.holds else 0)


COMMANDS = (solve, simulate, operate, verify)
