"""Passing a named tuple of arrays between compiled functions as one pointer.

Numba would copy every array's address, shape and strides in each call. That takes longer than the
work of a small function, and far longer to compile.
"""

from typing import Any, TypeVar

import numba
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")


def by_reference(cls: Class) -> Class:
    """For a `NamedTuple` that compiled code reads the fields of, and never returns."""

    @typeof_impl.register(cls)
    def _(value: Any, _context: Any) -> Reference:
        return Reference(types.NamedTuple(tuple(map(numba.typeof, value)), cls))

    return cls


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(
            manager, reference, manager.lookup(reference.target).get_value_type().as_pointer()
        )


@unbox(Reference)
def _on_the_stack(reference: Reference, value: Any, call: Any) -> Any:
    """The copy lasts as long as the call from Python does."""
    native = call.unbox(reference.target, value)
    pointer = cgutils.alloca_once_value(call.builder, native.value)
    return NativeValue(pointer, native.is_error, native.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        kind = dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)
        return Reference(kind) if isinstance(kind, types.NamedTuple) else kind


@lower_getattr_generic(Reference)
def _field(_context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    """A named tuple within it stays where it is, and is passed on as a pointer too."""
    at = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, at)
    return (
        field if isinstance(reference.target.types[at], types.NamedTuple) else builder.load(field)
    )
