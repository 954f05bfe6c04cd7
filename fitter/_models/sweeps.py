"""Picking, checking and naming the S-parameter sweeps that a model is given."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import Z0
from fitter._data.measurement import Measurement, Sweep

FEWEST_FREQUENCIES = 3


def check_ports(model: str, item: Measurement, ports: int) -> None:
    """Raise InputError if `item` holds S-parameters of another number of ports."""
    if isinstance(item, Sweep) and item.ports != ports:
        raise InputError(
            f"holds {item.ports}-port data, but {model} needs {ports} ports", item.file, item.line
        )


def sweeps_for(
    model: str, measurements: Sequence[Measurement], ports: int, roles: Collection[str], warnings: list[str]
) -> list[Sweep]:
    """The sweeps that a small-signal model can fit. What it has no use for is named in `warnings`."""
    sweeps: list[Sweep] = []
    unused: dict[str, InputError] = {}
    for item in measurements:
        check_ports(model, item, ports)
        if not isinstance(item, Sweep):
            cause = f"holds no S-parameters, which {model} needs"
        elif item.role and item.role not in roles:
            cause = f"{model} has no use for a measurement with the role '{item.role}'"
        elif len(item.frequency) < FEWEST_FREQUENCIES:
            cause = f"has fewer than the {FEWEST_FREQUENCIES} frequencies at a bias that {model} needs"
        else:
            sweeps.append(item)
            continue
        unused.setdefault(item.file, InputError(cause, item.file, item.line))
    if not sweeps:
        raise next(iter(unused.values()), InputError("there are no measurements"))
    warnings += [f"{error}; left out" for error in unused.values()]
    return sweeps


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:48]


def labels(measurements: Sequence[Measurement]) -> list[str]:
    """A distinct name for each, fit for a subcircuit: the file's, with the bias where a file holds several."""
    per_file = Counter(item.file for item in measurements)
    taken: dict[str, None] = {}
    for item in measurements:
        parts = [_slug(PurePath(item.file).stem) or "data"]
        if per_file[item.file] > 1 and isinstance(item, Sweep):
            voltages = [name for name in ("vgs", "vg1s", "vg2s", "vds") if name in item.bias]
            parts += [
                f"{name}{item.bias[name] + 0.0:g}".replace("-", "m").replace(".", "p") for name in voltages
            ]
        label = base = _slug("_".join(parts[:1])) + "".join(f"_{_slug(part)}" for part in parts[1:])
        copy = 1
        while label in taken:
            copy += 1
            label = f"{base}_{copy}"
        taken[label] = None
    return list(taken)


def only(sweeps: Sequence[Sweep], role: str) -> Sweep | None:
    """The one sweep with this role, or None. Raises InputError for a second one."""
    found = [sweep for sweep in sweeps if sweep.role == role]
    if len(found) > 1:
        raise InputError(f"is a second '{role}' measurement, after {found[0].file}; keep one", found[1].file)
    return found[0] if found else None


def deembed(sweeps: Sequence[Sweep], warnings: list[str]) -> tuple[list[Sweep], str]:
    """Remove the open, or open and short, dummies among `sweeps` from the rest; also gives the plane's name."""
    dummies = {role: dummy for role in ("open", "short") if (dummy := only(sweeps, role))}
    devices = [sweep for sweep in sweeps if sweep.role not in dummies]
    if not devices:
        raise InputError("is a dummy, and no measurement of the device comes with it", sweeps[0].file)
    if not dummies:
        return devices, "measured"
    if "open" not in dummies:
        raise InputError("a short cannot be de-embedded alone; add the open dummy", dummies["short"].file)
    if partial := next((sweep for sweep in sweeps if sweep.unmeasured), None):
        raise InputError(
            f"{', '.join(partial.unmeasured)} were not measured, and de-embedding needs every S-parameter; "
            "measure both directions, or leave out the dummies",
            partial.file,
        )
    method = "-".join(dummies)
    warnings.append(
        f"the data were de-embedded ({method}): the card and its errors are at the de-embedded plane"
    )
    return [
        _without_dummies(sweep, list(dummies.values()), warnings) for sweep in devices
    ], f"de-embedded ({method})"


def _without_dummies(sweep: Sweep, dummies: Sequence[Sweep], warnings: list[str]) -> Sweep:
    import skrf
    from skrf.calibration.deembedding import Open, OpenShort

    low, high = max(item.frequency[0] for item in dummies), min(item.frequency[-1] for item in dummies)
    covered = (sweep.frequency >= low * (1 - 1e-4)) & (sweep.frequency <= high * (1 + 1e-4))
    if covered.sum() < FEWEST_FREQUENCIES:
        raise InputError(f"its frequencies lie outside those of {dummies[0].file}", sweep.file, sweep.line)
    message = f"{sweep.file}: frequencies outside the dummies' range were left out"
    if not covered.all() and message not in warnings:
        warnings.append(message)
    if sweep.noise:
        warnings.append(f"{sweep.file}: its noise rows are not de-embedded, and were left out")
    sweep = replace(sweep.where(covered), noise=None)

    def network(item: Sweep) -> "skrf.Network":
        columns = [
            np.interp(sweep.frequency, item.frequency, column) for column in item.s.reshape(len(item.s), -1).T
        ]
        return skrf.Network(
            f=sweep.frequency, f_unit="Hz", s=np.transpose(columns).reshape(sweep.s.shape), z0=Z0
        )

    method = (Open, OpenShort)[len(dummies) - 1](*map(network, dummies))
    return replace(sweep, s=method.deembed(network(sweep)).s)


def missing(measurement: str) -> InputError:
    """The error for a measurement that a model cannot do without, described as what to take."""
    return InputError(f"a measurement is missing: take {measurement}")
