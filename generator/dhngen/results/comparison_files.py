"""Writes the files that show a comparison."""

import io
from collections.abc import Sequence
from pathlib import Path

from dhngen.results.atomic import remove_files, replace_file
from dhngen.results.comparison import TABLE, Row, csv_text, draw_profile, frame_of, performance_profile
from dhngen.results.comparison_tables import latex_table, markdown_table, terminal_table
from dhngen.results.report_files import report_files
from dhngen.tables.guarding import guard

# Made from the table, and so untrue once that changes.
_VIEWS = ("comparison.txt", "comparison.md", "comparison.tex", "profile.csv", "profile.svg", "profile.png")


def write_rows(folder: Path, rows: Sequence[Row]) -> None:
    path, content = folder / TABLE, csv_text(rows).encode()
    if not path.is_file() or path.read_bytes() != content:
        remove_files(folder, [*_VIEWS, *report_files(folder)])
        replace_file(path, content)


def write_views(folder: Path, rows: Sequence[Row]) -> None:
    # Without pyplot, which would choose a backend and show the figure in a notebook.
    from matplotlib.figure import Figure

    frame = frame_of(rows)
    profile = performance_profile(frame)
    replace_file(folder / "comparison.txt", terminal_table(frame) + "\n")
    replace_file(folder / "comparison.md", markdown_table(frame))
    replace_file(folder / "comparison.tex", latex_table(frame))
    guarded = profile.assign(contender=profile["contender"].map(guard))
    replace_file(folder / "profile.csv", guarded.to_csv(index=False, lineterminator="\n"))
    figure = Figure(figsize=(8, 4), layout="constrained")
    draw_profile(profile, figure.subplots())
    for format in ("svg", "png"):
        image = io.BytesIO()
        figure.savefig(image, format=format, dpi=150)
        replace_file(folder / f"profile.{format}", image.getvalue())
