"""The models by name."""

from pathlib import Path
from pkgutil import resolve_name

from fitter._base.errors import InputError, suggest
from fitter._models.listing import MODEL_CLASSES
from fitter._models.model import Model
from fitter._models.user_netlist import NetlistChoices, UserNetlist

BUILT_IN: dict[str, Model] = {
    name: resolve_name(f"fitter._models.{path}")() for name, path in MODEL_CLASSES.items()
}


def built_in(name: str) -> Model | None:
    """The built-in model of this name, in any letter case and with `_` for `-`; None if there is none."""
    return BUILT_IN.get(name.strip().lower().replace("_", "-"))


def find_model(name: str, folder: Path = Path(), choices: NetlistChoices | None = None) -> Model:
    """A built-in model, or the netlist at `name` relative to `folder`."""
    choices = choices or NetlistChoices()
    if model := built_in(name):
        for key in ("subcircuit", "per_bias", "ports", "dialect"):
            if getattr(choices, key):
                raise InputError(f"`{key}` is for a netlist of your own, not for {model.name}")
        return model
    if not (folder / name).is_file():
        hint = "" if Path(name).suffix else f"; {suggest(name, BUILT_IN)}"
        raise InputError(f"the model '{name}' is neither built in nor a netlist file{hint}")
    return UserNetlist.read(name, folder / name, choices)
