"""Where ngspice's shared library may lie, on each system."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

VARIABLE = "NGSPICE_LIBRARY_PATH"

_NAMES = {
    "win32": ("ngspice.dll", "libngspice-0.dll"),
    "darwin": ("libngspice.dylib", "libngspice.0.dylib"),
    "linux": ("libngspice.so.0", "libngspice.so"),
}
# Below the top of an installation: conda's on Windows, ngspice's own for Windows, and the usual ones
_SUBFOLDERS = ("", "Library/bin", "dll-vs", "dll-mingw", "bin", "lib", "lib64")
_HINTS = {
    "win32": "run `conda install -c conda-forge ngspice-lib`, or unpack ngspice's own DLL package to C:\\Spice64_dll",
    "darwin": "run `brew install libngspice` or `conda install -c conda-forge ngspice-lib`",
    "linux": "run `sudo apt-get install libngspice0`, `sudo dnf install libngspice` or "
    "`conda install -c conda-forge ngspice-lib`",
}


def _installations(platform: str, environment: Mapping[str, str], prefixes: Sequence[Path]) -> list[Path]:
    folders = [
        Path(environment[name]) for name in ("CONDA_PREFIX", "HOMEBREW_PREFIX") if environment.get(name)
    ]
    folders = [*prefixes, *folders]
    if platform == "win32":
        roots = [environment.get("SYSTEMDRIVE", "C:") + "/"]
        roots += filter(None, map(environment.get, ("PROGRAMFILES", "USERPROFILE")))
        folders += [Path(root, name) for root in roots for name in ("Spice64_dll", "Spice64")]
        folders += map(Path, filter(None, environment.get("PATH", "").split(";")))
    elif platform == "darwin":
        folders += map(Path, ("/opt/homebrew", "/usr/local", "/opt/local"))
    return folders


def _found_in(folders: Sequence[Path], platform: str) -> list[str]:
    names = _NAMES.get(platform, _NAMES["linux"])
    paths = (folder / below / name for folder in folders for below in _SUBFOLDERS for name in names)
    # Unlike Path.is_file, this also passes over a folder that may not be read.
    return [str(path.absolute()) for path in paths if os.path.isfile(path)]  # noqa: PTH113


def candidates(platform: str, environment: Mapping[str, str], prefixes: Sequence[Path] = ()) -> list[str]:
    """What to try to load, in order: absolute paths, then bare names for the system's own search.

    `platform` is `sys.platform`, and `prefixes` the installations to look in first. Where NGSPICE_LIBRARY_PATH is set,
    as a file or a folder, only that counts.
    """
    if stated := environment.get(VARIABLE, "").strip('"').replace("{}", ""):
        path = Path(stated).expanduser()
        if path.is_dir():
            return _found_in([path], platform)
        return [str(path.absolute()) if path.exists() or path.name != stated else stated]
    found = _found_in(_installations(platform, environment, prefixes), platform)
    return list(dict.fromkeys([*found, *_NAMES.get(platform, _NAMES["linux"])]))


def settings(platform: str, environment: Mapping[str, str], libraries: Sequence[str]) -> dict[str, str]:
    """The environment that loading needs. On Windows, PySpice 1.5 fails without SPICE_LIB_DIR."""
    if platform != "win32" or "SPICE_LIB_DIR" in environment:
        return {}
    installation = Path(libraries[0] if libraries else "").absolute().parent.parent
    return {"SPICE_LIB_DIR": str(installation / "share" / "ngspice")}


def advice(platform: str, environment: Mapping[str, str]) -> str:
    """What to do when it does not load."""
    hint = _HINTS.get(platform, _HINTS["linux"])
    if stated := environment.get(VARIABLE):
        return f"{VARIABLE} is '{stated}': correct it, or unset it and {hint}"
    return f"{hint}; or set {VARIABLE} to its file"
