"""Runs a user's netlist once in ngspice, so that a fault shows before the fit, at the user's own line."""

import re
from collections.abc import Iterator

from fitter._base.errors import SimulationError
from fitter._circuit.circuit import Circuit
from fitter._circuit.statements import Statement
from fitter._circuit.subcircuit import Subcircuit
from fitter._engines.ngspice_process import Deck, NgspiceAborted, NgspiceMissing, borrow

_TIMEOUT = 60.0  # s
_NOT_LOADED = ("circuit not parsed", "circuits loaded", "cannot recover", "no circuit loaded")
_IGNORED = re.compile(r"unrecognized parameter \((\w+)\)")
# What says nothing of the cause
_NOISE = re.compile(
    r"^(Note:|Using )|gmin|source step|circuits? (loaded|not parsed)|" r"cannot recover|interrupted|exit\(1\)"
)
_LONGEST_LINE = 160


def _statements(subcircuit: Subcircuit) -> Iterator[Statement]:
    yield from subcircuit.body
    yield from (item.statement for item in (*subcircuit.params.values(), *subcircuit.defaults.values()))
    yield from (statement for _, statement in subcircuit.functions.values())
    for child in subcircuit.children.values():
        yield from _statements(child)


def _culprit(circuit: Circuit, complaints: str) -> Statement:
    """ngspice numbers the lines of the expanded deck, so the statement is found by the names that it quotes."""
    statements, text = list(_statements(circuit.top)), complaints.lower()
    elements = re.findall(r"^\s*(?:\w\.xtrial(?:\.[^\s.]+)*\.)?(\S+) ", text, re.MULTILINE)
    quoted = re.findall(r"[\['(]([a-z_]\w*)[\]')]", text)
    models = re.findall(r"\.model (?:\S*:)?(\S+)", text)
    for name in elements:
        for statement in statements:
            # It turns some elements into others, with a letter before the name.
            if statement.keyword[0] != "." and statement.keyword in (name, name[1:]):
                return statement
    for name in (*models, *quoted):
        for statement in sorted(statements, key=lambda item: item.keyword != ".model"):
            if name in re.findall(r"[\w.-]+|\w+", statement.text.lower()) + re.findall(
                r"\w+", statement.text.lower()
            ):
                return statement
    return circuit.top.header


def _own_words(complaints: str) -> str:
    lines = (
        " ".join(line.split())[:_LONGEST_LINE] for line in complaints.splitlines() if not _NOISE.search(line)
    )
    return " | ".join(list(dict.fromkeys(filter(None, lines)))[:6]) or "(no message)"


def try_in_ngspice(circuit: Circuit) -> list[str]:
    """The `.model` parameters that ngspice ignores. Raises InputError where it cannot load the netlist."""
    nodes = [f"p{port}" for port in range(circuit.ports)]
    lines = ["hemtfit", circuit.card("card", {}), circuit.call("Xtrial", nodes, "card")]
    lines += [f"R{node} {node} 0 50" for node in nodes]
    try:
        with borrow() as simulator:
            results, complaints = simulator.run(
                Deck("\n".join([*lines, ".end"]), ["op"], nodes[:1]), _TIMEOUT
            )
            # No operating point without a bias is no fault of the netlist.
            failed = not results[0][0].size and any(sign in complaints for sign in _NOT_LOADED)
            if failed:
                simulator.close()
    except NgspiceMissing:
        return []
    except NgspiceAborted as abort:
        failed, complaints = True, abort.complaints
    except SimulationError as error:
        raise circuit.top.header.error(f"{error}, on this subcircuit alone") from None
    if failed:
        raise _culprit(circuit, complaints).error(
            f"ngspice cannot run this. It says: {_own_words(complaints)}"
        )
    return list(dict.fromkeys(_IGNORED.findall(complaints)))
