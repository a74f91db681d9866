"""Text as editors and spreadsheets save it: its encoding, and names that differ only in dress."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from neuro.errors import InputError
from neuro.io.notes import Notes

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def find_encoding(path: Path, stated: str | None, notes: Notes) -> str:
    """The encoding that the file marks, else UTF-8 if it fits, else `stated`, else Windows-1252."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
            return "utf-16-be" if even > odd else "utf-16-le"
        raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8 text.")
    word = _first_word_outside_utf8(path)
    if word is None:
        return "utf-8-sig"
    if stated is None:
        notes.warn(
            f"{path} is not UTF-8 and was read as Windows-1252, which gives "
            f"{word.decode('cp1252', 'replace')!r}. If that is wrong, save it as UTF-8 or, for a "
            "table, pass --encoding (such as cp1250 or cp1251)."
        )
    return stated or "cp1252"


def undecodable(path: Path, encoding: str) -> InputError:
    """The error for a file whose bytes do not fit `encoding`."""
    return InputError(
        f"{path} is not valid {encoding} text. Save it as UTF-8 or, for a table, pass --encoding."
    )


def tidy(text: str) -> str:
    """`text` with composed accents, single spaces and nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def fold(text: object) -> str:
    """A key that ignores case and the way in which words are separated."""
    return re.sub(r"[\s_-]+", "_", tidy(str(text)).casefold())


def find_name(wanted: str, names: Iterable[str]) -> str | None:
    """The one of `names` that is `wanted`, exactly or else apart from case and spacing."""
    names = list(names)
    if wanted in names:
        return wanted
    return next((name for name in names if fold(name) == fold(wanted)), None)


def natural_order(text: object) -> list[str | int]:
    """A sort key that puts sam2 before sam10."""
    parts = re.split(r"(\d+)", str(text).casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def _first_word_outside_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while block := file.read(2**20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            before = re.split(rb"[\s,;\"]", error.object[: error.start][-20:])[-1]
            return before + re.split(rb"[\s,;\"]", error.object[error.start :][:20])[0]
    return None
