"""From a file to its text, in whatever encoding it was saved."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from dhngen.tables.errors import Findings, Place, quoted

MAX_FILE_MB = 100

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FIX = 'save it as UTF-8, or name its code page in instance.toml, such as files.encoding = "cp1250"'


def read_bytes(path: Path) -> bytes:
    place = Place(path.name)
    try:
        if not path.is_file():
            raise place.refusal("is not a file" if path.exists() else f"is missing from {path.parent}")
        if (size := path.stat().st_size) > MAX_FILE_MB * 1e6:
            raise place.refusal(f"has {size / 1e6:.0f} MB, and the limit is {MAX_FILE_MB} MB")
        return path.read_bytes()
    except OSError as error:
        raise place.refusal(f"cannot be read: {error.strerror}") from None


def read_json(path: Path, findings: Findings, advice: str) -> Any:
    try:
        return json.loads(decode(read_bytes(path), path.name, None, findings))
    except json.JSONDecodeError as error:
        raise Place(path.name, error.lineno).refusal(f"is not JSON ({error.msg}); {advice}") from None
    except (ValueError, RecursionError):
        raise Place(path.name).refusal(f"is not JSON that can be read; {advice}") from None


def decode(data: bytes, file: str, code_page: str | None, findings: Findings) -> str:
    """The text, with "\\n" for line ends. `code_page` applies only to a file that is not Unicode."""
    marked = marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        place = Place(file, data.count(b"\n", 0, error.start) + 1)
        if marked:
            raise place.refusal(f"begins as {marked.upper()} but does not go on so; save it again as UTF-8") from None
        if code_page is None and not data[: data.rfind(b"\n", 0, error.start) + 1].isascii():
            raise place.refusal(f"is UTF-8 up to here, but this line is not; type it again, or {_FIX}") from None
        try:
            text = data.decode(code_page or "cp1252")
        except UnicodeError:
            raise place.refusal(f"is neither UTF-8 nor {code_page or 'cp1252'}; {_FIX}") from None
        # A non-breaking space is the same in every Windows code page.
        if code_page is None and (letter := re.search(r"[^\x00-\x7f\xa0]", text)):
            word = re.search(r"\w{0,20}[^\x00-\x7f\xa0]+\w{0,20}", text[max(0, letter.start() - 20) :])
            place, sample = Place(file, text.count("\n", 0, letter.start()) + 1), quoted(word[0] if word else "")
            findings.warn(place, f"is not UTF-8 and was read as cp1252, which gives {sample}; if that is wrong, {_FIX}")
    if "\0" in text.rstrip("\0"):
        place = Place(file, text.count("\n", 0, text.index("\0")) + 1)
        raise place.refusal("holds a zero byte, so it is damaged or not a text file; save it again")
    # Old Windows programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by the zero in every other byte of plain letters.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
