"""What a card says of the sizes for which it holds: in its heading, and when it is given another."""

from collections.abc import Mapping

from fitter._circuit.scaling import ALL_REFERENCES, DIMENSIONS, GATES, NO_RULE, is_scaled
from fitter._data.geometry import describe_dimension
from fitter._result.schema import ResultRecord

Spans = Mapping[str, tuple[float, float]]

_IDEALLY = (
    "scales ideally: currents and capacitances go as w*nf, and resistances as its inverse. That leaves out how pads, "
    "leads, finger ends and the heating of one finger by the next change with the layout"
)
_ROUNDING = 1e-6


def measured_sizes(result: ResultRecord) -> dict[str, tuple[float, float]]:
    """The least and the greatest of each dimension that the card was fitted to."""
    if result.scored:
        return {}
    names = list(ALL_REFERENCES if ALL_REFERENCES[GATES] in result.parameters else DIMENSIONS)
    found = {name: [getattr(size, name) for size in result.sizes] for name in names}
    found = {name: [value for value in values if value] for name, values in found.items()}
    own = {name: [result.parameters[name].value] for name in names if name in result.parameters}
    return {name: (min(values), max(values)) for name in own if (values := found[name] or own[name])}


def without_rule(result: ResultRecord) -> list[str]:
    """The values that each size has for itself."""
    return [name for name, rule in result.size_rules.items() if rule.startswith(NO_RULE)]


def _listed(spans: Spans) -> str:
    ends = {
        name: dict.fromkeys(describe_dimension(name, end) for end in span) for name, span in spans.items()
    }
    return " and ".join(f"{name} = {' to '.join(texts)}" for name, texts in ends.items()).replace("µ", "u")


def _is_one_size(spans: Spans) -> bool:
    return all(low == high for low, high in spans.values())


def _how_to_set(spans: Spans) -> str:
    sentences = []
    if settable := [name for name in spans if name != GATES]:
        references = " and ".join(ALL_REFERENCES[name] for name in spans)
        sentences.append(f"Set {' and '.join(settable)} on the instance, and leave {references}.")
    if GATES in spans:
        sentences.append("A subcircuit has its own number of gates; for another, export with --set gates=N.")
    return " ".join(sentences)


def heading(result: ResultRecord) -> list[str]:
    """Nothing for a card without rules."""
    spans = measured_sizes(result)
    if not spans or not is_scaled(result.parameters):
        return []
    use = _how_to_set(spans)
    if any(result.parameters[name].status == "undetermined" for name in spans):
        return [f"Size: {_listed(spans)} are a guess, so scale them only in proportion. The card {_IDEALLY}."]
    if _is_one_size(spans):
        return [f"Size: fitted to {_listed(spans)} alone. {use} The card {_IDEALLY}."]
    lines = [f"Size: fitted to {len(result.sizes)} sizes, with {_listed(spans)}. {use}"]
    if apart := without_rule(result):
        lines.append(
            f"There is {NO_RULE} for {', '.join(apart)}: take the subcircuit of the nearest measured size."
        )
    return lines


def size_warnings(measured: Spans, own: Mapping[str, float], changes: Mapping[str, float]) -> list[str]:
    """For a card with the values `own`, of which `changes` replace some."""
    spans = {name: measured[name] for name in ALL_REFERENCES if name in measured}
    outside = {
        name: (value, value)
        for name, (low, high) in spans.items()
        if not low * (1 - _ROUNDING) <= (value := changes.get(name, low)) <= high * (1 + _ROUNDING)
    }
    if not outside:
        return []
    if not is_scaled(own):
        cause = "only its core scales, and not its extensions, pads or thermal resistance; fit it again to scale it"
    else:
        cause = f"the card {_IDEALLY}" if _is_one_size(spans) else "the card's rules are extrapolated"
    return [f"{_listed(outside)} lies outside what was measured ({_listed(spans)}): {cause}"]
