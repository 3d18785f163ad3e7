"""Templates to a page, and pages and figures to files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from dhngen.reports.drawing.plots import Plot, image
from dhngen.results.atomic import replace_file
from dhngen.results.report_files import write_figures


@dataclass(frozen=True)
class Report:
    html: str
    figures: Mapping[str, bytes]  # by file name


def figure_files(plots: Sequence[Plot], format: str | None, tell: Callable[[str], None]) -> dict[str, bytes]:
    files = {}
    for count, plot in enumerate(plots if format else (), 1):
        tell(f"drawing figure {count} of {len(plots)}")
        files[f"{plot.name}.{format}"] = image(plot, str(format))
    return files


def _source(name: str) -> str:
    return resources.files("dhngen.templates").joinpath("report", name).read_text(encoding="utf-8")


def number(value: float, digits: int = 0, sign: str = "") -> str:
    return f"{round(value, digits) + 0.0:{sign},.{digits}f}".replace("-", "−")


@cache
def _environment() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["number"] = number
    templates.globals.update(asset=lambda name: Markup(_source(name)))
    return templates


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def write_report(report: Report, page: Path) -> None:
    """The figures go into a folder beside the page."""
    page.parent.mkdir(parents=True, exist_ok=True)
    try:
        write_figures(page.parent, report.figures)
    finally:  # a figure that is open in another program must not cost the page
        replace_file(page, report.html)
