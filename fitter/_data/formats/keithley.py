"""The Settings sheet of a Keithley 4200 workbook: biases that the data leave out, and compliances."""

import numpy as np

from fitter._data.block import Block, Column, constant
from fitter._data.formats.numbers import number


def _first(row: list[object]) -> str:
    return str(row[0] or "").strip() if row else ""


def recognises(rows: list[list[object]]) -> bool:
    """Whether these rows are those of a 4200's Settings sheet."""
    return any(_first(row) == "Device Terminal" for row in rows)


def _section(rows: list[list[object]], sheet: str) -> dict[str, list[str]]:
    """Each run has a section, under its sheet's name between two rules. The first is the `Data` sheet's."""
    titles = [
        i for i in range(1, len(rows) - 1) if _first(rows[i - 1])[:3] == _first(rows[i + 1])[:3] == "==="
    ]
    own = [index for index in titles if _first(rows[index]).replace(" ", "") == sheet.replace(" ", "")]
    if not own and sheet != "Data" and len(titles) > 1:
        return {}
    start = (own or titles or [0])[0]
    end = next((index for index in titles if index > start), len(rows))
    return {_first(row): ["" if cell is None else str(cell) for cell in row[1:]] for row in rows[start:end]}


def add_settings(blocks: list[Block], rows: list[list[object]], sheet: str) -> None:
    """Add biases and compliances from the Settings `rows` to a sheet's `blocks`, one for each step."""
    section = _section(rows, sheet)

    def entry(terminal: int, *keys: str) -> str:
        words = next((section[key] for key in keys if key in section), [])
        return words[terminal] if terminal < len(words) else ""

    for terminal, name in enumerate(section.get("Name", [])):
        function = entry(terminal, "Forcing Function", "Operation Mode").lower()
        start = number(entry(terminal, "Start/Level", "Start/Bias"))
        step = number(entry(terminal, "Step"))
        for index, block in enumerate(blocks):
            present = {column.heading: column for column in block.columns}
            current = present.get(name.removesuffix("V") + "I")
            if current and function.startswith("voltage"):
                current.compliance = number(entry(terminal, "Compliance"))
            if name in present:
                _restore_decimals(present[name])
            elif start is not None and "bias" in function:
                block.columns.append(constant(name, start))
            elif start is not None and step is not None and "step" in function:
                block.columns.append(constant(name, round(start + index * step, 12)))


def _restore_decimals(column: Column) -> None:
    """The instrument keeps single precision, so that 0.1 V comes back as 0.10000000149."""
    single = column.values.astype(np.float32)
    if np.array_equal(single, column.values, equal_nan=True):
        column.values = single.astype(str).astype(float)
