"""Touchstone 1 and 2.

scikit-rf's reader gives no line for a fault, and takes any fall in frequency for the start of noise data.
"""

import re
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER
from fitter._data import limits
from fitter._data.block import Block, Column, Content, Waves, entry_column
from fitter._data.errors import CORRECT_HEADER, EXPORT_AGAIN, REMEASURE, refusal
from fitter._data.formats.numbers import NumberLines, declared_count, setting, starts_numbers
from fitter._data.headings import HERTZ, Entry, Meaning, Unit
from fitter._data.measurement import NoiseParameters
from fitter._data.network import PARTS_OF_FORMAT
from fitter._data.noise import NOISE_VALUES, noise_of_rows

EXTENSION = re.compile(r"\.(?:[syzhg](\d{1,4})p|ts|snp)", re.IGNORECASE)
_OPTION_LINE = re.compile(
    r"\b[kmgt]?hz\b|^#\s*(?:[syzhg]|ri|ma|db|r)\b|\b[syzhg]\s+(?:ri|ma|db)\b", re.IGNORECASE
)
_OTHER_SWEEPS = {"a time": r"[mnuµp]?s(?:ec)?", "a power": r"dbm|dbw|m?w", "a voltage": r"m?v"}
_WAVE_DEFINITION = re.compile(
    r"s-?parameters? uses? the ([\w -]{1,20}?)(?:[ -]waves?)? definition", re.IGNORECASE
)
_PORT_IMPEDANCE = re.compile(r"\s*port impedance(?=[\s\d.+-]*\d)", re.IGNORECASE)


@dataclass
class Options:
    """The option line, with the defaults of the specification."""

    unit: str = "ghz"
    kind: str = "s"
    format: str = "ma"
    reference: list[complex] = field(default_factory=lambda: [50.0])

    @classmethod
    def parse(cls, text: str, line: int | None) -> "Options":
        """Read an option line such as `# GHz S MA R 50`, in any order and case. `line` is for errors."""
        options = cls()
        lowered = re.sub(r"(?<=\d),(?=\d)", ".", text.lower().lstrip("#"))
        words = re.sub(r"[(),;=]|\br(?=\d)", lambda match: " r " if match[0] == "r" else " ", lowered).split()
        _require_frequency_unit(words, text, line)
        references: list[complex] | None = None
        for word in words:
            if word in HERTZ:
                options.unit = word
            elif word in PARTS_OF_FORMAT:
                options.format = word
            elif word in ("s", "y", "z", "h", "g"):
                options.kind = word
            elif word == "r":
                references = []
            elif references is not None and re.fullmatch(
                rf"[+-]?{UNSIGNED_NUMBER}(?:[+-]{UNSIGNED_NUMBER}j)?", word
            ):
                references.append(complex(word))
            elif word not in ("ac", "ohm", "ohms"):
                raise refusal(
                    f"'{word[:40]}' does not belong in an option line",
                    "write it as in '# GHz S RI R 50'",
                    line,
                )
        options.reference = references or options.reference
        return options

    def impedances(self, ports: int, line: int | None) -> np.ndarray:
        """The reference impedances in ohm, shape (1,) or (ports,); any other count is refused."""
        if len(self.reference) not in (1, ports):
            raise refusal(
                f"{len(self.reference)} reference impedances are given for {ports} ports",
                "give one, or one for each port",
                line,
            )
        return np.array(self.reference)


def _require_frequency_unit(words: list[str], text: str, line: int | None) -> None:
    """Analysers save time and power sweeps too. In `# s S DB`, the first S is seconds."""
    units = [word for word in words if word not in ("s", "y", "z", "h", "g")]
    if len(words) - len(units) > 1 and "s" in words and not HERTZ.keys() & units:
        units.append("s")
    for quantity, pattern in _OTHER_SWEEPS.items():
        if unit := next((word for word in units if re.fullmatch(pattern, word)), None):
            written = match[0] if (match := re.search(unit, text, re.IGNORECASE)) else unit
            raise refusal(
                f"the unit of its option line, '{written}', is {quantity}, not a frequency",
                "measure a frequency sweep and export that",
                line,
            )


@dataclass
class _Parts:
    """The lines of a file, sorted by what they are."""

    options: Options | None = None
    later_options: Options | None = None
    """Some vendors give the noise rows an option line of their own."""
    keywords: dict[str, tuple[str, int]] = field(default_factory=dict)
    data: NumberLines = field(default_factory=NumberLines)
    noise: NumberLines = field(default_factory=NumberLines)
    waves: Waves | None = None
    notes: list[str] = field(default_factory=list)
    port_impedances: list[list[str]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def is_version_2(self) -> bool:
        """Whether the file has a [Version] keyword, and so holds Y, Z and Rn unnormalised."""
        return "version" in self.keywords


def read(lines: list[str], suffix: str, option_line: str | None = None) -> Content:
    """Read a Touchstone file into one block, with its reference impedances and any noise rows.

    `suffix` is the file's extension, which gives the number of ports. `option_line` takes the place of the
    file's own, or describes bare columns in Touchstone's order.
    """
    parts = _scan(lines, Options.parse(option_line, None) if option_line else None)
    if not parts.data:
        raise refusal(
            "holds no data, only a header",
            "export the measurement with its data",
            len(lines) - (not lines[-1]),
        )
    options = parts.options or Options()
    values, counts = parts.data.flat()
    ports = _ports(parts, suffix, counts)
    order = _order(parts, ports)
    width = 1 + 2 * len(order)
    if ports == 2 and "noise data" not in parts.keywords:
        values, counts = _split_off_noise(parts, values, counts)
    _require_port_count(counts, width, ports, parts.data.lines[0])
    rows = parts.data.records(values, counts, width)
    _require_declared_rows(parts, len(rows))
    _require_frequency_sweep(parts, rows, len(counts))
    if ports == 2 and not parts.is_version_2 and _is_headed_by_rows(parts.notes, rows, options):
        order = sorted(order)
        parts.doubts.append(
            "its comments and its gain put S12 before S21, against the standard; it is read so"
        )
    block = Block(
        _columns(rows, order, ports, options), parts.data.lines[0], normalised=not parts.is_version_2
    )
    block.lines = parts.data.row_lines
    block.reference = _reference(parts, options, ports, len(rows))
    # HFSS, which writes port impedances and no definition, uses travelling waves.
    block.waves = parts.waves or ("traveling" if parts.port_impedances else "power")
    block.noise = _noise(parts, parts.later_options or options) if ports == 2 else None
    return Content(f"Touchstone {2 if parts.is_version_2 else 1}", [block], parts.notes, parts.doubts)


def _require_frequency_sweep(parts: _Parts, rows: np.ndarray, line_count: int) -> None:
    if parts.options is None:
        if rows[:, 0].max() > 1e4:
            raise refusal(
                "has no option line, and its frequencies cannot be in GHz",
                'state one, as in option_line = "Hz S RI R 50"',
            )
        parts.doubts.append("has no option line; read with the defaults, '# GHz S MA R 50'")
    if not np.isfinite(rows[:, 1:]).any():
        raise refusal("every value is NaN", REMEASURE, parts.data.lines[0])
    _require_one_sweep(rows[:, 0], parts.data.lines, line_count)


def _columns(rows: np.ndarray, order: list[tuple[int, int]], ports: int, options: Options) -> list[Column]:
    columns = [
        Column(
            f"frequency ({options.unit})",
            rows[:, 0],
            meaning=Meaning("frequency", Unit("Hz", HERTZ[options.unit])),
        )
    ]
    symmetric = len(order) < ports**2
    for index, (row, column) in enumerate(order):
        for i, j in {(row, column), (column, row) if symmetric else (row, column)}:
            for offset, part in enumerate(PARTS_OF_FORMAT[options.format], 1):
                columns.append(entry_column(Entry(options.kind, i, j, part), rows[:, 2 * index + offset]))
    return columns


def _require_declared_rows(parts: _Parts, held: int) -> None:
    if "number of frequencies" in parts.keywords:
        text, line = parts.keywords["number of frequencies"]
        if (declared := declared_count(text, "frequencies", line)) != held:
            cut = "is cut off: it " if held < declared else ""
            raise refusal(f"{cut}declares {declared} frequencies but holds {held}", EXPORT_AGAIN, line)


def _noise(parts: _Parts, options: Options) -> NoiseParameters | None:
    """Noise rows refer to the option line's resistance, whatever [Reference] says. Version 1 divides Rn by it."""
    text, line = parts.keywords.get("number of noise frequencies", (str(len(parts.noise)), 0))
    if setting(text, line) != len(parts.noise):
        parts.doubts.append(f"declares {text} noise rows but holds {len(parts.noise)}, so it may be cut off")
    if not parts.noise:
        return None
    reference = options.reference[0].real
    values, counts = parts.noise.flat()
    rows = parts.noise.records(values, counts, max(int(counts[0]), NOISE_VALUES))[:, :NOISE_VALUES]
    return noise_of_rows(rows, HERTZ[options.unit], reference, 1.0 if parts.is_version_2 else reference)


def _scan(lines: list[str], stated: Options | None) -> _Parts:
    parts = _Parts(stated)
    keyword, titles = "", []
    for line, text in enumerate(lines, 1):
        if "!" in text:
            text, _, comment = text.partition("!")
            _take_comment(parts, comment, line)
        if stated:
            text = text.replace('"', " ")  # a spreadsheet may quote every cell
        if not (text := text.strip()):
            continue
        if text[0] == "[":
            name, _, argument = text[1:].partition("]")
            keyword = " ".join(name.lower().replace("_", " ").split())
            parts.keywords[keyword] = (argument.strip(), line)
            if keyword == "end":
                break
        elif keyword == "begin information":
            continue
        elif text[0] == "#":
            _take_options(parts, text, line)
        elif parts.data and text[:5].lower() == "noise":
            keyword = "noise data"  # a title that lacks its "!"
        elif not starts_numbers(text):
            if parts.data or (parts.options and not stated and not text.lower().startswith("freq")):
                raise refusal(
                    f"'{text[:40]}' is neither data nor a comment", "start it with '!', or delete it", line
                )
            titles.append(line)
            parts.notes.append(text)
        elif keyword == "reference" and _reference_is_open(parts):
            parts.keywords[keyword] = (f"{parts.keywords[keyword][0]} {text}", line)
        elif keyword == "noise data":
            parts.noise.add(text, line)
        else:
            parts.data.add(text, line)
    if titles and not parts.options:
        raise refusal(
            "is not a Touchstone file: it starts with text and has no option line",
            'state how its columns are written, as in option_line = "GHz S MA R 50", or name them in `columns`',
            titles[0],
        )
    if "mixed-mode order" in parts.keywords:
        raise refusal(
            "holds mixed-mode data", "export it single-ended", parts.keywords["mixed-mode order"][1]
        )
    return parts


def _take_options(parts: _Parts, text: str, line: int) -> None:
    """Only the first option line counts for the network data. Some programs also start comments with `#`."""
    if text[1:].strip() and not _OPTION_LINE.search(text):
        parts.notes.append(text[1:])
    elif not parts.options:
        parts.options = Options.parse(text, line)
    elif parts.data and re.match(r"(?i)#\s*[kmg]?hz\b", text):
        parts.later_options = Options.parse(text, line)


def _take_comment(parts: _Parts, comment: str, line: int) -> None:
    """HFSS gives each row's reference impedances in comments, which may run over several lines."""
    if parts.data and (match := _PORT_IMPEDANCE.match(comment)):
        parts.port_impedances.append(comment[match.end() :].split())
    elif parts.port_impedances and re.fullmatch(r"[\s\d.eE+-]+", comment):
        parts.port_impedances[-1] += comment.split()
    elif match := _WAVE_DEFINITION.search(comment):
        name = match[1].lower().replace("travelling", "traveling")
        parts.waves = next((waves for waves in get_args(Waves) if waves == name), None)
        if not parts.waves:
            raise refusal(
                f"the wave definition '{name}' is not power, pseudo or traveling",
                "export the data at 50 ohm",
                line,
            )
    else:
        parts.notes.append(comment)


def _reference_is_open(parts: _Parts) -> bool:
    text, line = parts.keywords.get("number of ports", ("1", 0))
    return len(parts.keywords["reference"][0].split()) < declared_count(text, "ports", line, limits.PORTS)


def _ports(parts: _Parts, suffix: str, counts: np.ndarray) -> int:
    if "number of ports" in parts.keywords:
        text, line = parts.keywords["number of ports"]
        return declared_count(text, "ports", line, limits.PORTS)
    if (match := EXTENSION.fullmatch(suffix)) and match[1]:
        return declared_count(match[1], "ports", None, limits.PORTS)
    if not (ports := _apparent_ports(counts)):
        raise refusal(
            "the number of ports is not clear",
            "name the file .s2p, .s3p, ..., or name each column in `columns` instead of stating `option_line`",
            parts.data.lines[0],
        )
    return ports


def _apparent_ports(counts: np.ndarray) -> int | None:
    """The number of ports that the line lengths show: only a row's first line has an odd count."""
    starts = np.flatnonzero(counts % 2)
    width = counts[: starts[1]].sum() if len(starts) > 1 else counts.sum()
    ports = round(np.sqrt(max(width - 1, 0) / 2))
    return ports if 0 < ports <= limits.PORTS and width == 1 + 2 * ports**2 else None


def _require_port_count(counts: np.ndarray, width: int, ports: int, line: int) -> None:
    apparent = _apparent_ports(counts)
    if apparent and width == 1 + 2 * ports**2 and apparent != ports and np.sum(counts % 2) > 1:
        raise refusal(
            f"is marked as a {ports}-port, but its rows hold the values of a {apparent}-port",
            f"name the file .s{apparent}p, or correct its [Number of Ports]",
            line,
        )


def _order(parts: _Parts, ports: int) -> list[tuple[int, int]]:
    order = [(row, column) for row in range(1, ports + 1) for column in range(1, ports + 1)]
    shape, line = parts.keywords.get("matrix format", ("full", 0))
    if shape.lower() in ("lower", "upper"):
        return [(i, j) for i, j in order if (j <= i if shape.lower() == "lower" else j >= i)]
    if shape.lower() != "full":
        raise refusal(f"[Matrix Format] is '{shape[:40]}', not Full, Lower or Upper", CORRECT_HEADER, line)
    two_port, line = parts.keywords.get("two-port data order", ("21_12", 0))
    if two_port not in ("21_12", "12_21"):
        raise refusal(f"[Two-Port Data Order] is '{two_port[:40]}', not 12_21 or 21_12", CORRECT_HEADER, line)
    return [(j, i) for i, j in order] if ports == 2 and two_port == "21_12" else order


def _is_headed_by_rows(notes: list[str], rows: np.ndarray, options: Options) -> bool:
    """Whether a comment lists S12 before S21 and the gain agrees; alone, it is often a slip."""
    headed = any(re.search(r"(?i)s11.*s12.*s21.*s22", note[:300]) for note in notes[:200])
    if not headed or options.kind != "s":
        return False
    first, second = rows[0, [3, 5]], rows[0, [4, 6]]
    sizes = {"ri": np.hypot(first, second), "ma": first, "db": 10 ** (first / 20)}[options.format]
    return bool(sizes[1] > max(1.0, 2 * sizes[0]))


def _split_off_noise(parts: _Parts, values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Noise data are the closing lines of five values, or six with the associated gain.

    One such line that goes on rising is a cut-off row.
    """
    others = np.flatnonzero(counts != counts[-1])
    if counts[-1] not in (NOISE_VALUES, NOISE_VALUES + 1) or not len(others):
        return values, counts
    first = others[-1] + 1
    end = int(counts[:first].sum())
    if end % 9 or (first == len(counts) - 1 and values[end] > values[end - 9]):
        return values, counts
    parts.noise = NumberLines(parts.data.texts[first:], parts.data.lines[first:])
    return values[:end], counts[:first]


def _require_one_sweep(frequency: np.ndarray, lines: list[int], line_count: int) -> None:
    again = np.flatnonzero(frequency[1:] == frequency[0]) + 1
    restarts = again[frequency[again - 1] != frequency[0]]
    if len(restarts) and restarts[0] < len(frequency) - 1 and frequency[restarts[0] + 1] == frequency[1]:
        raise refusal(
            "the frequencies start again: a Touchstone file holds one sweep",
            "give each its own file",
            lines[restarts[0] * line_count // len(frequency)],
        )


def _reference(parts: _Parts, options: Options, ports: int, rows: int) -> np.ndarray:
    if "reference" in parts.keywords:
        text, line = parts.keywords["reference"]
        return Options(reference=[setting(word, line) for word in text.split()]).impedances(ports, line)
    sizes = {len(words) for words in parts.port_impedances}
    if len(parts.port_impedances) == rows and sizes in ({2 * ports}, {2 * ports**2}):
        pairs = np.array([[setting(word, None) for word in words] for words in parts.port_impedances])
        impedances = pairs[:, ::2] + 1j * pairs[:, 1::2]
        if (impedances := impedances[:, :: 1 if sizes == {2 * ports} else ports + 1]).real.min() > 0:
            parts.doubts.append(
                "its 'Port Impedance' comments are taken as the reference, not the option line"
            )
            return impedances
    return options.impedances(ports, None)
