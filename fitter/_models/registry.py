"""The models by name."""

from collections.abc import Collection
from pathlib import Path

from fitter._base.errors import InputError, suggest
from fitter._circuit.circuit import read_circuit
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.dual_gate.model import DualGate
from fitter._models.hemt22.model import Hemt22
from fitter._models.hfet_switch.model import HfetSwitch
from fitter._models.model import Model
from fitter._models.multigate_switch.model import MultigateSwitch
from fitter._models.user_netlist import UserNetlist

BUILT_IN: dict[str, Model] = {
    model.name: model for model in (Hemt22(), MultigateSwitch(), HfetSwitch(), DualGate(), AsmHemt())
}


def built_in(name: str) -> Model | None:
    return BUILT_IN.get(name.strip().lower().replace("_", "-"))


def find_model(
    name: str,
    folder: Path = Path(),
    subcircuit: str | None = None,
    promote: Collection[str] = (),
    per_bias: Collection[str] = (),
) -> Model:
    """A built-in model, or the netlist at `name` relative to `folder`."""
    if model := built_in(name):
        if subcircuit or per_bias:
            raise InputError(
                f"`subcircuit` and `per_bias` are for a netlist of your own, not for {model.name}"
            )
        return model
    if not (folder / name).is_file():
        hint = "" if Path(name).suffix else f"; {suggest(name, BUILT_IN)}"
        raise InputError(f"the model '{name}' is neither built in nor a netlist file{hint}")
    return UserNetlist(name, read_circuit(folder / name, subcircuit, [*promote, *per_bias]), per_bias)
