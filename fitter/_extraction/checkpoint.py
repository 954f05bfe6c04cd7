"""The card after each finished step, so that an interrupted run can go on from there."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fitter._base.output import write_files
from fitter._extraction.setup import Setup
from fitter._fitting.card import Ceiling, Key, Parameter
from fitter._fitting.runner import Outcome
from fitter._fitting.step import State, Trial

_NAME = ".checkpoint.json"


def fingerprint(setup: Setup) -> str:
    """The same for two runs that would give the same card."""
    described = [
        version("hemtfit"),
        setup.project.model_dump_json(),
        dict(setup.inputs),
        [step.name for step in setup.steps],
    ]
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()


def _parameter(fields: dict[str, Any]) -> Parameter:
    ceiling = fields["ceiling"] and Ceiling(*fields["ceiling"])
    return replace(Parameter(**fields), stated=frozenset(fields["stated"]), ceiling=ceiling)


def _trial(*fields: Any) -> Trial:
    trial = Trial(*fields)
    return trial._replace(size=tuple((name, value) for name, value in trial.size))


class Checkpoint:
    """The file `.checkpoint.json` in an output folder. It is valid only for the setup that wrote it."""

    def __init__(self, folder: Path, setup: Setup) -> None:
        self.path, self.fingerprint = folder / _NAME, fingerprint(setup)

    def save(self, state: State, outcomes: list[Outcome]) -> None:
        """Write the card, the warnings and the steps done so far."""
        card = [
            [*key, vars(parameter) | {"stated": sorted(parameter.stated)}]
            for key, parameter in state.card.items()
        ]
        saved = {
            "fingerprint": self.fingerprint,
            "card": card,
            "warnings": state.warnings,
            "cases": [[case.withheld, case.auxiliary] for case in state.cases],
        }
        write_files(
            self.path.parent, {_NAME: json.dumps(saved | {"outcomes": [asdict(item) for item in outcomes]})}
        )

    def restore(self, state: State) -> list[Outcome]:
        """The steps already done; none where there is no checkpoint of these very inputs."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads(self.path.read_text())
            if saved["fingerprint"] == self.fingerprint:
                outcomes = [
                    Outcome(**item | {"trial": item["trial"] and _trial(*item["trial"])})
                    for item in saved["outcomes"]
                ]
                card = {Key(name, group): _parameter(fields) for name, group, fields in saved["card"]}
                # A step may have taken a withheld table back.
                state.cases = [
                    case
                    if case.withheld == withheld
                    else replace(case, withheld=withheld, auxiliary=auxiliary)
                    for case, (withheld, auxiliary) in zip(state.cases, saved["cases"], strict=True)
                ]
                state.warnings[:] = saved["warnings"]
                state.card.restore(card)
                state.rewire()
                return outcomes
        return []

    def discard(self) -> None:
        """Delete the file, once the result is written."""
        self.path.unlink(missing_ok=True)
