"""Zeroth-order constrained optimization: minimise f(x) subject to h(x) <= 0 from values alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zoco._checks import InputError
    from zoco._minimize import minimize
    from zoco._optimizer import Optimizer
    from zoco._result import Result
    from zoco._scipy import scipy_method
    from zoco._sets import Ball, Simplex
    from zoco._status import Status

__all__ = ["Ball", "InputError", "Optimizer", "Result", "Simplex", "Status", "minimize", "scipy_method"]

_HOMES = {
    "Ball": "_sets",
    "InputError": "_checks",
    "Optimizer": "_optimizer",
    "Result": "_result",
    "Simplex": "_sets",
    "Status": "_status",
    "minimize": "_minimize",
    "scipy_method": "_scipy",
}


def __getattr__(name: str) -> Any:
    """Import on first use. SciPy takes longer to load than many of the workflow's jobs take to run."""
    if name == "__version__":
        return import_module("importlib.metadata").version("zoco")
    if name not in _HOMES:
        raise AttributeError(f"module 'zoco' has no attribute {name!r}")
    return getattr(import_module(f"zoco.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
