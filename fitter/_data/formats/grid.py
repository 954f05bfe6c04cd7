"""Finding the tables in a grid of cells: titles, headings of several lines, stacked blocks."""

import re
from collections.abc import Iterable
from itertools import combinations
from typing import NoReturn

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER, Z0
from fitter._data import limits
from fitter._data.block import Block, Column, Content
from fitter._data.errors import CORRECT_LINE, refusal
from fitter._data.formats import legends, wide
from fitter._data.formats.cells import Cell, Numbers, Row, Run, runs, with_prefix
from fitter._data.headings import CONDITION, interpret, parse_unit, plain
from fitter._data.hints import from_notes
from fitter._data.spec import DataSpec

_HEADING_LINES = 4
_COMMENT = re.compile(r"\s*(?:[#!%*;]+|//)\s*")
_REFERENCE = re.compile(
    r"(?:^\W*|[,;] ?)(?:z_?(?:0|o|ref)|(?:reference|system) impedance)(?: ?[(\[]\w+[)\]])?[ =:,;]+"
    rf"({UNSIGNED_NUMBER}) ?(?:ohm|ω|[,;]|$)"
)
_COMPLEX_NUMBER = re.compile(
    r"(?:^|[\s,;])\(?[+-]?[\d.][\d.,eE+-]* ?(?:[+-] ?(?:[\d.,eE+-]+[ij]\b|[ij] ?[+-]?\d)|[<∠] ?[+-]?\d)"
)


def read(items: Iterable[Row | Numbers], spec: DataSpec, content: Content, part: str = "") -> None:
    """Add the tables of a grid of cells to `content`, as blocks. `part` is the sheet's name, if any."""
    found = _without_preamble(list(runs(items)))
    if not found[0].rows:
        _refuse_text(found[0].above)
    headings: list[str] = []
    titles: list[str] = []
    reference = Z0
    for number, run in enumerate(found):
        if not run.rows:
            _check_footer(run.above, len(headings), content.doubts)
            continue
        matrix = _matrix_heading(run, spec, is_first=not number)
        own, notes = (matrix, run.above) if matrix else _headings(run, headings)
        if number and not own:
            _check_interruption(run.above, len(headings))
        if not number and len(own) < _width(run) and spec.columns and all(map(_is_comment, run.above)):
            by_position = all(left.isdigit() or right.isdigit() for left, right in spec.columns.items())
            own, notes = ([], run.above) if by_position else (own, notes)  # prose, not headings
        headings = own or headings
        if not headings and not spec.columns:
            raise refusal(
                "has no headings",
                'name its columns by position, as in columns = { 1 = "vgs", 2 = "vds", 3 = "id (mA)" }, '
                'or for S-parameters in Touchstone\'s order state option_line = "GHz S MA R 50"',
                run.rows[0].line,
            )
        texts = [row.text for row in notes]
        titles = titles or texts
        reference = _stated_reference(notes) or reference
        is_last = number + 1 == len(found) or not found[number + 1].rows
        columns = columns_of(run, headings, is_last=is_last)
        groups = wide.split(columns, bool(matrix), texts, spec, content.doubts)
        # Text above the only table is the file's; between tables it belongs to the next one.
        stacked = len(found) > 2 or bool(found[-1].rows and len(found) > 1) or bool(part)
        if not stacked:
            content.notes += texts
        elif number:
            inherited = from_notes(titles).overridden_by(from_notes(texts)).bias
            texts = [*texts, *(f"{name} = {value!r}" for name, value in inherited.items())]
        lines = run.lines if any(column.said.entry for column in columns) else []
        content.blocks += [
            Block(group, run.rows[0].line, reference, part=part, notes=texts if stacked else [], lines=lines)
            for group in groups
        ]


def _refuse_text(rows: list[Row]) -> NoReturn:
    remedy = "give a table with headings above its rows, or a file in a known format"
    if rows and _COMPLEX_NUMBER.search(rows[-1].text[:200]):
        remedy = "write the real and the imaginary part of each complex number in two columns"
    raise refusal("holds no rows of numbers", remedy, rows[-1].line if rows else None)


def _stated_reference(notes: list[Row]) -> float | None:
    """The reference impedance, in ohm, that a title such as `Z0 = 75 ohm` gives."""
    matches = (_REFERENCE.search(plain(row.text[:200])) for row in notes)
    return next((float(match[1]) for match in matches if match), None)


def _starts_with_word(item: Row | Numbers) -> bool:
    first = item.cells[0] if isinstance(item, Row) else item.texts.get(0, [""])[0]
    is_text = isinstance(first, str) and bool(first) and with_prefix(first) is None
    return is_text and not _COMPLEX_NUMBER.match(str(first)[:60])


def _without_preamble(found: list[Run]) -> list[Run]:
    """Treat rows such as `Sweep, 0, 10, 0.1` as text, unless the table's rows start with a word too."""
    longest = max(
        found, key=lambda run: sum(len(i.values) if isinstance(i, Numbers) else 1 for i in run.rows)
    )
    if not longest.rows or _starts_with_word(longest.rows[len(longest.rows) // 2]):
        return found
    result = [Run()]
    for run in found:
        for item, is_text in [*((row, True) for row in run.above), *((row, False) for row in run.rows)]:
            if isinstance(item, Row) and (is_text or _starts_with_word(item)):
                if result[-1].rows:
                    result.append(Run())
                result[-1].above.append(item)
            else:
                result[-1].rows.append(item)
    # A date or a count of points above the headings is no table.
    while (
        len(result) > 1
        and result[1].rows
        and len(result[0].rows) == 1
        and _width(result[0]) < _width(result[1])
    ):
        first = result.pop(0)
        result[0].above[:0] = [*first.above, *(row for row in first.rows if isinstance(row, Row))]
    return result


def _cell_count(item: Row | Numbers) -> int:
    """The number of cells up to the last one that is not empty."""
    if isinstance(item, Numbers):
        used = [*np.flatnonzero(~np.isnan(item.values).all(axis=0)), *item.texts]
        return int(max(used, default=0)) + 1
    return next((index for index in range(len(item.cells), 0, -1) if item.cells[index - 1] != ""), 0)


def _width(run: Run) -> int:
    return max(map(_cell_count, run.rows))


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.text))


def _as_word(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if np.isnan(cell) else f"{cell:.12g}"


def _words(row: Row) -> list[str]:
    words = [_as_word(cell) for cell in row.cells]
    if mark := _COMMENT.match(words[0]):
        words[0] = words[0][mark.end() :]
        # "# vg id" has a mark of its own; "#,vg,id" has a column of row numbers.
        if not words[0] and re.match(r"\s*\S+ +[^\s,;]", row.text):
            del words[0]
    return words


def _matrix_heading(run: Run, spec: DataSpec, *, is_first: bool) -> list[str]:
    """The row of voltages over a matrix: a corner cell, then numbers. It is taken out of the run."""

    def is_axis(cells: list[Cell]) -> bool:
        filled = [cell for cell in cells[1:] if cell != ""]
        numeric = all(isinstance(cell, float) or with_prefix(cell) is not None for cell in filled)
        return numeric and len(filled) == _width(run) - 1 >= 2 and len(set(filled)) == len(filled)

    if run.above and is_axis(run.above[-1].cells):
        unheaded = is_first and _score(_joined(run.above[-2:-1], 0)) < 2
        if unheaded or wide.axes_in(_words(run.above[-1])[0]):
            return _words(run.above.pop())
    first = run.rows[0]
    has_heading = any(_score(_words(row)) >= 2 for row in run.above[-_HEADING_LINES:])
    if has_heading or not is_first or len(run.rows) < 2 or not isinstance(first, Row):
        return []
    if is_axis(first.cells) and (first.cells[0] == "" or spec.rows):
        del run.rows[0]
        return ["", *_words(first)[1:]]
    return []


def _joined(rows: Iterable[Row], width: int) -> list[str]:
    """One heading for each column from several lines. A merged cell spans the empty ones to its right."""
    lines = [_words(row) for row in rows]
    width = max([width, *map(len, lines)])
    lines = legends.lined_up(lines, width)
    headings = [""] * width
    for depth, words in enumerate(lines):
        spanning = ""
        for index, word in enumerate(words + [""] * (width - len(words))):
            below = any(index < len(lower) and lower[index] for lower in lines[depth + 1 :])
            if word:
                spanning = word if CONDITION.search(word) or interpret(word).entry else ""
            word = word or (spanning if below else "")
            if depth and headings[index] and parse_unit(word) and word[0] not in "([":
                # Under "Drain", a lone V is the quantity; under "Vd" it is the unit.
                word = word if interpret(f"{headings[index]}{word}").known else f"({word})"
            headings[index] = f"{headings[index]} {word}".strip()
    return headings


def _score(headings: list[str]) -> float:
    """How much of a line of headings is understood."""
    total = 0.0
    for heading in filter(None, headings):
        bare, conditions = CONDITION.subn("", heading)
        meaning = interpret(wide.without_step(bare))
        if meaning.known or (conditions and not meaning.name):
            total += 1.1 if meaning.name not in ("v", "i") else 1  # "Gate Voltage" says more than "Voltage"
            total += 0.3 * sum(map(bool, (meaning.unit, conditions, meaning.entry and meaning.entry.part)))
        elif meaning.name and not parse_unit(heading):
            total += 0.1 + 0.05 * bool(meaning.unit)
    return total


def _may_be_heading(row: Row, width: int) -> bool:
    if not re.search(r"\w", row.text) or 2 * sum(isinstance(cell, float) for cell in row.cells) > width:
        return False
    # "Vg = -2 V" is a note on the rows below; "Vg = -2 V, Vg = -1 V" heads columns.
    hints = from_notes([row.text])
    words = [word for word in _words(row) if word]
    is_note = len(words) == 1 or all(not interpret(CONDITION.sub("", word)).known for word in words)
    states_a_value = bool(hints.bias) or (len(words) == 1 and bool(hints.others))
    return not (states_a_value and not hints.doubts and is_note)


def _headings(run: Run, previous: list[str]) -> tuple[list[str], list[Row]]:
    """Of the lines just above the data, the combination that is best understood; and the other lines."""
    width = _width(run)
    if legend := legends.column_legend([row.text for row in run.above], width):
        return legend, [row for row in run.above if not legends.is_legend(row.text)]
    near = [row for row in run.above[-50:] if _may_be_heading(row, width)][-_HEADING_LINES:]
    best: tuple[float, tuple[Row, ...]] = (0.0, ())
    for size in range(1, len(near) + 1):
        for rows in combinations(near[::-1], size):
            headings = _joined(rows[::-1], width)
            named = sum(map(bool, headings))
            if named < min(2, width) or 2 * named < width:
                continue
            # A line of units alone ("V, A") names nothing, and prose names too much.
            units_only = all(parse_unit(word) or not word for word in headings)
            score = (
                _score(headings) * (0.01 if units_only and len(near) > 1 else 1) * min(1, width / named) ** 2
            )
            if score > best[0] + 1e-9:
                best = (score, rows[::-1])
    headings = _joined(best[1], 0)
    if len(best[1]) > 1 and len(headings) < width and all(spread := _joined(best[1], width)):
        headings = spread  # neither line has a word for every column
    repeats = [heading.lower() for heading in headings] == [heading.lower() for heading in previous]
    only_conditions = all(not interpret(CONDITION.sub("", heading)).name for heading in headings)
    if previous and not repeats and (best[0] < 2 or only_conditions):
        return [], run.above
    _require_every_unit(near, best[1])
    used = {row.line for row in best[1]}
    _check_interruption([row for row in run.above if used and row.line > max(used)], width)
    return headings, [row for row in run.above if row.line not in used]


def _require_every_unit(near: list[Row], chosen: tuple[Row, ...]) -> None:
    """Refuse a line of units that was not joined to the headings: its prefixes would be lost."""
    used = [row.line for row in chosen]
    for row in near:
        words = [word for word in _words(row) if word]
        scaled = any((unit := parse_unit(word)) and unit.scale != 1 for word in words)
        if scaled and used and row.line > used[0] and row.line not in used:
            raise refusal(
                "these units do not line up with the headings above them",
                "write one unit under each heading",
                row.line,
            )


def _first_word(row: Row) -> str:
    return next((cell for cell in row.cells if isinstance(cell, str) and cell), row.text)[:40]


def _is_damaged_row(row: Row, width: int) -> bool:
    numbers = sum(isinstance(cell, float) and not np.isnan(cell) for cell in row.cells)
    hints = from_notes([row.text])
    explained = _COMMENT.match(row.text) or hints.bias or hints.others
    fills_the_table = _cell_count(row) == width or numbers == width == _cell_count(row) - 1
    return numbers > 0 and not explained and (fills_the_table or not _starts_with_word(row))


def _check_interruption(rows: list[Row], width: int) -> None:
    """Refuse a row of data that was taken for text because one of its cells is damaged."""
    for row in rows:
        if _is_damaged_row(row, width):
            raise refusal(f"'{_first_word(row)}' is not a number", CORRECT_LINE, row.line)


def _check_footer(rows: list[Row], width: int, doubts: list[str]) -> None:
    """Totals and remarks may close a table; a row of data that ends in text may not."""
    _check_interruption([row for row in rows if not _starts_with_word(row)], width)
    if damaged := [row for row in rows if _is_damaged_row(row, width)]:
        doubts.append(
            f"line {damaged[0].line} starts with '{_first_word(damaged[0])}', not a number; it is left out"
        )


def columns_of(run: Run, headings: list[str], *, is_last: bool) -> list[Column]:
    """The columns of a run under these headings; empty ones with no heading are left out.

    A row with too many or too few cells is refused. `is_last` says that the run ends the file, so that a
    short last row is reported as a file that is cut off.
    """
    width = max(_width(run), len(headings))
    length = sum(len(item.values) if isinstance(item, Numbers) else 1 for item in run.rows)
    limits.require_within(length * width, limits.VALUES, "cells", run.rows[0].line)
    values = np.full((length, width), np.nan)
    names = headings + [""] * (width - len(headings))
    columns = [Column(name, values[:, index], position=index + 1) for index, name in enumerate(names)]
    start = 0
    for item in run.rows:
        if headings and _cell_count(item) > len(headings):
            raise refusal(
                f"a row has {_cell_count(item)} values under {len(headings)} headings",
                CORRECT_LINE,
                item.line,
            )
        if isinstance(item, Numbers):
            values[start : start + len(item.values), : item.values.shape[1]] = item.values[:, :width]
            for index, texts in item.texts.items():
                _take_texts(texts, columns[index], start, item.line)
            start += len(item.values)
            continue
        cells = item.cells[:width]
        values[start, : len(cells)] = [
            cell if isinstance(cell, float) else _from_text(cell, column, start, item.line)
            for cell, column in zip(cells, columns, strict=False)
        ]
        start += 1
    _require_whole_rows(run.rows, values, is_last)
    return [column for column in columns if column.heading or np.isfinite(column.values).any()]


def _from_text(cell: str, column: Column, row: int, line: int) -> float:
    if (value := with_prefix(cell)) is not None:
        column.prefixed = True
        return value
    if cell:
        _take_texts([cell], column, row, line)
    return np.nan


def _take_texts(texts: list[str], column: Column, row: int, line: int) -> None:
    column.bad_cell = column.bad_cell or (line, texts[0])
    column.labels = column.labels or [""] * len(column.values)
    column.labels[row : row + len(texts)] = texts


def _require_whole_rows(items: list[Row | Numbers], values: np.ndarray, is_last: bool) -> None:
    """Refuse a row that is shorter than its neighbours, since it is not known which cell it lost."""
    usual = np.flatnonzero(np.isfinite(values).mean(axis=0) >= 0.5)
    needed = usual[-1] + 1 if len(usual) else 0
    lengths = [item.values.shape[1] if isinstance(item, Numbers) else len(item.cells) for item in items]
    for index, length in enumerate(lengths):
        around = lengths[max(index - 1, 0) : index] + lengths[index + 1 : index + 2]
        if length < needed and around and length < min(around):
            cut = "the file is cut off: " if is_last and index == len(items) - 1 else ""
            raise refusal(
                f"{cut}a row has {length} values where {needed} are expected", CORRECT_LINE, items[index].line
            )
