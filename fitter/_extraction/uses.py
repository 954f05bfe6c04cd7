"""What a card is good for, worked out from the fields of its result alone."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from statistics import fmean

from fitter._circuit.equations import is_linear
from fitter._circuit.scaling import NO_RULE
from fitter._engines.bench import ROOM_TEMPERATURE
from fitter._engines.choice import depends_on_temperature
from fitter._extraction import verdict
from fitter._models.registry import BUILT_IN
from fitter._result.cards import model_of, subcircuit_of
from fitter._result.schema import FittedMeasurement, Quality, ResultRecord, Use
from fitter._result.sizes import without_rule

Entries = Sequence[FittedMeasurement]

_VOLTAGES = ("vgs", "vg1s", "vg2s", "vds")
_KINDS = {"dc": "Id", "pulsed": "pulsed Id", "ig": "Ig", "cv": "C-V", "gate-charge": "gate charge"}
_KINDS |= {"s": "S", "zth": "Zth"}
_FEWEST_FOR_A_SWEEP = 3
_SAME_TEMPERATURE = 10.0  # K; a smaller span says no more of the temperature terms than one ambient does
_POUT_GOOD, _POUT_POOR = 0.5, 1.0  # dB rms: about what a load-pull bench repeats to, and twice that
_WITH_A_LARGE_SIGNAL_MODEL = "I-V and multi-bias S, for asm-hemt"


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def _percent(error: float) -> str:
    return f"{error:.{2 if error < 1 else 1 if error < 10 else 0}f} %"


def _spans(entries: Entries, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    ends = {name: [end for entry in entries for end in entry.span(name)] for name in names}
    return {name: (min(values), max(values)) for name, values in ends.items() if values}


def _means(entries: Entries) -> dict[str, float]:
    return {kind: fmean(errors) for kind, errors in verdict.errors_by_kind(entries).items()}


def _in_words(errors: Mapping[str, float], names: Mapping[str, str] = _KINDS) -> str:
    return ", ".join(f"{names.get(kind, kind)} {_percent(error)}" for kind, error in errors.items())


class _Evidence:
    """A result's measurements by what they show, and what its circuit is able to do. Each method gives one use."""

    def __init__(self, result: ResultRecord) -> None:
        self.result, self.model = result, model_of(result)
        compared = [entry for entry in result.measurements if entry.mean_error_percent is not None]
        self.main = main = [entry for entry in compared if not entry.auxiliary] or compared
        self.tables = [entry for entry in main if entry.kind in ("dc", "pulsed")]
        self.currents = [entry for entry in self.tables if not entry.gate_current]
        self.sweeps = [entry for entry in main if entry.grid is not None]
        self.charges = [entry for entry in main if entry.kind in ("cv", "gate-charge")]
        self.driven = [entry for entry in compared if entry.kind == "power"]
        self.circuit = subcircuit_of(result, (main or result.measurements)[0]).circuit
        self.is_netlist = result.model not in BUILT_IN
        self.is_linear = is_linear(self.circuit) if self.is_netlist else not self.model.needs_bias
        self.is_switch = "rds_on" in result.curves
        # A fit that starts from the model's defaults knows nothing of what it had no data for. A vendor's netlist, or
        # a card that is only scored, has values from elsewhere.
        self.has_own_values = self.is_netlist or result.scored

    def _needs_another_model(self, name: str, basis: str = "the card is linear") -> Use:
        improve = "its curves, for a nonlinear netlist" if self.is_netlist else _WITH_A_LARGE_SIGNAL_MODEL
        return Use(name=name, status="not-covered", basis=basis, improve=improve)

    def _unmeasured(self, name: str, lacking: str, improve: str) -> Use:
        if self.has_own_values:
            return Use(
                name=name, status="assumed", basis=f"the card's own values; {lacking}", improve=improve
            )
        return Use(name=name, status="not-covered", basis=lacking, improve=improve)

    def _unseen(self, kind: str) -> str:
        error = self.result.validation.left_out.get(kind) if self.result.validation else None
        return "" if error is None else f" ({_percent(error)} on unseen points)"

    def dc(self) -> Use:
        if self.is_linear and not self.tables:
            return self._needs_another_model("dc")
        if not self.currents:
            improve = "I-V curves" if self.is_netlist else "Id-Vd at several gate voltages"
            return self._unmeasured(
                "dc", f"no {'' if self.is_netlist else 'drain '}current was measured", improve
            )
        errors, is_fet = _means(self.currents), any("id" in entry.error_percent for entry in self.currents)
        basis = _in_words(errors, _KINDS if is_fet else {"dc": "currents"})
        basis += f" in {_counted(len(self.currents), 'table')}"
        beside = [entry.error_percent["ig"] for entry in self.currents if "ig" in entry.error_percent]
        if gate := verdict.errors_by_kind(self.tables).get("ig", beside):
            basis += f"; Ig {_percent(fmean(gate))}"
        quality = verdict.grade_of(self.currents)
        voltages = {name: None for entry in self.currents for name in (*entry.bias, *entry.ranges)}
        ranges = _spans(self.currents, [name for name in voltages if name[0] == "v" and name[-1] != "q"])
        if odd := [entry for entry in self.result.measurements if entry.left_out]:
            basis += f"; {len(odd)} more left out, up to {_percent(max(_means(odd).values(), default=0))} off"
            quality = verdict.worst_of([quality, "fair"])
            improve = "the curves that disagree, again in one sitting"
        elif not is_fet:
            improve = "I-V curves over wider voltages"
        elif any(low == high for low, high in ranges.values()):
            improve = "Id-Vd at several gate voltages"
        elif "dc" not in errors:
            improve = "static Id-Vd, which shows self-heating"
        elif not gate:
            improve = "Ig-Vg into forward conduction"
        else:
            improve = (
                "Id-Vd over wider voltages" if "pulsed" in errors else "pulsed Id-Vd, to tell heat from traps"
            )
        return Use(name="dc", status="checked", quality=quality, basis=basis, ranges=ranges, improve=improve)

    def small_signal(self) -> Use:
        use = partial(Use, name="small-signal")
        if not self.sweeps:
            improve = "S-parameters at the working bias"
            if not (tables := [entry for entry in self.charges if entry.kind == "cv"]):
                return self._unmeasured("small-signal", "no S-parameters or C-V were measured", improve)
            if not (self.currents or self.has_own_values):
                return use(
                    status="not-covered", basis="only C-V was measured, which has no gain", improve=improve
                )
            return use(
                status="assumed",
                quality="poor" if verdict.grade_of([*self.currents, *tables]) == "poor" else None,
                basis=f"from the currents and {_in_words(_means(tables))}; no S-parameters",
                ranges=_spans(tables, _VOLTAGES),
                holds="well below fT",
                improve=improve,
            )
        wide = sum(entry.points >= _FEWEST_FOR_A_SWEEP for entry in self.sweeps)
        spots = len(self.sweeps) - wide
        counts = [_counted(wide, "sweep")] * bool(wide)
        counts += [f"{_counted(spots, 'bias', 'biases')} at a spot frequency"] * bool(spots)
        error = max(_means(self.sweeps).values())
        basis, quality = (
            f"S {_percent(error)} in {' and '.join(counts)}{self._unseen('s')}",
            verdict.grade_of(self.sweeps),
        )
        is_one_way = all(
            "s21" in entry.error_percent and "s22" not in entry.error_percent for entry in self.sweeps
        )
        holds = "only at the measured biases" if len({entry.subckt for entry in self.sweeps}) > 1 else ""
        if spoilt := sum(not entry.is_plausible for entry in self.sweeps):
            holds = f"{holds}, but for {spoilt} with an impossible value".removeprefix(", ")
        if is_one_way:
            basis, improve = f"{basis}; S22 unchecked", "S-parameters in both directions"
        elif spots > wide:
            improve = "sweeps of frequency at more biases"
        elif self.result.model == "hemt22" and not any(entry.auxiliary for entry in self.result.measurements):
            improve = "cold S-parameters (Vds = 0)"
        else:
            improve = "S-parameters over a wider band" if self.is_netlist else "S-parameters at more biases"
        return use(
            status="checked",
            quality=verdict.worst_of([quality, "fair" if is_one_way or spoilt else "good"]),
            basis=basis,
            ranges=_spans(self.sweeps, ("frequency", *_VOLTAGES)),
            holds=holds,
            improve=improve,
        )

    def _prediction(self, name: str, improve: str, checks: Sequence[str]) -> Use:
        """Of large signals, from currents and charges. `checks` are those of the card that bear on it."""
        if self.is_linear:
            return self._needs_another_model(name)
        if not (self.currents and (self.sweeps or self.charges)) and not self.has_own_values:
            if self.currents:
                basis, improve = "its capacitances are defaults", "S-parameters or C-V at many biases"
            else:
                basis, improve = "no drain current was measured", "Id-Vd at several gate voltages"
            return Use(name=name, status="not-covered", basis=basis, improve=improve)
        sources = {"I-V": self.currents, "S": self.sweeps, "charges": self.charges, "power data": self.driven}
        named = ", ".join(source for source, entries in sources.items() if entries)
        basis = f"a prediction from {' and '.join(named.rsplit(', ', 1)) or 'its own values'}"
        if failed := [item.name for item in self.result.checks if item.name in checks and not item.passed]:
            basis += f"; fails {' and '.join(failed)}"
        # C-V is taken with the channel off, and vouches for no current at its voltages.
        ranges = _spans(self.currents or self.sweeps, _VOLTAGES)
        is_poor = verdict.grade_of([*self.currents, *self.sweeps, *self.charges]) == "poor"
        return Use(
            name=name,
            status="assumed",
            quality="poor" if is_poor or self._power_grade() == "poor" else None,
            basis=basis,
            ranges=ranges,
            holds=f"only while {'it conducts' if self.is_switch else 'gate and drain stay'} within"
            if ranges
            else "",
            improve=improve,
        )

    def _power_error(self, metric: str) -> float | None:
        """The worst, as one bad load or frequency is what a design would run into."""
        return max(
            (entry.metrics[metric].value for entry in self.driven if metric in entry.metrics), default=None
        )

    def _power_grade(self) -> Quality:
        if (pout := self._power_error("pout_rms_error")) is None:
            return verdict.grade_of(self.driven)
        by_pout: Quality = "good" if pout <= _POUT_GOOD else "fair" if pout <= _POUT_POOR else "poor"
        # A card that is graded by power data alone may miss their current, however well it has their power.
        return verdict.worst_of(
            [by_pout, verdict.grade_of([entry for entry in self.driven if not entry.auxiliary])]
        )

    def power(self) -> Use:
        if not self.driven:
            improve = "a power sweep at the working load"
            if self.is_switch:
                has_curve = any(entry.kind == "gate-charge" for entry in self.charges)
                improve = "a double-pulse test, to compare by hand" if has_curve else "a gate charge curve"
            return self._prediction("power", improve, ["stability"])
        pout, pae = self._power_error("pout_rms_error"), self._power_error("pae_rms_error")
        errors = _in_words(_means(self.driven)) if pout is None else f"Pout {pout:.2f} dB"
        errors += "" if pae is None else f", PAE {pae:.1f} points"
        if in_id := [entry.error_percent["id"] for entry in self.driven if "id" in entry.error_percent]:
            errors += f", Id {_percent(max(in_id))}"
        is_fitted = not (self.result.scored or all(entry.auxiliary for entry in self.driven))
        where = "1 table" if len(self.driven) == 1 else f"the worst of {len(self.driven)} tables"
        quality = self._power_grade()
        return Use(
            name="power",
            status="checked",
            quality=quality,
            basis=f"{errors} rms in {where}, {'fitted' if is_fitted else 'predicted'}",
            ranges=_spans(self.driven, ("frequency", *_VOLTAGES)),
            holds="at the measured loads and drive",
            improve="power data at another frequency or bias",
        )

    def distortion(self) -> Use:
        checks = ["stability", "Gummel symmetry", "harmonic slopes"]
        return self._prediction("distortion", "a two-tone test, to compare by hand", checks)

    def temperature(self) -> Use:
        use = partial(Use, name="temperature")
        ranges = _spans(self.main, ["temperature"])
        holds = "" if ranges else "at the ambient of the data"
        if not (depends_on_temperature(self.circuit) if self.is_netlist else self.model.needs_bias):
            basis, improve = "no temperature terms", "the same data at each temperature"
            return use(status="not-covered", basis=basis, ranges=ranges, holds=holds, improve=improve)

        def ambients(entries: Entries) -> tuple[float, float]:
            ends = [end for entry in entries for end in entry.span("temperature") or [ROOM_TEMPERATURE]]
            return min(ends, default=ROOM_TEMPERATURE), max(ends, default=ROOM_TEMPERATURE)

        def varies(entries: Entries) -> bool:
            low, high = ambients(entries)
            return high - low >= _SAME_TEMPERATURE

        groups = [group for group in (self.currents, self.sweeps, self.charges) if varies(group)]
        if not groups:
            terms = "the card's own terms" if self.has_own_values else "usual temperature terms"
            improve = "I-V at two more temperatures"
            return use(
                status="assumed",
                basis=f"{terms}; data at one ambient",
                ranges=ranges,
                holds=holds,
                improve=improve,
            )
        checked = [entry for group in groups for entry in group]
        # The ambient with the most data would hide the others.
        by_ambient = [
            [entry for entry in checked if ambients([entry]) == each]
            for each in {ambients([entry]) for entry in checked}
        ]
        worst = max(error for entries in by_ambient for error in _means(entries).values())
        only_currents = len(groups) == 1 and groups[0] is self.currents
        return use(
            status="checked",
            quality=verdict.grade(worst),
            basis=f"{'currents alone' if only_currents else 'the data'}, {_percent(worst)} at the worst ambient",
            ranges={"temperature": ambients(checked)},
            improve="S-parameters at a second temperature" if only_currents else "data over a wider span",
        )

    def other_sizes(self) -> Use:
        use, sizes = partial(Use, name="other-sizes"), self.result.sizes
        if len(sizes) > 1:
            fitted, predicted = (
                [error for each in errors for kind, error in each.items() if not kind.endswith("ig")]
                for errors in zip(
                    *((size.mean_error_percent, size.left_out_error_percent) for size in sizes), strict=True
                )
            )
            basis = f"{len(sizes)} sizes, the worst {_percent(max(fitted, default=0))}; "
            basis += (
                f"one predicted to {_percent(max(predicted))}"
                if predicted
                else "none was predicted from the others"
            )
            unruled = without_rule(self.result)
            values = {name: [getattr(size, name) for size in sizes] for name in ("w", "nf", "gates")}
            return use(
                status="checked",
                quality=verdict.grade(max([*fitted, *predicted], default=0)),
                basis=basis,
                ranges={name: (min(each), max(each)) for name, each in values.items() if None not in each},
                holds=f"{NO_RULE} for {', '.join(unruled)}" if unruled else "",
                improve="a size beyond these" if predicted else "one more size, between these",
            )
        if not (self.model.needs_bias and "w" in self.result.parameters):
            return use(
                status="not-covered",
                basis="the card is of this device alone",
                improve="the same data of each size",
            )
        if self.result.parameters["w"].status == "undetermined":
            return use(
                status="not-covered", basis="its width was guessed", improve="the layout: give w and nf"
            )
        own = {
            name: (item.value, item.value)
            for name in ("w", "nf")
            if (item := self.result.parameters.get(name))
        }
        return use(
            status="assumed",
            quality="poor" if verdict.grade_of(self.main) == "poor" else None,
            basis="ideal scaling with w and nf, unchecked",
            ranges=own,
            holds="near this size",
            improve="the same data of two more sizes",
        )

    def noise(self) -> Use:
        use, improve = partial(Use, name="noise"), "noise parameters at the working bias"
        if measured := [entry for entry in self.main if entry.noise_error]:
            nfmin, gamma = (
                max(entry.noise_error[name] for entry in measured) for name in ("nfmin_db", "gamma_opt")
            )
            return use(
                status="checked",
                quality="poor" if any(map(verdict.noise_is_poor, measured)) else "good",
                basis=f"Fmin {nfmin:.2f} dB, Gamma-opt {gamma:.3f} rms at {_counted(len(measured), 'bias', 'biases')}",
                ranges=_spans(measured, _VOLTAGES),
                holds="in the band of the noise data",
                improve="noise parameters at more biases",
            )
        if self.is_netlist:
            return use(
                status="assumed",
                basis="the netlist's own noise, unchecked",
                improve="noise parameters, to compare by hand",
            )
        if self.model.noise_caveat(self.circuit) is None:
            return use(status="assumed", basis="the given drain temperature, unchecked", improve=improve)
        if self.result.model == "hemt22":
            return use(status="not-covered", basis="no noise data", improve=improve)
        return use(
            status="not-covered", basis="the model has no noise", improve="noise parameters, for hemt22"
        )


def uses_of(result: ResultRecord) -> list[Use]:
    """Each use, in the order of reading. A card with an impossible value serves none."""
    evidence = _Evidence(result)
    judges: list[Callable[[], Use]] = [
        *(evidence.dc, evidence.small_signal, evidence.power, evidence.distortion),
        *(evidence.temperature, evidence.other_sizes, evidence.noise),
    ]
    uses = [judge() for judge in judges]
    if not (names := verdict.impossible_values(result.parameters, result.measurements)):
        return uses
    basis = f"no real device has its {' and '.join(names)}"
    return [
        use
        if use.status == "not-covered"
        else Use(name=use.name, status="unusable", quality="poor", basis=basis, improve=use.improve)
        for use in uses
    ]
