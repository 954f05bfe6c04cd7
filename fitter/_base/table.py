"""CSV in which a user's text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence


def _cell(value: object) -> object:
    # A spreadsheet runs a cell that starts with one of these as a formula.
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else value
    )


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A header and rows as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in (header, *rows))
    return buffer.getvalue()
