"""A file's text, in whatever encoding it was saved."""

from __future__ import annotations

import unicodedata
import warnings

from bs4.dammit import UnicodeDammit

from sfn_core.support.archives import existing
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import DataWarning, FileFormatError

ENCODINGS = ["utf-8", "windows-1252"]  # after any byte-order mark; other code pages cannot be told apart


def read_text(path: PathLike, most_bytes: float, encoding: str | None = None) -> str:
    """A text file, decoded."""
    file = existing(path, most_bytes)
    found = UnicodeDammit(file.read_bytes(), [encoding] if encoding else [], user_encodings=ENCODINGS)
    text = (found.unicode_markup or "").lstrip("\ufeff").rstrip("\x1a\x00")
    used = found.original_encoding or "utf-8"
    stated = encoding or found.detector.sniffed_encoding
    if "\x00" in text or not (used == stated.lower() if stated else used in ENCODINGS):
        expected = stated or "Unicode or Windows-1252"
        raise FileFormatError(f"{file.name} is not text in {expected}. If it is text, pass its own as encoding=.")
    if used == ENCODINGS[1] and not encoding:
        message = f"{file.name} is not UTF-8, and was read as Windows-1252; if names look wrong, pass encoding=."
        warnings.warn(message, DataWarning, stacklevel=4)
    return unicodedata.normalize("NFC", text)
