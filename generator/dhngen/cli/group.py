"""The group of commands, which turns whatever users can cause into text and an exit code."""

import codecs
import io
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

import dhngen
from dhngen.cli.common import EXIT_CODES, overwrite
from dhngen.memory import REMEDY, is_out_of_memory

BAD_INPUT, INTERRUPTED = 2, 130
_UNHARMED = "Earlier results are as they were."
_PLAIN = {"−": "-", "–": "-", "°": "deg", "×": "x", "·": "*", "≤": "<=", "≥": ">=", "±": "+/-", "€": "EUR"}


class Group(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows, output that goes to a file or a pipe has the code page's encoding, which lacks most signs.
        codecs.register_error("dhngen", _substitute)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="dhngen")
        return super().main(*arguments, **options)

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        with _explaining(context):
            return super().parse_args(context, arguments)

    def invoke(self, context: click.Context) -> Any:
        with _explaining(context), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return super().invoke(context)


@contextmanager
def _explaining(context: click.Context) -> Iterator[None]:
    try:
        yield
    except (click.exceptions.Exit, click.ClickException, BrokenPipeError):
        raise
    except (KeyboardInterrupt, Exception) as error:
        message, code = _explained(error)
        click.echo(message, err=True)
        context.exit(code)


def _explained(error: BaseException) -> tuple[str, int]:
    """Raises the error again if it is a fault of ours."""
    if isinstance(error, KeyboardInterrupt):
        return f"Interrupted. {_UNHARMED}", INTERRUPTED
    if is_out_of_memory(error):
        return f"failed: out of memory. {REMEDY} {_UNHARMED}", EXIT_CODES["failed"]
    if isinstance(error, OSError):
        # An error of the system has a number. Ours say all that there is to say.
        advice = " If a file is open in another program, close it." * isinstance(error, PermissionError)
        return f"failed: {error}" + f".{advice} {_UNHARMED}" * (error.errno is not None), EXIT_CODES["failed"]
    if isinstance(error, dhngen.InputError | dhngen.AmplError):
        return str(error), BAD_INPUT
    if isinstance(error, dhngen.EngineError):
        return f"failed: {error}", EXIT_CODES["failed"]
    raise error


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    if sys.stderr.isatty():
        overwrite("")
    click.echo(f"Warning: {message}", err=True)


def _substitute(error: UnicodeError) -> tuple[str | bytes, int]:
    """For a sign that the encoding lacks: m3 for m³, and an escape where there is no plain spelling."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    if "\udc80" <= sign <= "\udcff":  # a byte of a file name, which goes out as it came in
        return sign.encode("ascii", "surrogateescape"), error.start + 1
    parts = unicodedata.normalize("NFKD", sign)
    plain = "".join(_PLAIN.get(part, part) for part in parts if not unicodedata.combining(part))
    return (plain if plain.isascii() else sign.encode("ascii", "backslashreplace").decode()), error.start + 1
