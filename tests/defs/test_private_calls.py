"""The few things that libraries offer no public way to do. These fail when a library changes."""

from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager

from vmi_pipeline.solve.jit.compiled import OPTIONS
from vmi_pipeline.solve.jit.references import by_reference


def test_the_compute_log_manager_that_the_settings_name_is_there():
    assert NoOpComputeLogManager().is_capture_complete(["any"])


def test_numba_still_compiles_without_counting_references():
    with pytest.raises(Exception, match="NRT"):
        numba.njit(**OPTIONS)(lambda size: np.zeros(size))(1)


def test_numba_still_passes_a_tuple_of_arrays_as_one_pointer():
    @by_reference
    class Pair(NamedTuple):
        given: Any
        doubled: Any

    @numba.njit(**OPTIONS)
    def double(pair, at):
        pair.doubled[at] = 2 * pair.given[at]

    pair = Pair(np.array([1, 2]), np.zeros(2))
    numba.njit(**OPTIONS)(lambda own: double(own, 1))(pair)
    assert pair.doubled.tolist() == [0, 4]
    assert str(double.signatures[0][0]).startswith("reference")


def test_a_compiled_function_does_not_take_the_options_of_its_caller():
    inner = numba.njit(**OPTIONS)(lambda one, other: one + other)
    options = OPTIONS | {"forceinline": True, "fastmath": {"reassoc"}}
    assert numba.njit(**options)(lambda one: inner(one, one))(1.5) == 3
    code = inner.inspect_llvm(inner.signatures[0])
    assert "fadd double" in code and "alwaysinline" not in code
