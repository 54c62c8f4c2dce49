"""Compiling functions with Numba, once for each version of the source."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from vmi_pipeline.model.common.network import NOT_FIRM, Echelon, Network
from vmi_pipeline.solve.jit.cache import SolverCache

Function = TypeVar("Function", bound=Callable[..., Any])
Number = TypeVar("Number", bound=int)
OPTIONS = {
    # Compiled code releases the interpreter lock, so that a worker still hears its coordinator.
    "nogil": True,
    "error_model": "numpy",
    # No function allocates, and counting references to their arguments would take most of the time.
    "_nrt": False,
    "no_cfunc_wrapper": True,
    # Without these, Numba would copy the options of whichever caller it compiled first.
    "forceinline": False,
    "fastmath": False,
}


def compiled(function: Function, **more: Any) -> Function:
    options: dict[str, Any] = OPTIONS | more
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = SolverCache(function)
    return cast(Function, dispatcher)


@contextlib.contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Acts if a function has to be compiled, and not if all are loaded from the cache."""

    once = functools.cache(action)

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            once()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def inlined(function: Function) -> Function:
    """For the small functions of an inner loop, which only compiled code can then call."""
    return compiled(function, forceinline=True, no_cpython_wrapper=True)


def spliced(function: Function) -> Function:
    """For a function that returns a slice. Without reference counts, no call could return one."""
    return cast(Function, numba.njit(inline="always")(function))


def internal(function: Function) -> Function:
    """For a function that only compiled code calls, which is far quicker to compile."""
    return compiled(function, no_cpython_wrapper=True)


def share_with_python(*functions: Callable[..., Any]) -> None:
    """Let compiled code call these plain functions, which Python still calls as they are."""
    for function in functions:
        register_jitable(**OPTIONS)(function)


def in_any_order(function: Function) -> Function:
    """For an internal function whose long sums need not be rounded as they are written."""
    return compiled(function, no_cpython_wrapper=True, fastmath={"reassoc"})


def constants(*values: Number) -> list[Number]:
    """As NumPy scalars. Numba would compile a function anew for each Python literal."""
    numbers: Any = np.array(values)
    return list(numbers)


YES, NO = constants(True, False)


def least_network() -> Network:
    """One plant, warehouse, store and product. Running a method on it has Numba compile that."""
    one, cell, first, free = np.ones(1), np.ones((1, 1)), np.zeros(1, int), np.int32(NOT_FIRM)
    firm = np.full((1, 1), free)
    lanes = Echelon(first, first, 1, one, one, one, one, one, cell > 0, cell, firm, one, one)
    return Network(
        lanes, lanes, one, one, one, one, cell, cell, cell, cell, one, one, 0 * cell, cell, cell, 0
    )
