"""Writes the files that show a comparison."""

import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dhngen.results.atomic import remove_files, replace_file, replace_files
from dhngen.results.comparison.runs import TABLE, Row, csv_text, draw_profile, frame_of, performance_profile
from dhngen.results.comparison.tables import latex_table, markdown_table, terminal_table
from dhngen.results.in_use import require_closed
from dhngen.results.report_files import report_files
from dhngen.tables.guarding import guard

# Made from the table, and so untrue once that changes.
_VIEWS = ("comparison.txt", "comparison.md", "comparison.tex", "profile.csv", "profile.svg", "profile.png")


def derived_files(folder: Path) -> list[str]:
    return [*_VIEWS, *report_files(folder)]


def write_rows(folder: Path, rows: Sequence[Row]) -> None:
    """Keeps the table current while runs are under way. A file that is open elsewhere must not stop those."""
    path, content = folder / TABLE, csv_text(rows).encode()
    if not _holds(path, content):
        for name in derived_files(folder):
            with suppress(PermissionError):
                remove_files(folder, [name])
        with suppress(PermissionError):
            require_closed(path)
            replace_file(path, content)


def _holds(path: Path, content: bytes) -> bool:
    with suppress(OSError):
        return path.read_bytes() == content
    return False


def write_views(folder: Path, rows: Sequence[Row]) -> None:
    """And the table, if it could not be kept current."""
    # Without pyplot, which would choose a backend and show the figure in a notebook.
    from matplotlib.figure import Figure

    frame = frame_of(rows)
    profile = performance_profile(frame)
    guarded = profile.assign(contender=profile["contender"].map(guard))
    texts = {
        TABLE: csv_text(rows),
        "comparison.txt": terminal_table(frame) + "\n",
        "comparison.md": markdown_table(frame),
        "comparison.tex": latex_table(frame),
        "profile.csv": guarded.to_csv(index=False, lineterminator="\n"),
    }
    files = {folder / name: text.encode() for name, text in texts.items()}
    figure = Figure(figsize=(8, 4), layout="constrained")
    draw_profile(profile, figure.subplots())
    for format in ("svg", "png"):
        image = io.BytesIO()
        figure.savefig(image, format=format, dpi=150)
        files[folder / f"profile.{format}"] = image.getvalue()
    replace_files({path: content for path, content in files.items() if not _holds(path, content)})
