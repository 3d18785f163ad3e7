"""What the commands share: options, exit codes, progress."""

import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import dhngen
from dhngen.api import choices

EXIT_CODES = {"infeasible": 3, "failed": 4}

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def example(*lines: str) -> str:
    """A help text's epilog."""
    return "\b\nExample" + "s" * (len(lines) > 1) + ":\n" + "\n".join(f"  dhngen {line}" for line in lines)


def pairs(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise click.BadParameter(f"write KEY=VALUE, not {text!r}")
    # An id may hold an equals sign, and a value does not.
    return {key.strip(): value.strip() for key, _, value in (text.rpartition("=") for text in texts)}


def _relaxed(context: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip() not in ("", "none")]


def _hours(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        raise click.BadParameter(f"write the hours since the result's start, such as 6.5, not {text!r}") from None


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def choice_option(name: str, values: Sequence[str], help: str) -> Decorator:
    """The first value is the default."""
    return click.option(name, type=click.Choice(values), default=values[0], show_default=True, help=help)


def off_switch(name: str, help: str) -> Decorator:
    """`--no-verify` gives the argument `verify`, which is True without it.

    A plain flag that is turned round, since click 8.3.0 to 8.3.2 take a flag with a default of True as always given.
    """
    argument = name.removeprefix("--no-").replace("-", "_")
    return click.option(name, argument, is_flag=True, callback=lambda context, option, given: not given, help=help)


grid_options = together(
    click.option(
        "--step", type=float, metavar="SECONDS", help="The time step, in place of the instance's: 900 for 15 min."
    ),
    click.option(
        "--cell", type=float, metavar="METRES", help="The longest cell of a pipe, in place of the instance's."
    ),
)
instance_options = together(
    click.argument("instance", default="aroma"),
    grid_options,
    click.option(
        "--set",
        "overrides",
        multiple=True,
        callback=pairs,
        metavar="KEY=VALUE",
        help="Override input, such as time.horizon_h=12 or sources.waste.max_heat_kw=inf. Repeatable.",
    ),
)
model_options = together(
    choice_option("--variant", choices.VARIANTS, "The mixing model and the scheme for heat transport."),
    off_switch("--no-presolve", "Leave open even the flow directions that the layout settles."),
    click.option(
        "--relax",
        callback=_relaxed,
        metavar="NAMES",
        help="The conditions that may be missed at a penalty, separated by commas, or none.",
    ),
    click.option(
        "--complements", is_flag=True, help="In an MPCC variant, write AMPL's complements in place of a product."
    ),
)
solver_option = click.option(
    "--solver", default="auto", show_default=True, metavar="NAME", help="See `dhngen solvers`."
)
engine_options = together(
    choice_option("--engine", choices.ENGINES, "What reads the model: dhngen's own reader, or AMPL."),
    solver_option,
    click.option(
        "--solver-option",
        "solver_options",
        multiple=True,
        callback=pairs,
        metavar="KEY=VALUE",
        help="Passed to the solver. Repeatable.",
    ),
)
start_options = together(
    click.option(
        "--from",
        "from_result",
        type=click.Path(path_type=Path),
        metavar="RESULT",
        help="Start from what this result leaves in the pipes and tanks.",
    ),
    click.option(
        "--at",
        callback=_hours,
        metavar="HOURS",
        help="Take that state so many hours into the result. Default: at its end.",
    ),
)
curve_option = click.option(
    "--curve", type=click.Path(path_type=Path), metavar="FILE", help="Supply temperatures follow this heating curve."
)
confidence_option = click.option(
    "--confidence",
    default=choices.CONFIDENCE,
    show_default=True,
    metavar="SHARE",
    help="With --log and no --spread, the spread is the forecast's band for this share of the hours.",
)
spread_option = click.option(
    "--spread", type=float, metavar="PERCENT", help="The plan also holds if all demand is so much higher, or lower."
)
log_option = click.option(
    "--log",
    type=click.Path(path_type=Path),
    metavar="LOG",
    help="What the controller and the meters saved: a folder of tables, or a workbook.",
)
operating_options = together(
    click.option(
        "--every",
        default=choices.EVERY_H,
        show_default=True,
        metavar="HOURS",
        help="The time from one plan to the next.",
    ),
    click.option(
        "--actual",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="The demand that comes, like demand.csv. Default: the forecast.",
    ),
    click.option(
        "--reserve", default=0.0, metavar="KELVIN", help="Plan for water so much warmer than each consumer needs."
    ),
    curve_option,
)
out_option = click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Where the files go. Default: under output/."
)


def grid_overrides(step: float | None, cell: float | None) -> dict[str, float]:
    return {key: value for key, value in (("time.step_s", step), ("space.cell_m", cell)) if value is not None}


def load(
    instance: str,
    step: float | None,
    cell: float | None,
    overrides: dict[str, str],
    options: dict[str, Any] | None = None,
) -> "dhngen.Network":
    """Takes `--from` and `--at` out of the command's other `options`."""
    options = options or {}
    start = {name: options.pop(name, None) for name in ("from_result", "at")}
    network = dhngen.load(
        instance, {**overrides, **grid_overrides(step, cell)}, **start, with_log=options.get("log") is not None
    )
    used = tuple(f"{options[name].name}: is ignored" for name in ("curve", "actual", "schedule") if options.get(name))
    for warning in network.warnings:
        if not warning.startswith(used):
            click.echo(f"Warning: {warning}", err=True)
    return network


def default_folder(*parts: str) -> Path:
    """Under output/, whatever the instance is called."""
    return Path("output", re.sub(r"[^\w-]+", "_", "-".join(parts)).strip("_-")[-100:])


def overwrite(line: str) -> None:
    """The terminal's current line. With spaces, since older Windows consoles print escape codes as text."""
    width = shutil.get_terminal_size().columns - 1
    click.echo(f"\r{line[:width]:<{width}}\r", err=True, nl=False)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Tells of long work on standard error: in place on a terminal, else by a line every few seconds."""
    terminal = sys.stderr.isatty()
    began = time.monotonic()
    due = began + (0.3 if terminal else 3)

    def show(text: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + (0.1 if terminal else 5)
            line = f"[{now - began:4.0f} s] {text}"
            if terminal:
                overwrite(line)
            else:
                click.echo(line, err=True)

    try:
        yield show
    finally:
        if terminal:
            overwrite("")
