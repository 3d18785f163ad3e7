"""The command that forecasts the plants' heat."""

from pathlib import Path
from typing import Any

import click

import dhngen
from dhngen.api import choices
from dhngen.cli import common

_SHOWN_H = (1, 3, 6, 12, 24, 48, 72, 168)


@click.command(epilog=common.example("forecast my-log", "forecast my-log --backtest"))
@click.argument("log", type=click.Path(path_type=Path))
@click.option("--start", metavar="TIME", help="Forecast from then, with no later row but the weather. Default: now.")
@click.option("--hours", default=choices.FORECAST_H, show_default=True, metavar="HOURS", help="How far ahead.")
@click.option("--backtest", is_flag=True, help="Forecast each day of the log's second half, and give the errors.")
@common.out_option
def forecast(log: Path, out: Path | None, **options: Any) -> None:
    """Forecast the plants' heat from a log and its weather.

    It writes forecast.csv. The heat should lie between low_kw and high_kw in four hours of five.
    """
    out = out or common.default_folder(log.resolve().stem, "forecast")
    with common.progress_line() as progress:
        made = dhngen.forecast(log, out=out, progress=progress, **options)
    lines = (_backtest_lines if options["backtest"] else _forecast_lines)(made, out)
    click.echo("\n".join([*lines, *(f"Note: {note}" for note in made.summary["notes"])]))


def _clock(moment: str) -> str:
    return moment[:16].replace("T", " ")


def _forecast_lines(made: "dhngen.Forecast", out: Path) -> list[str]:
    table = made.table
    peak = table.loc[table.heat_kw.idxmax()]
    return [
        f"The plants' heat from {_clock(table.time.iloc[0])} to {_clock(table.time.iloc[-1])}",
        f"  Mean    {table.heat_kw.mean():,.0f} kW",
        f"  Peak    {peak.heat_kw:,.0f} kW at {_clock(peak.time)}, likely {peak.low_kw:,.0f} to {peak.high_kw:,.0f}",
        f"  Weather {', '.join(made.summary['weather']) or 'none'}",
        f"  Files   {out / 'forecast.csv'}",
    ]


def _backtest_lines(made: "dhngen.Forecast", out: Path) -> list[str]:
    def row(label: str, scores: Any) -> str:
        own, yesterday, inside = (scores[f"{name}_percent"] for name in ("error", "yesterday_error", "in_band"))
        return f"  {label:>11}  {own:8.1f}  {yesterday:15.1f}  {inside:11.0f}"

    table, summary = made.table, made.summary
    shown = table[table.hours_ahead.isin([*_SHOWN_H, len(table)])]
    return [
        f"Mean absolute error in %, of {summary['days']} daily forecasts from {_clock(summary['start'])} on",
        "  hours ahead  forecast  yesterday again  in the band",
        *(row(f"{scores.hours_ahead:.0f}", scores) for _, scores in shown.iterrows()),
        row(f"1 to {min(len(table), 24)}", summary),
        f"Each hour is in {out / 'backtest.csv'}. The logged weather stood in for its forecast, which flatters these.",
    ]


COMMANDS = (forecast,)
