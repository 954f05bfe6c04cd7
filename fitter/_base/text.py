"""The one place where a user's file becomes text."""

from pathlib import Path

from fitter._base.errors import InputError


def read_text(path: Path, max_bytes: int) -> str:
    """Decode a file, with `\\n` line ends; refuse it unread when it is larger than `max_bytes`."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"larger than the limit of {max_bytes >> 20} MB", path)
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", path) from None
