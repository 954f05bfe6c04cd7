"""The one place where a user's file becomes text."""

import codecs
import re
import stat
from pathlib import Path

from fitter._base.errors import InputError

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
_SAMPLE = 4096
# µ and ° in a unit, as DOS and Japanese Windows write them. A lost µ would cost a factor of 1e6.
_UNIT_SIGNS = {
    "cp437": re.compile(rb"[(\[ _/]\xe6[AVFSHm]\b|[(\[ \d]\xf8C\b"),
    "cp932": re.compile(rb"\x83\xca[AVFSHm]"),
}


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A file's content; refuse it unread when it is larger than `max_bytes`."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("is a folder, not a file", path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is not a regular file", path)
        if status.st_size > max_bytes:
            raise InputError(f"larger than the limit of {max_bytes / 2**20:g} MB", path)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", path) from None
    except ValueError:
        raise InputError("is not a valid file name", path) from None


def read_text(path: Path, max_bytes: int) -> str:
    """Decode a file, with `\\n` line ends; refuse it unread when it is larger than `max_bytes`."""
    return decode(read_bytes(path, max_bytes), path)


def decode(content: bytes, path: Path) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a Windows code page, with `\\n` line ends."""
    wide = _wide_encoding(content[:_SAMPLE])
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"is cut off or damaged: it is not valid {wide.upper()} text", path) from None
        page = next((name for name, sign in _UNIT_SIGNS.items() if sign.search(content)), "cp1252")
        text = content.removeprefix(codecs.BOM_UTF8).decode(page, errors="replace")
    # Instruments pad with NUL and DOS ends a file with Ctrl-Z; joined files have marks in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    sample = text[:_SAMPLE].encode(errors="replace")
    if "\0" in sample.decode() or len(sample) - len(sample.translate(None, _CONTROLS)) > len(sample) / 50:
        raise InputError("is a binary file, not text", path)
    if (nul := text.find("\0")) >= 0:
        raise InputError("is damaged: binary data follows the text", path, text.count("\n", 0, nul) + 1)
    return text


def is_unicode(content: bytes) -> bool:
    """False where `decode` has to guess the code page."""
    return bool(_wide_encoding(content[:_SAMPLE])) or content.decode(errors="ignore").encode() == content


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 of mostly ASCII text has a zero in every second byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.3 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
