"""Joins the shipped subcircuits into one flat circuit. Their names must differ, but for those of their pins."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from fitter._circuit.circuit import Circuit
from fitter._circuit.statements import Statement


def rewired(part: Circuit, nodes: Mapping[str, str]) -> Circuit:
    """`part` with each node among the keys of `nodes` renamed in its elements."""
    pattern = re.compile(rf"(?<=[\s(,])({'|'.join(nodes)})(?=[\s),])")
    return with_body(
        part,
        (
            replace(statement, text=pattern.sub(lambda match: nodes[match[0]], statement.text))
            for statement in part.top.body
        ),
    )


def with_body(part: Circuit, body: Iterable[Statement]) -> Circuit:
    """`part` with other elements."""
    return replace(part, top=replace(part.top, body=list(body)))


def overlaid(base: Circuit, changes: Circuit) -> Circuit:
    """`base`, with each element, function and parameter of `changes` in place of the one of its name, or added."""
    elements = {statement.keyword: statement for statement in (*base.top.body, *changes.top.body)}
    return with_body(joined([base, changes]), elements.values())


def joined(parts: Sequence[Circuit]) -> Circuit:
    """All the parts' elements and parameters, under the first part's name and pins."""
    top = replace(
        parts[0].top,
        params={name: item for part in parts for name, item in part.top.params.items()},
        functions={name: item for part in parts for name, item in part.top.functions.items()},
        body=[statement for part in parts for statement in part.top.body],
    )
    parameters = {name: value for part in parts for name, value in part.parameters.items()}
    return replace(parts[0], top=top, parameters=parameters)
