"""Learning a network from its log."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dhngen.api.following import LONGEST_H, over_log, require_outside
from dhngen.api.instances import Instance, load
from dhngen.calibration.calibrated import Calibrated
from dhngen.calibration.costs import YearlyCosts, mean_of
from dhngen.calibration.findings import findings_of
from dhngen.calibration.fit.stages import fit_network
from dhngen.calibration.following import first_hour, follow
from dhngen.calibration.judging import courses_of, judged, rerun
from dhngen.inputs.copying import copy_instance
from dhngen.logs.log import Log
from dhngen.logs.reader import cleaned, read_raw
from dhngen.network.model import Network
from dhngen.results.atomic import is_vacant, replacing
from dhngen.results.csv_files import write_table
from dhngen.results.report_files import PAGE
from dhngen.simulation.sampling import operation_of
from dhngen.tables.errors import InputError, Place

if TYPE_CHECKING:
    import pandas as pd

FITTED_SHARE = 0.8
SHORTEST_H = 6.0
SUMMARY_FILE = "calibration.json"


@dataclass(frozen=True, eq=False)
class Calibration:
    """A network that was fitted to its log, how well it fits, and what was found wrong."""

    _found: Calibrated

    @property
    def network(self) -> Network:
        return self._found.network

    @property
    def summary(self) -> dict[str, Any]:
        """As in calibration.json."""
        return self._found.summary()

    @property
    def fit(self) -> "pd.DataFrame":
        """As in fit.csv."""
        import pandas as pd

        return pd.DataFrame(self._found.fit)

    @property
    def findings(self) -> "pd.DataFrame":
        """As in findings.csv."""
        import pandas as pd

        return pd.DataFrame(self._found.findings_table())


def calibrate(
    instance: Instance,
    *,
    log: str | Path,
    out: str | Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Calibration:
    """Fit an instance's losses, roughness, walls and consumers to the first four fifths of a log; judge on the last.

    `out`, a new or empty folder, gets the fitted instance, calibration.json, fit.csv, findings.csv and report.html.
    """
    tell = progress or (lambda text: None)
    network = instance if isinstance(instance, Network) else load(instance, with_log=True)
    if out is not None:
        _require_new(Path(out), log)
    tell("reading the log")
    found = calibrated(network, read_raw(log, network), tell)
    if out is not None:
        tell("making the page")
        found = _write(found, Path(out))
    return Calibration(found)


def _require_new(out: Path, log: str | Path) -> None:
    require_outside(out, log)
    if out.exists() and not (out.is_dir() and is_vacant(out)):
        raise Place(str(out)).refusal("exists and is not an empty folder, so it is left alone; choose a new one")


def calibrated(network: Network, raw: Log, tell: Callable[[str], None]) -> Calibrated:
    """`raw` is the log before its sensors are examined, since the fit may not learn even that from the last fifth."""
    log = cleaned(raw, network)
    if log.now_h < SHORTEST_H:
        raise InputError(
            f"{log.name} lasts {log.now_h:.3g} h; a calibration needs {SHORTEST_H:g} h, and better some weeks"
        )
    spanned = over_log(replace(network, state=None), log)
    first_h = first_hour(spanned, log)
    split_h = first_h + FITTED_SHARE * (log.now_h - first_h)
    seen = cleaned(raw.during(first_h, split_h), network)
    followed = follow(over_log(spanned, seen, first_h, split_h - first_h), seen, rounds=0)
    fitted = fit_network(followed.network, followed.schedule, seen, tell)
    changes: dict[str, Any] = {"pipes": fitted.network.pipes, "consumers": fitted.network.consumers}

    # Only the comparisons are kept of the first run, whose trace may be large.
    run = rerun(spanned, log, lambda text: tell(f"simulating the records: {text}"))
    before, loss_before_kw = run.compared, float(mean_of(run.trace, run.trace.loss_kw))
    del run
    run = rerun(replace(spanned, **changes), log, lambda text: tell(f"simulating the fitted network: {text}"))
    offsets = {key: offset.against_model for key, offset in fitted.offsets.items() if key.column.endswith("_c")}
    courses = courses_of(before, run.compared, offsets)
    notes = [*dict.fromkeys([*network.warnings, *spanned.warnings]), *log.warnings, *run.notes, *fitted.notes]
    notes += [fault.text for fault in log.faults if fault.kind not in ("stuck_sensor", "swapped_sensors")]
    if log.now_h > LONGEST_H:
        notes.append("Only the log's last year is used.")
    return Calibrated(
        network,
        replace(network, **changes),
        log,
        first_h,
        split_h,
        courses,
        *judged(courses, split_h),
        fitted.values,
        fitted.undetermined,
        tuple(notes),
        findings_of(fitted, run.trace, YearlyCosts.of(run.trace, run.dispatch), log, raw),
        (loss_before_kw, float(mean_of(run.trace, run.trace.loss_kw))),
        operation_of(run.trace, run.dispatch),
    )


def _write(found: Calibrated, out: Path) -> Calibrated:
    from dhngen.reports.calibration_page import calibration_page  # it brings matplotlib

    try:
        with replacing(out, (), lambda folder: None) as folder:
            found = replace(found, notes=(*found.notes, *copy_instance(found.network, folder)))
            text = json.dumps(found.summary(), indent=2, ensure_ascii=False, allow_nan=False)
            (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8", newline="\n")
            write_table(folder / "fit.csv", dict(found.fit))
            write_table(folder / "findings.csv", found.findings_table())
            (folder / PAGE).write_text(calibration_page(found), encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror or error}") from None
    return found
