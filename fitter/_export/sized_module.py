"""Makes a Verilog-A module follow the device's size, as `scaled` does a netlist."""

import re
from collections.abc import Collection, Mapping

from fitter._circuit.expression import Expression, parse, substituted
from fitter._circuit.scaling import DIMENSIONS, REFERENCES, Rules, formulas, is_scaled, sized_name
from fitter._circuit.verilog import OPENING, assignments, infix
from fitter._export.verilog_a import declared_parameters

_FUNCTION = re.compile(r"^ *analog function .*?endfunction", re.MULTILINE | re.DOTALL)
_LOCALS = re.compile(r"\b(?:real|integer) ([\w, ]+);")
_COMMENT_STRING_OR_WORD = re.compile(r'//.*|"[^"\n]*"|[\w$.]+')
_DIMENSION = re.compile(rf"^ *parameter \w+ (?:{'|'.join(DIMENSIONS)}) ", re.MULTILINE)
_LIMITS = {"w": "from (0:inf); // m", "nf": "from [1:inf);"}


def sized_module(text: str, rules: Rules, names: Collection[str]) -> str:
    """The module in `text`, for a card with parameters of these names. Without a reference size it stays as it is.

    It gains the reference size, the card's shares, and `w` and `nf` where it lacks them. `verilog_a` gives them values.
    """
    if not is_scaled(names):
        return text
    declared = declared_parameters(text)
    trees = {name: parse(formula) for name, formula in formulas(rules, declared, names).items()}
    changing = {name: sized_name(name) for name in declared if sized_name(name) in trees}
    shares = [share for rule in rules if rule.name in changing for share in rule.shares if share in names]
    declarations = [
        "// Size. Values hold at wref and nfref. One such as x_perw is the share of x that follows another term.",
        *(f"parameter real {name} = 1 {_LIMITS[name]}" for name in DIMENSIONS if name not in declared),
        *(f"parameter real {REFERENCES[name]} = 1 {_LIMITS[name]}" for name in DIMENSIONS),
        *(f"parameter real {share} = 0;" for share in shares),
        *(f"real {name};" for name in trees),
    ]
    head, _, behaviour = text.partition(OPENING)
    # They go before the functions, which may read them.
    start = (
        first.start() if (first := re.search(r"^(?: *//.*\n)* *analog function ", head, re.M)) else len(head)
    )
    head = head[:start] + "".join(f"    {line}\n" for line in declarations) + "\n" + head[start:]
    head = _FUNCTION.sub(lambda match: _sized_function(match[0], changing, trees), head)
    # Without this attribute, OpenVAF takes a parameter on the model alone.
    head = _DIMENSION.sub(r'    (* type="instance" *)\n\g<0>', head)
    opening = "\n".join(assignments("Values at the instance's size", trees))
    return f"{head}{OPENING}{opening}\n\n{_replaced(behaviour, changing)}"


def _replaced(code: str, words: Mapping[str, str]) -> str:
    return _COMMENT_STRING_OR_WORD.sub(lambda match: words.get(match[0], match[0]), code)


def _sized_function(code: str, changing: Mapping[str, str], trees: Mapping[str, Expression]) -> str:
    """A function can read parameters but no variables, so it gets each rule written out."""
    own = re.findall(r"\w+", " ".join(_LOCALS.findall(code)))
    written_out = {
        name: f"({infix(substituted(trees[sized], trees))})"
        for name, sized in changing.items()
        if name not in own
    }
    return _replaced(code, written_out)
