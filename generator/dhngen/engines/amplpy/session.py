"""A running AMPL, with amplpy's several ways of failing turned into our errors."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from io import StringIO
from pathlib import Path
from typing import Any

import amplpy

from dhngen.ampl.errors import AmplError
from dhngen.engines.interface import EngineError, Unavailable

HOW_TO_GET_AMPL = """AMPL could not be started. To get it, with Ipopt:
    python -m amplpy.modules install coin
    python -m amplpy.modules activate <your licence UUID, from ampl.com>
The demo licence stops at 300 nonlinear variables, too few for a day. `--engine embedded` needs no licence."""

_CHUNK = 20_000  # statements sent at once
_PRINTING = (amplpy.Kind.DISPLAY, amplpy.Kind.PRINT, amplpy.Kind.PRINTF)
# A finding, the count of those beyond the first five, a hint at a tolerance, and the verdict.
_FROM_PRESOLVE = re.compile(
    r"\s*(warning:\s*)?(presolve[:,]|\d+ presolve messages? suppressed|\w+ \$presolve_|[\w ]+ determined by presolve)",
    re.IGNORECASE,
)


class _Output(amplpy.OutputHandler):
    def __init__(self) -> None:
        self.printed: list[str] = []  # by display, print and printf
        self.log: list[str] = []  # by all else, the solver above all

    def output(self, kind: object, msg: str) -> None:
        (self.printed if kind in _PRINTING else self.log).append(msg)


class _Complaints(amplpy.ErrorHandler):
    """Collects, since an exception raised in a handler may surface only at some later call."""

    def __init__(self) -> None:
        self.heard: list[amplpy.AMPLException] = []

    def error(self, exception: amplpy.AMPLException) -> None:
        # What presolve finds shows in solve_result_num, and in the point when it is evaluated.
        if not _FROM_PRESOLVE.match(exception.get_message()):
            self.heard.append(exception)

    # As in amplpy's own handler, a warning counts as an error.
    warning = error


class Session:
    def __init__(self) -> None:
        try:
            with redirect_stderr(StringIO()):
                self.ampl = amplpy.AMPL()
        except SystemError as error:
            raise Unavailable(f"AMPL refused its licence: {error}") from error
        except (RuntimeError, OSError) as error:
            raise Unavailable(HOW_TO_GET_AMPL) from error
        self.output, self._complaints = _Output(), _Complaints()
        self.ampl.set_output_handler(self.output)
        self.ampl.set_error_handler(self._complaints)

    @contextmanager
    def checked(self, file: Path | None = None) -> Iterator[None]:
        """Raises what AMPL said during the block: as an error in the `file` that it read, or else as its failure."""
        self._complaints.heard.clear()
        try:
            yield
        except amplpy.AMPLException as error:
            self._complaints.heard.append(error)
        except SystemError as error:
            raise Unavailable(f"AMPL's licence does not cover this: {error}") from error
        except (RuntimeError, OSError, KeyError, ValueError, TypeError) as error:
            raise EngineError(f"AMPL stopped: {error}") from error
        for first in self._complaints.heard[:1]:
            cause = " ".join(first.get_message().split())
            if "license" in cause.lower():
                raise Unavailable(f"AMPL's licence does not cover this: {cause}")
            if file is None:
                raise EngineError(f"AMPL stopped: {cause}")
            source = first.get_source_name()
            raise AmplError(str(file) if source in ("", "-") else source, max(first.get_line_number(), 1), 1, cause)

    @contextmanager
    def without_presolve(self) -> Iterator[None]:
        passes = self.ampl.get_option("presolve")
        self.ampl.set_option("presolve", 0)
        try:
            yield
        finally:
            self.ampl.set_option("presolve", passes)

    def execute(self, statements: Sequence[str]) -> None:
        for first in range(0, len(statements), _CHUNK):
            with self.checked():
                self.ampl.eval("\n".join(statements[first : first + _CHUNK]))

    def value(self, expression: str) -> Any:
        with self.checked():
            return self.ampl.get_value(expression)

    def table(self, indexing: str, *expressions: str) -> list[tuple[Any, ...]]:
        """A row for each member: its subscripts, then the expressions' values."""
        with self.checked():
            return self.ampl.get_data(f"{{{indexing}}} ({', '.join(expressions)})").to_list()

    def close(self) -> None:
        self.ampl.close()
