"""A device's size in the name of its file or folder: `4x100`, `w75u_nf6`, `3gate`."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from fitter._data.headings import plain

_START = r"(?<![a-z\d])(?<!\d[.p])"
_WIDTH = r"(?P<w>(?:[1-9]\d{0,3}|0(?=[.p]))(?:[.p]\d{1,3})?)(?:[ _]?(?P<unit>[uμm]m|[uμ]))?"
_END = r"(?![a-z\d]|\.\d)"
_FINGERS_BY_WIDTH = re.compile(
    rf"(?:{_START}|(?<=fet|dut|gan|emt)|(?<=(?<![a-z])w))(?P<nf>[1-9]\d{{0,2}})[x×]{_WIDTH}{_END}"
)
_KEYED_WIDTH = re.compile(
    rf"(?:{_START}|(?<=nf\d)|(?<=nf\d\d))(?<!20\d\d[-_])(?:w[gf]?|ugw)[ =_]?{_WIDTH}(?:(?=nf)|{_END})"
)
_KEYED_FINGERS = re.compile(
    rf"(?:(?<![a-z])|(?<=\du)|(?<=\dum))(?:nf|nof)(?P<gap>[ _]?)=?(?P<nf>[1-9]\d{{0,2}})(?:(?=w)|{_END})"
    rf"|{_START}(?P<counted>[1-9]\d{{0,2}})[ _-]?fingers?{_END}"
)
_GATES = re.compile(rf"{_START}(?:([1-9])(?:-?gate|[ _-]?gates)|gates=([1-9])){_END}")
# `3g` is as often a frequency, so it counts only beside the word for a switch.
_SWITCH_GATES = re.compile(rf"(?<![a-z])(?:sw|switch)[ _-]?([1-4])g{_END}")
_PLACE = re.compile(r"(?<![a-z])(?:die|site|pos|xy|chip|reticle|shot|map|array|pads?|qfn|dfn)[ _=-]?$")
_WAFERS_IN_A_LOT = 25


def size_in_names(names: Iterable[str]) -> dict[str, float]:
    """Those of w (of one finger, in metres), nf and gates that names give; the first to give one wins."""
    size: dict[str, float] = {}
    for name in names:
        found = _size_in(plain(name))
        if "w" in size and found.get("w", size["w"]) != size["w"]:
            found.pop("nf", None)  # the fingers of another device
        size = found | size
    return size


def _size_in(name: str) -> dict[str, float]:
    found: dict[str, set[float]] = {"w": set(), "nf": set(), "gates": set()}
    for match in _FINGERS_BY_WIDTH.finditer(name):
        fingers, microns = int(match["nf"]), _microns(match)
        if match["unit"]:
            is_size = microns != fingers and match["unit"] != "mm"  # not a pad or a package
        else:  # not a die's place, as 3x4, nor a picture, as 640x480
            is_size = _is_drawn(microns) and microns >= 20 and fingers < min(microns, 65)
        if is_size and not _PLACE.search(name[: match.start()]):
            found["nf"].add(fingers)
            found["w"].add(microns)
    counts = list(_KEYED_FINGERS.finditer(name))
    for match in _KEYED_WIDTH.finditer(name):
        microns = _microns(match)
        if match["unit"] or counts or (_is_drawn(microns) and microns > _WAFERS_IN_A_LOT):
            found["w"].add(microns)
    # Alone, `nf_2` is the second noise figure.
    found["nf"] |= {
        int(match["nf"] or match["counted"]) for match in counts if found["w"] or not match["gap"]
    }
    found["gates"] = {int("".join(groups)) for groups in _GATES.findall(name) + _SWITCH_GATES.findall(name)}
    if len(found["w"]) > 1 or len(found["nf"]) > 1:
        del found["w"], found["nf"]
    size = {key: float(values.pop()) for key, values in found.items() if len(values) == 1}
    return size | ({"w": float(f"{size['w']:.9g}e-6")} if "w" in size else {})


def _microns(match: re.Match[str]) -> float:
    return float(match["w"].replace("p", ".")) * (1000 if match["unit"] == "mm" else 1)


def _is_drawn(microns: float) -> bool:
    """Whether a number with no unit is a round width, as layouts have and serial numbers seldom do."""
    return microns <= 1000 and microns % 2.5 == 0


def telling_folders(paths: Mapping[str, Path], project: Path) -> dict[str, list[str]]:
    """For each file, the folders whose names may give its size, innermost first.

    They end at the folder that holds all the files. The project's own folder and those above it never count,
    so that a project means the same wherever it is put.
    """
    # Not Path.resolve: a link's name is the one that the user sees.
    home, *parents = (Path(os.path.abspath(p)) for p in (project, *(p.parent for p in paths.values())))  # noqa: PTH100
    holding_all = set.intersection(*({parent, *parent.parents} for parent in parents)) if parents else set()
    above = {home, *home.parents, *(outer for folder in holding_all for outer in folder.parents)}
    return {
        file: [folder.name for folder in (parent, *parent.parents) if folder not in above]
        for file, parent in zip(paths, parents, strict=True)
    }


def describe_size(geometry: Mapping[str, float]) -> str:
    """A size for people, such as `4 x 100 µm, 3 gates`; empty if none is known."""
    parts = []
    if "w" in geometry:
        fingers = f"{geometry['nf']:g} x " if "nf" in geometry else ""
        parts.append(f"{fingers}{geometry['w'] * 1e6:g} µm")
    elif "nf" in geometry:
        parts.append(f"nf = {geometry['nf']:g}")
    if "gates" in geometry:
        parts.append(f"{geometry['gates']:g} gate{'s' * (geometry['gates'] != 1)}")
    return ", ".join(parts)
