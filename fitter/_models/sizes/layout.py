"""The rules of each kind of element in a small-signal FET, by the names that a model gives them."""

from collections.abc import Callable

from fitter._circuit.scaling import Rule, Rules


def _following(ideal: str, *others: str) -> Callable[..., Rules]:
    return lambda *names: tuple(Rule(name, ideal, others) for name in names)


# A pad grows with the bus that joins the fingers, and with the metal that runs beside them.
pads = _following("fixed", "nf", "wnf", "w")
# A lead is a feed, a bus, and the fingers in parallel. A source's air bridges or vias may be in parallel too.
leads = _following("fixed", "nf", "wpernf", "w", "pernf")
# Besides the fingers' own metal: each finger's feed, the bus, and the gate's contact to the channel.
gate_resistances = _following("wpernf", "pernf", "fixed", "perwnf")
# Contacts and channel, with the metal that leads to them.
resistances = _following("perwnf", "fixed")
# Each finger's end adds a capacitance, however wide the finger is; so do the outer edges, and the bus.
capacitances = _following("wnf", "nf", "w", "fixed")
# Fingers warm each other and their ends run cooler, so a large device gives less for each millimetre.
conductances = _following("wnf", "root", "nf", "w")
# A signal takes time to run along a finger.
delays = _following("fixed", "w")
