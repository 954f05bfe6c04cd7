"""Sorts measurements into the kinds of case that the steps select."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import Z0
from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._data.checks.switch_curves import lacking_conditions
from fitter._data.headings import PULSE_SETTINGS
from fitter._data.measurement import Measurement, Sweep, Table
from fitter._fitting.case import GATE_AND_DRAIN, Case
from fitter._fitting.observables import CAPACITANCES, DATASHEET_CAPACITANCES, capacitances
from fitter._fitting.readings import Terminal
from fitter._models.large_signal.curves import in_order, noise, voltage
from fitter._models.large_signal.power_sweeps import POWER, power_cases
from fitter._models.large_signal.settings import by_settings
from fitter._models.network import admittance
from fitter._models.sweeps import check_ports

CONTACT, OPEN, SHORT = "contact", "open", "short"
DC, PULSED, CV, CV_FROM_S, S = "dc", "pulsed", "cv", "cv-from-s", "s"
GATE_CHARGE, ZTH = "gate-charge", "zth"
OF_TRANSISTOR = (DC, PULSED, CV, CV_FROM_S, S, POWER)

# What most pulsers and C-V meters are set to
USUAL_PULSE_WIDTH = 5e-7
_USUAL_CV_FREQUENCY = 1e6
_FEWEST_BIASES_FOR_CV = 4  # fewer show no curve, and the S-parameters are fitted anyway
# A pulser's quiescent voltages read back within 50 mV and 2 %.
_PULSER_SCATTER = {name: (0.0 if name == "pulse_width" else 0.05, 0.02) for name in PULSE_SETTINGS}
_UNDRIVEN = Terminal("", "")


def fixture(role: str) -> Circuit:
    """The circuit of the probes on a dummy. `role` is `open`, `short` or `contact`."""
    return shipped_circuit("probe_fixtures.lib", f"probe_{role}", ("g", "d"))


def cases_of(measurements: Sequence[Measurement], transistor: Circuit, warnings: list[str]) -> list[Case]:
    """What cannot be used is named in `warnings`, or raised where nothing else is left."""
    cases: list[Case] = []
    unused: dict[str, InputError] = {}
    for item in measurements:
        check_ports("a large-signal model", item, 2)
        if isinstance(item, Table) and item.is_power_sweep:
            cases += power_cases(item, transistor, GATE_AND_DRAIN, warnings)
        elif isinstance(item, Table) and item.switch_curve:
            cases.append(_switch_curve(item, transistor))
        elif cause := _objection(item):
            unused.setdefault(item.file, InputError(cause, item.file, item.line))
        elif isinstance(item, Table):
            cases += [_contact(item)] if item.role == CONTACT else _table_cases(item, transistor, warnings)
        elif item.role in (OPEN, SHORT):
            cases.append(Case(item, fixture(item.role), item.role, auxiliary=True))
        else:
            cases.append(_device(item, transistor, S))
    if all(case.auxiliary or case.kind in (GATE_CHARGE, ZTH) for case in cases):
        first = measurements[0].file if measurements else None
        cause = "there is no measurement of the transistor's currents, capacitances or S-parameters; add one"
        raise next(iter(unused.values()), InputError(cause, first))
    warnings += [f"{error}; left out" for error in unused.values()]
    by_file = defaultdict(list)
    for case in cases:
        if case.kind == S:
            by_file[case.data.file].append(case.sweep)
    # Files of one bias each are pooled, so that their currents and capacitances form curves.
    groups = [group for group in by_file.values() if len(group) > 1]
    groups += filter(None, [[group[0] for group in by_file.values() if len(group) == 1]])
    has_cv = any(case.kind == CV for case in cases)
    for group in groups:
        cases += _stored_currents(group, transistor)
        cases += () if has_cv else _low_frequency_capacitances(group, transistor)
    largest = max(
        (np.nanmax(np.abs(case.measured)) for case in cases if case.kind in (DC, PULSED)), default=0.0
    )
    return [replace(case, auxiliary=True) if _is_noise(case, largest) else case for case in cases]


def _is_noise(case: Case, largest: float) -> bool:
    """Such as Ig-Vg of an insulated gate, which no card can follow and which says nothing of the fit."""
    if case.kind != DC:
        return False
    rows = [row for row in in_order(case) if np.isfinite(row).any()]
    # A current that is small only against its noise could still be the channel's.
    return all(np.nanmax(np.abs(row)) <= min(10 * noise(row), 1e-4 * largest) for row in rows)


def _objection(item: Measurement) -> str | None:
    if item.role in ("common-gate", "lower-ohmic"):
        return f"a large-signal model has no use for a measurement with the role '{item.role}'"
    if isinstance(item, Sweep):
        if item.role == CONTACT:
            return "a contact measurement must be a table of current against voltage"
        if item.role in (OPEN, SHORT) or {"vgs", "vds"} <= item.bias.keys():
            return None
        return "the card needs the bias of these S-parameters: give vgs and vds, or a role, in its [[data]] entry"
    names = item.columns.keys()
    if item.role in (OPEN, SHORT):
        return f"the {item.role} dummy must be S-parameters"
    if item.role == CONTACT:
        return None
    if not names & {"id", "ig", *CAPACITANCES, *DATASHEET_CAPACITANCES}:
        return (
            "holds none of id, ig, cgs, cgd, cds, ciss, coss and crss, which the card is fitted to; "
            'name its columns in its [[data]] entry, as in columns = { 3 = "id (mA)" }'
        )
    if names & set(DATASHEET_CAPACITANCES) and not names & {"vgs", "vds"}:
        return "does not say at what vds its capacitances were measured: name that column in `columns`"
    # Gate current and capacitance are often swept with the other terminal grounded; drain current is not.
    missing = [name for name in ("vgs", "vds") if name not in names]
    if len(missing) > ("id" not in names):
        return (
            f"does not say what {' and '.join(missing)} it was measured at; "
            "give that in its [[data]] entry, or name its column in `columns`"
        )
    return None


def _device(data: Measurement, transistor: Circuit, kind: str) -> Case:
    return Case(data, transistor, kind, terminals=GATE_AND_DRAIN, auxiliary=kind == CV_FROM_S)


def _switch_curve(table: Table, transistor: Circuit) -> Case:
    if table.switch_curve == ZTH:
        return Case(table, transistor, ZTH)
    if missing := [name for name in ("vds", "id") if name not in table.columns]:
        raise InputError(lacking_conditions(missing), table.file, table.line)
    return _device(table, transistor, GATE_CHARGE)


def _contact(table: Table) -> Case:
    pairs = [pair for pair in (Terminal("v", "i"), *GATE_AND_DRAIN) if set(pair) <= table.columns.keys()]
    ports = {pair: port for port, pair in enumerate(GATE_AND_DRAIN, 1)}
    pairs = [pair for pair in pairs if table.port in (None, ports.get(pair))] or pairs
    if not pairs:
        raise InputError("a contact measurement needs the columns v and i", table.file, table.line)
    port = table.port or ports.get(pairs[0])
    if port not in (1, 2):
        cause = "say which probe this contact measurement is of: port = 1 (gate) or port = 2 (drain)"
        raise InputError(cause, table.file, table.line)
    terminals = (pairs[0], _UNDRIVEN) if port == 1 else (_UNDRIVEN, pairs[0])
    return Case(table, fixture(CONTACT), CONTACT, terminals=terminals, auxiliary=True)


def _table_cases(table: Table, transistor: Circuit, warnings: list[str]) -> Iterator[Case]:
    def holding(names: Sequence[str], columns: dict[str, np.ndarray]) -> Table:
        rows = np.any([np.isfinite(columns[name]) for name in names if name in columns], axis=0)
        return Table(file=table.file, line=table.line, pulsed=table.pulsed, columns=columns).where(rows)

    columns = dict(table.columns)
    frequency = columns.pop("frequency", None)
    if columns.keys() & {"id", "ig"}:
        currents = holding(("id", "ig"), columns)
        if table.pulsed:
            # Each quiescent point is a state of the traps of its own.
            yield from (_device(part, transistor, PULSED) for part in by_settings(currents, _PULSER_SCATTER))
        else:
            yield _device(currents, transistor, DC)
    for names in (CAPACITANCES, DATASHEET_CAPACITANCES):
        if not columns.keys() & set(names):
            continue
        if frequency is None or not (frequency > 0).all():
            warnings.append(f"{table.file}: the C-V frequency is not given, so 1 MHz is assumed")
            frequency = np.full(len(table), _USUAL_CV_FREQUENCY)
        own = {
            name: column
            for name, column in columns.items()
            if name in names or name not in DATASHEET_CAPACITANCES
        }
        if names == DATASHEET_CAPACITANCES and "vgs" not in own:
            warnings.append(f"{table.file}: vgs is not given, so the gate is taken to be off, at 0 V")
            own["vgs"] = np.zeros(len(table))
        whole = holding(names, own | {"frequency": frequency})
        for value in np.unique(whole.columns["frequency"]):
            yield _device(whole.where(whole.columns["frequency"] == value), transistor, CV)


def is_from_datasheet(case: Case) -> bool:
    """Whether it is Ciss, Coss or Crss against the drain voltage, with the gate held at one level."""
    return case.quantities == DATASHEET_CAPACITANCES and np.ptp(voltage(case, "vgs")) < 0.1


def pooled_voltage(cases: Sequence[Case], name: str) -> np.ndarray:
    """At every point of the transistor's data."""
    return np.concatenate(
        [voltage(case, name) for case in cases if case.kind in OF_TRANSISTOR and not case.withheld]
    )


def quiescent_point(case: Case) -> tuple[float, float]:
    """Vgs and Vds between the pulses; 0 V where the data do not say."""
    return float(case.column("vgq", 0.0)[0]), float(case.column("vdq", 0.0)[0])


def pulse_width(case: Case) -> float:
    """In seconds; a usual one where the data do not say."""
    return float(case.column("pulse_width", USUAL_PULSE_WIDTH)[0])


def _bias_table(sweeps: Sequence[Sweep], **readings: np.ndarray) -> Table:
    names = [name for name in ("vgs", "vds", "temperature") if any(name in sweep.bias for sweep in sweeps)]
    columns = {name: np.array([sweep.bias.get(name, np.nan) for sweep in sweeps]) for name in names}
    return Table(file=sweeps[0].file, columns=columns | readings)


def _stored_currents(sweeps: Sequence[Sweep], transistor: Circuit) -> Iterator[Case]:
    if sweeps := [sweep for sweep in sweeps if sweep.bias.keys() & {"id", "ig"}]:
        currents = {
            name: np.array([sweep.bias.get(name, np.nan) for sweep in sweeps]) for name in ("id", "ig")
        }
        yield _device(_bias_table(sweeps, **currents), transistor, DC)


def _low_frequency_capacitances(sweeps: Sequence[Sweep], transistor: Circuit) -> Iterator[Case]:
    """At the first frequency where the gate's susceptance stands clear of the analyser's noise."""
    load = np.abs(admittance(sweeps[0].s)[:, 0, 0].imag) * Z0
    # At 0.3 of 1/Z0 it is a hundred times the usual noise, and the leads hardly matter yet.
    frequency = sweeps[0].frequency[np.argmax(load > min(0.3, load.max() / 2))]
    matches = [(sweep, np.isclose(sweep.frequency, frequency, rtol=1e-4)) for sweep in sweeps]
    found = {sweep: sweep.s[match][0] for sweep, match in matches if match.any()}
    if len(found) >= _FEWEST_BIASES_FOR_CV:
        values = capacitances(admittance(np.array(list(found.values()))) * Z0, frequency)
        readings = dict(zip(CAPACITANCES, values, strict=True), frequency=np.full(len(found), frequency))
        yield _device(_bias_table(list(found), **readings), transistor, CV_FROM_S)
