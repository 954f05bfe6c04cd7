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


def _any_of(words: str, page: str) -> re.Pattern[bytes]:
    return re.compile(b"|".join(re.escape(word.encode(page)) for word in words.split()))


# Bytes that identify a code page: common words of headings, and µ or ° in a unit.
_SIGNS_OF_PAGE = {
    "gb18030": _any_of("电压 电流 电容 频率 温度 功率 栅压 漏压 栅极 漏极 μA μV μF μm (℃)", "gb18030"),
    "cp932": _any_of("電圧 電流 周波数 温度 ゲート μA μV μF μS μH μm (℃)", "cp932"),
    "cp950": _any_of("電壓 電流 頻率 溫度 閘極 μA", "cp950"),
    "cp949": _any_of("전압 전류 주파수 온도 μA", "cp949"),
    "cp437": re.compile(rb"[(\[ _/]\xe6[AVFSHm]\b|[(\[ \d]\xf8C\b"),
}


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A file's content; refuse it unread when it is larger than `max_bytes`."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("is a folder, not a file; name a file in it", path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is not a regular file; save its content to one", path)
        if status.st_size > max_bytes:
            raise InputError(
                f"larger than the limit of {max_bytes / 2**20:g} MB; split it, or save fewer points", path
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("no such file; check its name and folder", path) from None
    except OSError as error:
        raise InputError(
            f"{error.strerror or 'cannot be read'}; check its name and permissions", path
        ) from None
    except ValueError:
        raise InputError("is not a valid file name; correct it", path) from None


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
            raise InputError(
                f"is cut off or damaged: it is not valid {wide.upper()} text; copy it again", path
            ) from None
        page = next((name for name, sign in _SIGNS_OF_PAGE.items() if sign.search(content)), "cp1252")
        text = content.removeprefix(codecs.BOM_UTF8).decode(page, errors="replace")
    # Instruments pad with NUL and DOS ends a file with Ctrl-Z; joined files have marks in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    sample = text[:_SAMPLE].encode(errors="replace")
    if "\0" in sample.decode() or len(sample) - len(sample.translate(None, _CONTROLS)) > len(sample) / 50:
        raise InputError("is a binary file, not text; export it as text", path)
    if (nul := text.find("\0")) >= 0:
        raise InputError(
            "is damaged: binary data follows the text; copy it again", path, text.count("\n", 0, nul) + 1
        )
    return text


def is_unicode(content: bytes) -> bool:
    """Whether the bytes are UTF-8, UTF-16 or UTF-32, so that `decode` need not guess a code page."""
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
