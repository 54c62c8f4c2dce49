"""The other units that a column of lengths or times may be given in."""

from vmi_pipeline.tables.columns import Column, Kind

LENGTHS = {"metres": 0.001, "km": 1.0, "miles": 1.609344}
TIMES = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}


def units_for(column: Column) -> list[str]:
    if column.kind is Kind.CLOCK:
        return [*TIMES, "hhmm"]
    return next((list(own) for own in (LENGTHS, TIMES) if column.unit in own), [])


def factor_from(unit: str | None, column: Column) -> float:
    sizes = LENGTHS | TIMES
    return sizes[unit] / sizes[column.unit] if unit else 1
