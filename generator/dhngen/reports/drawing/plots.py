"""A plot, and how matplotlib turns it into a file."""

import io
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, GREY, RED, BLUE = "#1c2733", "#7b8794", "#c8372d", "#1f6fb2"
# After Okabe and Ito, so that they stay apart for colour-blind readers.
COLOURS = ("#009e73", "#e69f00", "#0072b2", "#cc79a7", "#d55e00", "#56b4e9", "#8c6d31", "#6a51a3")
SIZE_IN = (6.0, 3.3)
_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-5, 8),
    "axes.formatter.useoffset": False,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e3e7eb",
    "legend.frameon": False,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "dhngen",
    "text.color": INK,
    "text.parse_math": False,  # an id may hold dollar signs
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


@dataclass(frozen=True, eq=False)
class Plot:
    name: str  # of its file
    title: str
    caption: str
    draw: Callable[[Axes], None]
    size_in: tuple[float, float] = SIZE_IN
    page: dict[str, Any] | None = None  # what the page draws it from, at whatever width it has


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def shown(name: str, most: int = 32) -> str:
    """An id as it fits into a figure. XML has no place for control characters."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def legend_columns(labels: Sequence[str]) -> int:
    """As many as fit side by side above a plot of the usual width."""
    widths = [sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in label) for label in labels]
    for columns in range(min(len(labels), 5), 1, -1):
        if sum(sorted(widths)[-columns:]) + 7 * columns <= 76:
            return columns
    return 1


def legend_above(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    handles, labels = [handle for handle, _ in entries], [label for _, label in entries]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1.02), "borderaxespad": 0, "borderpad": 0}
    legend = axes.legend(handles, ["-"] * len(labels), ncols=legend_columns(labels), columnspacing=1.4, **place)
    # Set afterwards, since a legend drops labels that begin with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


@contextmanager
def _figure(size_in: tuple[float, float]) -> Iterator[Figure]:
    """In our style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]):
        yield Figure(figsize=size_in, layout="constrained")


def _saved(figure: Figure, format: str) -> bytes:
    file = io.BytesIO()
    # Without a date, the same result gives the same bytes.
    metadata = dict.fromkeys(("Creator", "Date", "Format", "Type") if format == "svg" else ("Software",))
    with warnings.catch_warnings():
        if format == "svg":  # the viewer's fonts draw the text
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(file, format=format, metadata=metadata)
    return file.getvalue()


def image(plot: Plot, format: str) -> bytes:
    with _figure(plot.size_in) as figure:
        plot.draw(figure.add_subplot())
        return _saved(figure, format)


def mosaic(rows: Sequence[Sequence[Plot]], size_in: tuple[float, float], format: str) -> bytes:
    """Several plots in one picture, row by row."""
    with _figure(size_in) as figure:
        for row, strip in zip(rows, figure.subfigures(len(rows), squeeze=False)[:, 0], strict=True):
            for plot, axes in zip(row, strip.subplots(1, len(row), squeeze=False)[0], strict=True):
                plot.draw(axes)
        return _saved(figure, format)
