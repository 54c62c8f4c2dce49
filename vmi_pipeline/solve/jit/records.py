"""Arrays of records. Numba passes a few of these far faster than many plain arrays."""

from collections.abc import Iterator
from typing import Annotated, Any, Protocol, Self, TypeAlias, TypeVar, get_type_hints, overload

import numpy as np

from vmi_pipeline.model.common.arrays import Ints

RecordT = TypeVar("RecordT", covariant=True)
Int32 = Annotated[int, np.int32]
# One whose fields are named only where it is made.
Records: TypeAlias = Any


class Table(Protocol[RecordT]):
    """A NumPy array of records. Compiled code reads a record's fields, and Python whole columns."""

    shape: tuple[int, ...]

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[RecordT]: ...
    @overload
    def __getitem__(self, at: str) -> Any: ...
    @overload
    def __getitem__(self, at: int | tuple[int, ...]) -> RecordT: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, at: slice | tuple[int | slice, ...] | Ints) -> "Table[RecordT]": ...


class Record:
    """The annotations of a subclass are the fields of its records."""

    @classmethod
    def table(cls, shape: tuple[int, ...], **columns: Any) -> Table[Self]:
        """A field that is not given is 0."""
        fields = get_type_hints(cls, include_extras=True)
        zeros = {name: np.int32(0) if kind is Int32 else kind() for name, kind in fields.items()}
        array = records(shape, **zeros)
        for name, values in columns.items():
            array[name] = values
        return array


def records(shape: tuple[int, ...], **fields: Any) -> Records:
    """Each field takes its type from its values."""
    array = np.zeros(
        shape,
        np.dtype([(name, np.asarray(values).dtype) for name, values in fields.items()], align=True),
    )
    for name, values in fields.items():
        array[name] = values
    return array
