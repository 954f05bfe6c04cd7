"""Reads a model card of the standard ASM-HEMT, in SPICE or Spectre syntax."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from fitter._base.errors import InputError
from fitter._base.text import read_text
from fitter._base.units import UNSIGNED_NUMBER, spice_number
from fitter._models.asm_hemt.circuit import LEADS, PADS, extensions_of, surroundings
from fitter._models.asm_hemt.parameters import check_values

_MAX_BYTES = 8 << 20
_COMMENT = re.compile(r"^\s*\*.*|(?:;|//|(?<!\S)\$).*")
_WORD = re.compile(r"\{[^{}]*\}|'[^']*'|=|[^\s=(),]+")
_SPECTRE_MODEL = re.compile(r"^[ \t]*model[ \t]+\S+[ \t]+(?:asm|hemt)", re.IGNORECASE | re.MULTILINE)
_SPECTRE_NUMBER = re.compile(rf"([+-]?{UNSIGNED_NUMBER})([a-zA-Z]?)[a-zA-Z]*")
# Spectre's prefixes depend on case: M is mega, and a capital that is no prefix starts a unit.
_SPECTRE_AS_SPICE = {"M": "meg", **{prefix: prefix for prefix in "TGKkmunpf"}}
_SPECTRE_ONLY = {"P": 1e15, "c": 1e-2, "a": 1e-18}
# These choose the model in a simulator that has it built in.
_SELECTORS = ("level", "version")


class _Word(NamedTuple):
    text: str
    line: int


@dataclass
class _Statement:
    """One logical line, as its leading words in lower case and its `name=value` pairs."""

    written: list[_Word]
    subcircuit: "_Statement | None"
    words: list[str] = field(init=False)

    def __post_init__(self) -> None:
        texts = self.texts
        self.words = texts[: max(texts.index("=") - 1, 1)] if "=" in texts else texts

    @property
    def texts(self) -> list[str]:
        return [word.text.lower() for word in self.written]

    @property
    def keyword(self) -> str:
        return self.words[0].removeprefix(".")

    @property
    def line(self) -> int:
        return self.written[0].line

    def pairs(self) -> Iterator[tuple[str, _Word]]:
        rest = self.written[len(self.words) :]
        for start in range(0, len(rest), 3):
            name, *tail = rest[start : start + 3]
            if [word.text == "=" for word in tail] != [True, False]:
                raise InputError(f"expected name=value at '{name.text}'", line=name.line)
            if rest[start + 3 : start + 4] and rest[start + 3].text == "=":
                raise InputError(f"{name.text.lower()} has no value", line=name.line)
            yield name.text.lower(), tail[1]


def read_model_card(path: Path) -> tuple[str, dict[str, float]]:
    """The name and checked values of the one ASM-HEMT card in a file.

    An instance of the model adds its own parameters. Where that instance is in a subcircuit, the
    name is the subcircuit's, and the leads and pads around the instance are read too.
    """
    text = read_text(path, _MAX_BYTES)
    try:
        return _Card(text).read()
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None


def _logical_lines(text: str) -> list[list[_Word]]:
    lines: list[list[_Word]] = []
    continues = False
    for number, physical in enumerate(text.split("\n"), 1):
        content = _COMMENT.sub("", physical).strip()
        if not content:
            continue
        words = [_Word(word, number) for word in _WORD.findall(content.removeprefix("+").rstrip("\\"))]
        if lines and (continues or content.startswith("+")):
            lines[-1] += words
        elif words:
            lines.append(words)
        continues = content.endswith("\\")
    return lines


def _statements(text: str) -> Iterator[_Statement]:
    subcircuit = None
    for words in _logical_lines(text):
        statement = _Statement(words[1:] if words[0].text == "inline" and words[1:] else words, subcircuit)
        if statement.keyword == "subckt" and len(statement.words) > 1:
            subcircuit = statement
        elif statement.keyword == "ends":
            subcircuit = subcircuit.subcircuit if subcircuit else None
            continue
        yield statement


def _spectre_number(text: str) -> float:
    match = _SPECTRE_NUMBER.fullmatch(text)
    if not match:
        raise ValueError(text)
    return spice_number(match[1] + _SPECTRE_AS_SPICE.get(match[2], "")) * _SPECTRE_ONLY.get(match[2], 1)


class _Card:
    def __init__(self, text: str) -> None:
        self.statements = list(_statements(text))
        self.is_spectre = bool(_SPECTRE_MODEL.search(text))
        self.model = self._find_model()
        self.instance = self._find_instance()
        self.wrapper = self.instance.subcircuit if self.instance else None
        self.constants = dict(self._constants())

    def read(self) -> tuple[str, dict[str, float]]:
        if len(self.model.words) > 3:
            stray = self.model.written[3]
            raise InputError(f"expected name=value at '{stray.text}'", line=stray.line)
        values = self._values(self.model)
        if self.instance:
            values |= self._values(self.instance)
            if self.wrapper:
                values |= self._extensions(self.wrapper, self.instance) or self._leads_and_pads(self.instance)
        return (self.wrapper or self.model).written[1].text, values

    def _find_model(self) -> _Statement:
        models = [each for each in self.statements if each.keyword == "model" and len(each.words) > 2]
        found = [each for each in models if "asm" in each.words[2] or each.words[2].startswith("hemt")]
        # A simulator with the model built in may select it by the level of a FET type.
        found = found or [each for each in models if each.words[2] in ("nmos", "njf", "nmf")]
        if len(found) > 1:
            names = ", ".join(each.written[1].text for each in found[:8])
            raise InputError(f"more than one model ({names}): keep one in the file", line=found[1].line)
        if found:
            return found[0]
        if models:
            raise InputError(f"the model's type is '{models[0].words[2]}', not asmhemt", line=models[0].line)
        raise InputError("no model card: expected a line such as '.model NAME asmhemt voff=-2.5'")

    def _find_instance(self) -> _Statement | None:
        found = [
            each
            for each in self.statements
            if len(each.words) > 4
            and each.words[-1] == self.model.words[1]
            and (self.is_spectre or each.words[0][0] in "jmnxyz")
        ]
        if len(found) > 1:
            raise InputError("a second instance of the model: keep one in the file", line=found[1].line)
        return found[0] if found else None

    def _constants(self) -> Iterator[tuple[str, str]]:
        """The parameters that a value may name, outer ones first so that inner ones replace them."""
        scope = self.wrapper or self.model.subcircuit
        declarations = [each for each in self.statements if each.keyword in ("param", "parameters")]
        outer = [each for each in declarations if each.subcircuit is None]
        inner = [scope, *(each for each in declarations if each.subcircuit is scope)] if scope else []
        for statement in outer + inner:
            texts = [word.text for word in statement.written]
            for name, sign, value in zip(texts, texts[1:], texts[2:], strict=False):
                if sign == "=":
                    yield name.lower(), value

    def _number(self, name: str, word: _Word) -> float:
        text = word.text.strip("{}' ")
        text = self.constants.get(text.lower(), text).strip("{}' ")
        try:
            return _spectre_number(text) if self.is_spectre else spice_number(text)
        except ValueError:
            raise InputError(f"{name}: '{word.text}' is not a number", line=word.line) from None

    def _checked(self, name: str, word: _Word) -> dict[str, float]:
        try:
            return check_values({name: self._number(name, word)})
        except InputError as error:
            raise InputError(error.cause, line=word.line) from None

    def _values(self, statement: _Statement) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, word in statement.pairs():
            checked = {} if name in _SELECTORS else self._checked(name, word)
            if name in values and values[name] != checked[name]:
                raise InputError(f"{name} is given twice, with different values", line=word.line)
            values |= checked
        return values

    def _extensions(self, wrapper: _Statement, instance: _Statement) -> dict[str, float]:
        """The values of what hemtfit wrote around the instance, provided that only those were edited."""
        extensions = extensions_of(wrapper.texts)
        if any(each.keyword == "extensions" for each in self.statements):
            cause = "its extensions are in a Verilog-A file; give the result.json or the model-card export instead"
            raise InputError(cause, line=wrapper.line)
        if not extensions:
            return {}
        inside = [
            each
            for each in self.statements
            if each.subcircuit is wrapper and each not in (instance, self.model)
        ]
        _, *expected = _statements(surroundings(extensions).card("card", {}))
        for found, written in zip_longest(inside, expected):
            if not (found and written and found.texts == written.texts):
                cause = "the elements around the instance are not hemtfit's extensions as it writes them"
                raise InputError(cause, line=(found or wrapper).line)
        return self._values(wrapper)

    def _leads_and_pads(self, instance: _Statement) -> dict[str, float]:
        """Each is known by the nodes it joins. Any other element would change the device, so is refused."""
        elements = [
            each
            for each in self.statements
            if each.subcircuit is self.wrapper
            and each is not instance
            and not each.words[0].startswith(".")
            and each.keyword not in ("model", "parameters", "simulator")
        ]
        places: dict[tuple[str, frozenset[str]], str] = {}
        pins = []
        leads = [set(each.words[1:3]) for each in elements if self._kind(each) == "l"]
        for lead, terminal in zip(("ld", "lg", "ls"), instance.words[1:4], strict=True):
            ends = next((ends for ends in leads if terminal in ends and len(ends) == 2), {terminal})
            places["l", frozenset(ends)] = lead
            pins.append(next(iter(ends - {terminal}), terminal))
        d, g, s = pins
        places |= {
            ("c", frozenset(ends)): pad for pad, ends in zip(PADS, [(g, s), (d, s), (g, d)], strict=True)
        }

        values = dict.fromkeys(LEADS + PADS, 0.0)
        for element in elements:
            kind = self._kind(element)
            name = places.pop((kind, frozenset(element.words[1:3])), None)
            if name is None or len(element.written) != (7 if self.is_spectre else 4):
                cause = f"'{element.written[0].text}' is neither a plain lead inductor nor a pad capacitor"
                raise InputError(cause, line=element.line)
            values |= self._checked(name, element.written[-1])
        return values

    def _kind(self, element: _Statement) -> str:
        if self.is_spectre:
            return {"inductor": "l", "capacitor": "c"}.get(element.words[-1], "")
        return element.words[0][0]
