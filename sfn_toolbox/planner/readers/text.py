"""A file's text, in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import unicodedata
import warnings

from sfn_core.support.archives import existing
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import DataWarning, FileFormatError, InputError


def read_text(path: PathLike, most_bytes: float, encoding: str | None = None) -> str:
    """A text file, decoded."""
    file = existing(path, most_bytes)
    return decode(file.name, file.read_bytes(), encoding)


def decode(source: str, content: bytes, encoding: str | None = None) -> str:
    """Follow a byte-order mark, then try UTF-8; a file that is neither is read as Windows-1252, with a warning."""
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    known = encoding or next((name for mark, name in marks.items() if content.startswith(mark)), None)
    if not known and content[:400].count(0) > len(content[:400]) / 4:
        known = "utf-16-le" if content[1:400:2].count(0) > content[0:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"encoding={encoding!r} is unknown; try 'utf-8', 'cp1252' or 'cp850'.") from None
    except UnicodeDecodeError as error:
        if known:
            raise FileFormatError(
                f"{source} is not valid {known} at byte {error.start}; pass its own as encoding=."
            ) from None
        windows = [bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256)]
        text = content.decode("utf-8", "surrogateescape")
        stray = sum(map(text.count, map(chr, range(0xDC80, 0xDD00))))
        # Windows-1252 is valid UTF-8 only by rare accident, so a file with much of both is a mixture.
        mixed = (
            content.startswith(codecs.BOM_UTF8)
            or 4 * (len(text) - len(text.encode("ascii", "ignore")) - stray) >= stray
        )
        if mixed:
            text = text.translate({0xDC00 + b: windows[b] for b in range(128, 256)})
        else:
            text = content.decode("latin-1").translate(dict(enumerate(windows)))
        warnings.warn(
            f"{source} is not {'all ' * mixed}UTF-8, and {'the rest ' * mixed}was read as Windows-1252; if names look "
            "wrong, pass encoding=.",
            DataWarning,
            stacklevel=4,
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise FileFormatError(f"{source} is not a text or xlsx file.")
    return unicodedata.normalize("NFC", text)
