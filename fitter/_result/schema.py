"""`result.json`, format 1. Every field beyond the first few has a default, so that older files keep opening."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Quality = Literal["good", "fair", "poor"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class FittedParameter(_Record):
    """A parameter's value in SI units, and how well the data determine it."""

    value: float
    stderr: float | None = None
    unit: str = ""
    status: Literal["fitted", "fixed", "at-bound", "undetermined"] = "fixed"
    start: float | None = None
    """The value that the fit began from: analytic, unless the user gave one."""
    origin: Literal["fit", "tie", "given", "start", "default"] = "given"
    """`start` is a start value that no step went on to fit, and `default` the netlist's own."""
    correlations: dict[str, float] = {}
    """The parameters that it trades off against, with the correlation coefficient."""
    advice: str | None = None
    """For an undetermined parameter, the measurement that would determine it."""
    extension: str | None = None
    """The extension that it belongs to; None for a parameter of the model itself."""
    about_zero: bool = False
    """The data show that it is zero, within an error bar that is small for such a parameter."""
    bound: Literal["min", "max"] | None = None
    """The bound that it rests against, whatever its status."""
    implausible: str | None = None
    """Why no real device has this value. It is then `undetermined`."""


class Metric(_Record):
    """A figure of merit, in SI units."""

    value: float
    unit: str = ""


class CardCurve(_Record):
    """One quantity of the card against another, in SI units and °C."""

    title: str
    x_name: str
    x_unit: str
    x: list[float]
    y_name: str
    y_unit: str
    y: list[float]
    note: str = ""
    """Its conditions, and what data it rests on."""


class FittedMeasurement(_Record):
    """One table, or the S-parameters at one bias."""

    file: str
    vgs: float | None = None
    vds: float | None = None
    subckt: str
    parameters: dict[str, FittedParameter] = {}
    error_percent: dict[str, float] = {}
    kind: str = ""
    auxiliary: bool = False
    """It served to find the shared parameters, and does not count in the mean error."""
    gate_current: bool = False
    """A table of the gate's current, in which the channel carries none. It is graded apart."""
    left_out: bool = False
    """It disagrees with the other tables, and was not fitted. It is then `auxiliary`."""
    bias: dict[str, float] = {}
    """Every condition that is known and constant, temperature (°C) included."""
    ranges: dict[str, tuple[float, float]] = {}
    """The span of what is swept."""
    points: int = 0
    unsolved: int = 0
    """The points at which the card has no solution, and which its errors leave out."""
    graded_error_percent: dict[str, float] = {}
    """What the grade takes instead of `error_percent`, for S-parameters too small to judge against themselves."""
    mean_error_percent: float | None = None
    noise_error: dict[str, float] = {}
    """With noise rows: the rms of model − data in `nfmin_db`, in `gamma_opt` and in `rn` (ohm)."""
    metrics: dict[str, Metric] = {}
    findings: dict[str, str] = {}
    """What a model concludes in words, such as a FET's regime."""
    circuit: str | None = None
    """A key of `circuits`."""
    grid: int | None = None
    """An index into `frequency_grids`."""

    @property
    def graded_kind(self) -> str:
        """The kind of data that its error is averaged with."""
        return "ig" if self.gate_current else self.kind

    def span(self, name: str) -> tuple[float, ...]:
        """The ends of a condition that is swept, the value of one that is constant, or nothing."""
        return self.ranges.get(name) or ((self.bias[name],) if name in self.bias else ())

    @property
    def is_plausible(self) -> bool:
        """None of its own parameters has a value that no real device has."""
        return not any(item.implausible for item in self.parameters.values())


class StepRecord(_Record):
    """What one step of the flow did, or why it was skipped."""

    name: str
    title: str = ""
    status: Literal["done", "skipped"] = "done"
    reason: str | None = None
    files: list[str] = []
    points: int = 0
    before: dict[str, float] = {}
    after: dict[str, float] = {}
    error_before: float | None = None
    """The rms of the step's own residual over its own data, in percent."""
    error_after: float | None = None
    converged: bool = True


class Validation(_Record):
    """Errors in percent, by kind of data, of a fit that a quarter of the biases was left out of."""

    fitted: dict[str, float]
    left_out: dict[str, float]


class ExtensionRecord(_Record):
    """What became of one of the model's extensions."""

    name: str
    used: bool
    reason: str
    left_out_before: dict[str, float] = {}
    """Errors in percent on the left-out biases, by kind of data: without the extension, and with it."""
    left_out_after: dict[str, float] = {}


class CardCheck(_Record):
    """A test of the card itself, such as its stability. One that fails is among the warnings too."""

    name: str
    passed: bool
    finding: str


class Use(_Record):
    """How far the card serves one purpose."""

    name: str
    """`dc`, `small-signal`, `power`, `distortion`, `temperature`, `other-sizes` or `noise`."""
    status: Literal["checked", "assumed", "not-covered", "unusable"]
    quality: Quality | None = None
    """Of what was checked. What is assumed has none, or `poor` if it rests on a poor fit."""
    basis: str = ""
    """What it was checked on and how well, or what it is assumed from, or why it is not covered."""
    ranges: dict[str, tuple[float, float]] = {}
    """The span of each condition in which it holds."""
    holds: str = ""
    """What else limits it."""
    improve: str = ""
    """The one measurement that would improve it."""


class SizeRecord(_Record):
    """One of the device sizes that a card was fitted to."""

    w: float | None = None
    nf: float | None = None
    gates: float | None = None
    mean_error_percent: dict[str, float] = {}
    """By kind of data."""
    left_out_error_percent: dict[str, float] = {}
    """The same, for a size that was predicted from the others before it was fitted."""


class StoredCircuit(_Record):
    """Kept in the result so that it gives the same card in every release, and without the user's netlist file."""

    netlist: str
    ports: list[str]
    template: str = ""
    """For a user's netlist: its text for ngspice, with each fitted number marked as `«name:number»`."""
    source: str = ""
    """The same in the netlist's own dialect."""


class ResultRecord(_Record):
    """The fields of `result.json`. docs/result.md describes them."""

    format: Literal[1] = 1
    model: str
    name: str
    note: str | None = None
    """The project's own remark on the device or its data."""
    scored: bool = False
    """The card was only compared with the data, and not fitted to them."""
    checked_with: str | None = None
    """The simulator that the errors come from. None: the card was not run in ngspice."""
    quality: Quality | None = None
    mean_error_percent: float | None = None
    uses: list[Use] = []
    cautions: list[str] = []
    """Those of the `warnings` to read before using the card."""
    files_left_out: list[str] = []
    """The files of which a whole measurement is not in the fit."""
    plane: str = "measured"
    parameters: dict[str, FittedParameter] = {}
    metrics: dict[str, Metric] = {}
    curves: dict[str, CardCurve] = {}
    warnings: list[str] = []
    next_steps: list[str] = []
    """What would make the card better, the most useful first."""
    measurements: list[FittedMeasurement] = []
    steps: list[StepRecord] = []
    validation: Validation | None = None
    """Of the card before its last step, which fits all biases."""
    extensions: list[ExtensionRecord] = []
    checks: list[CardCheck] = []
    device: Literal["rf", "switch"] | None = None
    """What a large-signal model took the device for."""
    sizes: list[SizeRecord] = []
    size_rules: dict[str, str] = {}
    """For each parameter that follows the size, its rule in words."""
    engine: str | None = None
    """What the optimiser iterated with."""
    notes: list[str] = []
    inputs: dict[str, str] = {}
    """The SHA-256 of each file that was read."""
    versions: dict[str, str] = {}
    settings: dict[str, object] = {}
    circuits: dict[str, StoredCircuit] = {}
    frequency_grids: list[list[float]] = []
