"""Numba for the innermost loops."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def machine_code(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Compiles the function at its first call, and keeps the code on disk for later runs.

    As in NumPy, a division by zero gives an infinity or NaN.
    """

    @cache
    def compiled() -> Callable[_Arguments, _Returned]:
        import numba  # takes a while, which commands that solve nothing should not pay

        try:
            return numba.njit(function, error_model="numpy", nogil=True, cache=True)
        except RuntimeError:  # no folder can be written to
            return numba.njit(function, error_model="numpy", nogil=True)

    @wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        return compiled()(*arguments, **keywords)

    return call
