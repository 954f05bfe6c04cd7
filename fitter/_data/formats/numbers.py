"""Lines of blank-separated numbers, read at NumPy's speed, with the line of any fault."""

import re
import unicodedata
from dataclasses import dataclass, field
from itertools import chain, compress

import numpy as np

from fitter._data import limits
from fitter._data.errors import CORRECT_HEADER, CORRECT_LINE, refusal

_CHUNK = 5000
_LOOK_ALIKES = str.maketrans({"−": "-", "–": "-"})
_WINDOWS_NAN = re.compile(r"[+-]?(?:1[.,]#\w+|nan\(\w*\))", re.IGNORECASE)
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d+$)")
_NOT_FINITE = re.compile(r"(?:nan|inf(?:inity)?)\b", re.IGNORECASE)


def number(text: str) -> float | None:
    """A number with a decimal point, as C, Fortran, Windows or a word processor writes it."""
    try:
        return None if "_" in text else float(text)
    except ValueError:
        text = text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)
    text = text.strip()
    if _WINDOWS_NAN.fullmatch(text):
        return np.nan
    try:
        return float(_FORTRAN.sub("e", text))
    except ValueError:
        return None


def setting(text: str, line: int | None) -> float:
    """One finite number of a header; anything else is refused with its line."""
    value = number(text.strip('" \t').replace(",", "."))
    if value is None or not np.isfinite(value):
        raise refusal(f"'{text[:40]}' is not a number", CORRECT_LINE, line)
    return value


def declared_count(text: str, what: str, line: int | None, limit: int = limits.VALUES) -> int:
    """A header's count of `what`, such as points; refused unless it is whole and from 1 to `limit`."""
    value = setting(text, line)
    if value < 1 or value != int(value):
        raise refusal(f"'{text[:40]}' is not a number of {what}", CORRECT_HEADER, line)
    limits.require_within(value, limit, what, line)
    return int(value)


def starts_numbers(line: str) -> bool:
    """Whether a stripped, non-empty line is data rather than a keyword."""
    return line[0] in "0123456789+-.−" or bool(_NOT_FINITE.match(line))


@dataclass
class NumberLines:
    """Data lines as they are collected, to be converted together."""

    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    row_lines: list[int] = field(default_factory=list)
    """The line on which each row starts, once they have been read as rows."""

    def add(self, text: str, line: int) -> None:
        """Add the text of one data line, and its number in the file."""
        self.texts.append(text)
        self.lines.append(line)

    def __len__(self) -> int:
        return len(self.texts)

    def flat(self) -> tuple[np.ndarray, np.ndarray]:
        """All values, and how many of them each line holds."""
        parts = [self._chunk(start) for start in range(0, len(self), _CHUNK)]
        if not parts:
            return np.empty(0), np.empty(0, dtype=int)
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _chunk(self, start: int) -> tuple[np.ndarray, np.ndarray]:
        texts = self.texts[start : start + _CHUNK]
        try:
            table = np.loadtxt(
                texts, ndmin=2, comments=None, delimiter="," if self._is_csv(texts[0]) else None
            )
            return table.ravel(), np.full(len(texts), table.shape[1])
        except ValueError:
            joined = " ".join(texts)
            rows = list(map(self._tokens if "," in joined or ";" in joined else str.split, texts))
        counts = np.array(list(map(len, rows)))
        try:
            return np.fromiter(map(float, chain.from_iterable(rows)), float), counts
        except ValueError:
            values = []
        for row, line in zip(rows, self.lines[start:], strict=False):
            for token in row:
                if (value := number(token)) is None:
                    cut = " (is the file cut off?)" if line == self.lines[-1] else ""
                    raise refusal(f"'{token[:40]}' is not a number{cut}", CORRECT_LINE, line)
                values.append(value)
        return np.array(values), counts

    @staticmethod
    def _is_csv(text: str) -> bool:
        """Commas separate, unless each blank-separated word has at most one, between digits."""
        if "," not in text:
            return False
        words = text.replace(";", " ").split()
        return (
            "." in text or len(words) == 1 or not all(re.fullmatch(r"[^,]*(?:\d,\d[^,]*)?", w) for w in words)
        )

    def _tokens(self, text: str) -> list[str]:
        if "," in text:
            text = text.replace(",", " " if self._is_csv(text) else ".")
        return text.replace(";", " ").split()

    def rows(self, width: int) -> np.ndarray:
        """The values in shape (rows, width). A row of another length is refused with its line."""
        return self.records(*self.flat(), width)

    def records(self, values: np.ndarray, counts: np.ndarray, width: int) -> np.ndarray:
        """Rows of `width` values. A row may be wrapped over lines, but starts on a line of its own."""
        ends = np.cumsum(counts)
        starts = ends - counts
        straddles = starts // width != (ends - 1) // width
        if straddles.any() or len(values) % width:
            fault = int(np.argmax(straddles)) if straddles.any() else len(counts)
            row_start = (starts[fault] if straddles.any() else len(values)) // width * width
            first = int(np.searchsorted(starts, row_start))
            found = int(counts[first:fault].sum() or counts[first])
            cut = "" if straddles.any() else "the file is cut off: "
            raise refusal(
                f"{cut}a row has {found} values where {width} are expected", CORRECT_LINE, self.lines[first]
            )
        self.row_lines = list(compress(self.lines, (starts % width == 0).tolist()))
        return values.reshape(-1, width)
