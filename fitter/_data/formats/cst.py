"""Maury's and AMCAD's wave files, `.cst`: a block for each load, and in it a row for each drive and harmonic."""

import cmath
import math
import re

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER, Z0
from fitter._data.block import Block, Column, Content, constant
from fitter._data.errors import CORRECT_HEADER, CORRECT_LINE, EXPORT_AGAIN, refusal
from fitter._data.formats.numbers import NumberLines, setting
from fitter._data.formats.waves import WAVES, Waves, with_efficiencies
from fitter._data.headings import HIGHEST_HARMONIC, interpret

_QUIESCENT_CURRENT = re.compile(rf"\bi(?:out|2|ds?)\b[ =:]*([+-]?{UNSIGNED_NUMBER})", re.IGNORECASE)
_Header = dict[str, tuple[str, int]]
"""The text of each key, and its line."""


def read(lines: list[str]) -> Content:
    """Read each `#BEGIN` to `#END` as a power sweep. What a block does not state is as in the one before."""
    content = Content("Maury wave file")
    header: _Header = {}
    headings: list[str] = []
    data = None
    for line, text in enumerate(map(str.strip, lines), 1):
        word = " ".join(text.lstrip("#").lower().split())
        if not word:
            continue
        if text[0] != "#":
            if data is None:
                raise refusal("data outside #BEGIN and #END", CORRECT_LINE, line)
            data.add(text, line)
        elif word == "begin" and data is None:
            data = NumberLines()
        elif word == "begin":
            raise refusal("the block before this one has no #END", "add that line", line)
        elif word == "end":
            if data:
                content.blocks.append(_block(header, headings, data))
            data = None
        elif "[a1]" in word:
            headings = re.sub(r"\s+(?=\()", "", text[1:]).split()
        elif ":" in word:
            key, _, value = word.partition(":")
            header[key.strip()] = (re.sub(r"(?<=\d),(?=\d)", ".", value.strip()), line)
    if data is not None:
        raise refusal("is cut off: its last block has no #END", EXPORT_AGAIN, len(lines))
    content.doubts.append(
        "it does not say if its waves are peak or rms; they are read as peak, and rms would add 3 dB"
    )
    return content


def _block(header: _Header, headings: list[str], data: NumberLines) -> Block:
    line, names = data.lines[0], [heading.lower() for heading in headings]
    parts = [f"{part}[{wave}]" for wave in WAVES for part in ("re", "im")]
    frequency = next((index for index, name in enumerate(names) if interpret(name).name == "frequency"), None)
    if frequency is None or not set(parts) <= set(names):
        raise refusal("no line of headings names the frequency and Re[a1] to Im[b2]", CORRECT_HEADER, line)
    rows = data.rows(len(headings))
    halves = rows[:, [names.index(part) for part in parts]].T
    orders = _harmonic_orders(rows[:, frequency], data)
    drive = np.cumsum(orders == 1) - 1
    values = np.full((HIGHEST_HARMONIC, len(WAVES), drive[-1] + 1), np.nan, dtype=complex)
    kept = (orders >= 1) & (orders <= HIGHEST_HARMONIC) & (drive >= 0)
    values[orders[kept] - 1, :, drive[kept]] = (halves[::2] + 1j * halves[1::2]).T[kept]
    source, load = (setting(*header[key]) if key in header else Z0 for key in ("z0source", "z0load"))
    waves = Waves(values, np.zeros(drive[-1] + 1, dtype=int), np.array([_source(header)]), (source, load))
    columns = waves.columns() + [
        Column(heading, rows[orders == 1, index], position=index + 1)
        for index, heading in enumerate(headings)
        if names[index] not in parts
    ]
    if re.fullmatch(rf"[+-]?{UNSIGNED_NUMBER}", header.get("tc", ("", 0))[0]):
        columns.append(constant("Tcase", setting(*header["tc"])))
    if current := _QUIESCENT_CURRENT.search(header.get("quiescent point", ("", 0))[0]):
        columns.append(constant("Idq", float(current[1])))
    return Block(
        with_efficiencies(columns), line, pulsed="pulse" in header.get("operating conditions", ("", 0))[0]
    )


def _harmonic_orders(frequency: np.ndarray, data: NumberLines) -> np.ndarray:
    """Each row's multiple of the block's lowest frequency."""
    orders = frequency / frequency[frequency > 0].min(initial=np.inf)
    # Frequencies are written with six digits.
    stray = ~(np.abs(orders - np.round(orders)) < 1e-4) | ~(orders == 1).any()
    if stray.any():
        raise refusal(
            f"{frequency[stray][0]:g} Hz is no harmonic of the block's fundamental",
            "export a one-tone power sweep",
            data.lines[int(np.argmax(stray))],
        )
    return np.round(orders).astype(int)


def _source(header: _Header) -> complex:
    text, line = header.get("gammasource", ("", 0))
    if not text:
        return 0j
    numbers = [setting(word, line) for word in text.split()]
    if len(numbers) != 2 or not 0 <= numbers[0] < 1:
        raise refusal("the source's reflection is not a magnitude below 1 and an angle", CORRECT_LINE, line)
    return cmath.rect(numbers[0], math.radians(numbers[1]))
