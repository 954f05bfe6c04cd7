"""HEMT model cards from DC, C-V and S-parameter measurements.

The names in `__all__` are the public API. Modules that start with an underscore are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fitter._base.errors import FitError, HemtfitError, InputError, SimulationError

if TYPE_CHECKING:
    from fitter._commands.batch import batch
    from fitter._commands.demo import demo
    from fitter._commands.export import export
    from fitter._commands.extract import extract
    from fitter._commands.init import init
    from fitter._commands.inspect import inspect
    from fitter._commands.score import score
    from fitter._commands.simulate import simulate
    from fitter._result.result import Result

__all__ = [
    "FitError",
    "HemtfitError",
    "InputError",
    "Result",
    "SimulationError",
    "batch",
    "demo",
    "export",
    "extract",
    "init",
    "inspect",
    "score",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `hemtfit --help` does not wait for the numerical stack.
    if name not in __all__:
        raise AttributeError(f"module 'fitter' has no attribute '{name}'")
    module = "fitter._result.result" if name == "Result" else f"fitter._commands.{name}"
    return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return __all__
