"""How large a measurement file may be. Each limit is far above real use."""

from fitter._data.errors import refusal

FILE_BYTES = 256 << 20
UNPACKED_WORKBOOK_BYTES = 256 << 20
LINES = 20_000_000
IRREGULAR_ROWS = 1_100_000
"""Rows that are read cell by cell. A full Excel sheet has 1,048,576."""
TEXT_LINES = 200_000
LINE_CHARACTERS = 1_000_000
VALUES = 50_000_000
COLUMNS = 20_000
PORTS = 64
BLOCKS = 200_000


def require_within(count: float, limit: int, what: str, line: int | None = None) -> None:
    """Refuse the file if it has more than `limit` of `what`, a plural noun such as `columns`."""
    if count > limit:
        raise refusal(
            f"{count:,.0f} {what} are more than the limit of {limit:,}",
            "split the file, or save fewer points",
            line,
        )
