"""Least-cost order, backorder and fleet plans for plants, warehouses and stores.

The public interface is `__all__`, and is described in docs/python.md. The rest is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vmi_pipeline.errors import VmiError

if TYPE_CHECKING:
    from vmi_pipeline.api import (
        apply_edits,
        approve,
        backtest,
        change_order,
        clear_edits,
        enter,
        export,
        forecast_sales,
        held_goods,
        plan,
        propose_rounds,
        read_inputs,
        reopen,
        replay,
        run,
        try_remedy,
        undo,
        validate,
    )
    from vmi_pipeline.problems import InputError

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "VmiError",
    "__version__",
    "apply_edits",
    "approve",
    "backtest",
    "change_order",
    "clear_edits",
    "enter",
    "export",
    "forecast_sales",
    "held_goods",
    "plan",
    "propose_rounds",
    "read_inputs",
    "reopen",
    "replay",
    "run",
    "try_remedy",
    "undo",
    "validate",
]


def __getattr__(name: str) -> Any:
    # Importing on first use keeps `vmi --help` and the solver processes quick to start.
    if name in __all__:
        return getattr(import_module("vmi_pipeline.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
