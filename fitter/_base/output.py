"""Writes a set of files all or nothing."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from fitter._base.errors import InputError


def check_folder(folder: Path) -> None:
    """Raise InputError if `folder` could not be written. It creates nothing, so call it before the work."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError("is not a folder, so the output cannot go there; choose another place", existing)
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError("cannot be written to; check its permissions, or choose another folder", existing)


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write each content under its name in `folder`, all or nothing. A name may lead into a subfolder.

    On any failure or interruption the earlier files stay as they were. Raises InputError if it cannot write.
    """
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            _swap_in(Path(staging), {folder / name: content for name, content in files.items()})
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}; correct that, or choose another folder", folder
        ) from None


def _swap_in(staging: Path, files: Mapping[Path, str | bytes]) -> None:
    for index, (target, content) in enumerate(files.items()):
        if target.is_dir():
            raise InputError(
                "is a folder, so it cannot be written as a file; move it, or choose another name", target
            )
        (staging / f"new{index}").write_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content
        )
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            shutil.copy2(target, staging / f"old{index}")
    try:
        for index, target in enumerate(files):
            (staging / f"new{index}").replace(target)
    except BaseException:
        for index, target in enumerate(files):
            if (staging / f"new{index}").exists():
                continue
            if (staging / f"old{index}").exists():
                (staging / f"old{index}").replace(target)
            else:
                target.unlink()
        raise


def write_named(path: Path, texts: Mapping[str, str]) -> list[Path]:
    """Write texts at or beside `path`, all or nothing, and return the paths.

    A single text goes to `path`; each of several has its key added to that name. A key with a dot is the
    whole name of a companion file.
    """
    main = {key: text for key, text in texts.items() if "." not in key}
    files = {path.name if len(main) == 1 else f"{path.stem}_{key}{path.suffix}": main[key] for key in main}
    if path.name in texts.keys() - main.keys():
        raise InputError("is the name of a file that goes with this one; choose another", path)
    files |= {key: text for key, text in texts.items() if key not in main}
    write_files(path.parent, files)
    return [path.parent / name for name in files]
