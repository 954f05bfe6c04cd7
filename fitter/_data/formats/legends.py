"""Headings that do not stand over their columns: a legend of one line each, or one name over several parts."""

import itertools
import re

from fitter._data.headings import interpret, part_named

_LEGEND = re.compile(
    r"[\s#!%*;/]*(?:col(?:umn)?\.? ?#?(\d{1,3}) ?[:=.)-]?|(\d{1,3}) ?[:=)])\s+(\w.*)", re.IGNORECASE
)
_LAST_PARTS = ("degrees", "radians", "imaginary")


def is_legend(text: str) -> bool:
    """Whether a line describes one column, as `% Column 3: drain voltage (V)` does."""
    return bool(_LEGEND.fullmatch(text[:300]))


def column_legend(texts: list[str], width: int) -> list[str]:
    """The heading of each column from such lines; empty unless they describe each column once."""
    matches = [match for text in texts if (match := _LEGEND.fullmatch(text[:300]))]
    numbers = [int(match[1] or match[2]) for match in matches]
    if width < 2 or numbers not in (list(range(width)), list(range(1, width + 1))):
        return []
    return [match[3].strip(' ,;\t"') for match in matches]


def lined_up(lines: list[list[str]], width: int) -> list[list[str]]:
    """Lines of headings with the empty cells that blanks cannot show, as in `S11 S21` above `Mag Ang dB Mag Ang`."""
    for depth, (names, below) in enumerate(itertools.pairwise(lines)):
        if len(names) < width and "" not in names and (pair := _spread(names, below, width)):
            return [*lines[:depth], *pair, *lines[depth + 2 :]]
    return [_over_two_columns(words, width) for words in lines]


def _over_two_columns(names: list[str], width: int) -> list[str]:
    spread = [cell for name in names for cell in ([name, ""] if interpret(name).entry else [name])]
    return spread if len(spread) == width else names


def _spread(names: list[str], below: list[str], width: int) -> tuple[list[str], list[str]] | None:
    """Each network parameter takes the parts below it up to its angle or its imaginary part."""
    upper: list[str] = []
    lower: list[str] = []
    left = below[::-1]
    for name in names:
        if not interpret(name).entry:
            # The frequency, or a stability factor, may have nothing below it.
            has_unit = left and (len(below) == width or not part_named(left[-1]))
            upper, lower = [*upper, name], [*lower, left.pop() if has_unit else ""]
            continue
        parts: list[str] = []
        while left and part_named(left[-1]) and not (parts and part_named(parts[-1]) in _LAST_PARTS):
            parts.append(left.pop())
        if len(parts) < 2:
            return None
        upper, lower = [*upper, name, *[""] * (len(parts) - 1)], lower + parts
    return (upper, lower) if len(upper) == width else None
