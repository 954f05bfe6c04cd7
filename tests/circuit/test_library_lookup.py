"""Where ngspice's library is looked for. Folders stand in for each system; only Linux really loads one."""

import shutil
from pathlib import Path

import psutil
import pytest

from fitter._base.ngspice_library import advice, candidates, settings
from fitter._engines.ngspice_process import NgspiceMissing, Simulator, borrow


def placed(folder, relative):
    (folder / relative).parent.mkdir(parents=True, exist_ok=True)
    (folder / relative).touch()
    return str(folder / relative)


@pytest.mark.parametrize(
    ("platform", "variable", "relative"),
    [
        ("win32", "CONDA_PREFIX", "Library/bin/ngspice.dll"),
        ("win32", "SYSTEMDRIVE", "Spice64_dll/dll-vs/ngspice.dll"),
        ("win32", "PROGRAMFILES", "Spice64/bin/ngspice.dll"),
        ("win32", "PATH", "libngspice-0.dll"),
        ("darwin", "HOMEBREW_PREFIX", "lib/libngspice.dylib"),
        ("linux", "CONDA_PREFIX", "lib/libngspice.so.0"),
        ("win32", "NGSPICE_LIBRARY_PATH", "dll-vs/ngspice.dll"),
    ],
)
def test_the_usual_places(tmp_path, platform, variable, relative):
    expected = placed(tmp_path, relative)
    assert candidates(platform, {variable: str(tmp_path)})[0] == expected


def test_windows_gets_the_folder_that_pyspice_needs(tmp_path):
    libraries = [placed(tmp_path, "dll-vs/ngspice.dll")]
    assert settings("win32", {}, libraries) == {"SPICE_LIB_DIR": str(tmp_path / "share" / "ngspice")}
    assert settings("win32", {"SPICE_LIB_DIR": "own"}, libraries) == settings("linux", {}, libraries) == {}


@pytest.mark.parametrize(
    ("platform", "hint"), [("win32", "Spice64_dll"), ("darwin", "brew"), ("linux", "apt-get")]
)
def test_each_system_has_its_hint(platform, hint):
    assert hint in advice(platform, {})


def test_a_relative_path_loads_and_a_damaged_file_says_why(tmp_path, monkeypatch):
    with borrow() as simulator:
        maps = psutil.Process(simulator.process.pid).memory_maps()
    monkeypatch.chdir(tmp_path)
    shutil.copy(next(item.path for item in maps if "libngspice" in item.path), "mine.so")
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", "mine.so")
    own = Simulator()
    own.close()
    assert own.version == simulator.version
    Path("mine.so").write_text("no library")
    with pytest.raises(NgspiceMissing, match=r"could not be loaded \(.*mine\.so"):
        Simulator()
