"""The result as the Python API returns it."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import ValidationError

from fitter._base.errors import InputError
from fitter._base.text import read_text
from fitter._base.units import Z0
from fitter._result.cards import Subcircuit, library_of, model_of, scatterings, subcircuit_of
from fitter._result.schema import ResultRecord

if TYPE_CHECKING:
    import skrf

MAX_BYTES = 500 << 20


def parse_json(text: str, path: Path) -> dict[str, Any]:
    """The JSON object in a file's text. Raises InputError with the file and line."""
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid JSON: {getattr(error, 'msg', error)}", path, getattr(error, "lineno", None)
        ) from None
    if not isinstance(entries, dict):
        raise InputError("holds no JSON object", path)
    return entries


def network_of(subcircuit: Subcircuit, s: np.ndarray) -> "skrf.Network":
    """The subcircuit's S, shape (frequencies, ports, ports), as a network with its bias in `params`."""
    import skrf

    return skrf.Network(
        f=subcircuit.frequency, f_unit="Hz", s=s, z0=Z0, name=subcircuit.name, params=dict(subcircuit.bias)
    )


class Result(ResultRecord):
    """Everything that an extraction found. Its fields are those of `result.json`."""

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Open a `result.json` of this or any earlier release."""
        file = Path(path)
        return cls._from_entries(parse_json(read_text(file, MAX_BYTES), file), str(path))

    @classmethod
    def _from_entries(cls, entries: dict[str, Any], file: str) -> Self:
        try:
            return cls.model_validate(entries)
        except ValidationError as error:
            fault = error.errors()[0]
            if fault["loc"] == ("format",):
                raise InputError(
                    f"format {fault['input']!r} is not one that this release reads; it reads format 1", file
                ) from None
            raise InputError(
                f"not a result: {'.'.join(map(str, fault['loc']))}: {fault['msg']}", file
            ) from None

    def to_json(self) -> str:
        """The text of `result.json`."""
        text = self.model_dump_json(indent=1)
        # Lists of numbers stay on one line.
        return (
            re.sub(
                r"\[\n[-+.\deE,\s]+\]", lambda match: re.sub(r"\s+", "", match[0]).replace(",", ", "), text
            )
            + "\n"
        )

    def card(self) -> str:
        """The text of `model.lib`."""
        return library_of(self).text()

    def networks(self) -> list["skrf.Network"]:
        """The model's S-parameters for each measured sweep, in order, at its frequencies and bias."""
        sweeps = [subcircuit_of(self, entry) for entry in self.measurements if entry.grid is not None]
        return [
            network_of(item, s) for item, s in zip(sweeps, scatterings(model_of(self), sweeps), strict=True)
        ]
