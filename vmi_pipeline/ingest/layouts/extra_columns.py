"""The columns that a header lacks, and those that it has and that are not read."""

import json

from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.layouts.usual_names import likely_column, qualifies_the_quantity
from vmi_pipeline.ingest.names import folded, near_miss
from vmi_pipeline.problems import (
    ERROR,
    NEEDS_HORIZON,
    NEEDS_ROUTES,
    NOTE,
    SET_HORIZON,
    WARNING,
    Place,
    Problems,
)
from vmi_pipeline.settings import under
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.route_inputs import OF_VEHICLES
from vmi_pipeline.tables.units import units_for

# The network's own columns. Those of events and lists, such as `date`, are commonplace.
_ALL_COLUMNS = {
    folded(column.name)
    for table in INPUTS.values()
    for column in table.without_routes().columns
    if (table.versioned or table.name == "demand")
    and table.name not in ("vehicle_types", *OF_VEHICLES)
    if column.is_planned and not column.is_label
}
MISSING = "this required column is missing"
_PER_LANE = (
    "It belongs in inbound_lanes or outbound_lanes, and holds for all products there. If one "
    "differs, list its supplier again under a second code, with that product and lanes of its own."
)
_PER_PRODUCT = "It belongs in products, and holds at every site."
# In the network's own tables, these would be taken for terms that apply.
_INSTEAD = {
    **dict.fromkeys(("leadtimedays", "deliverydays"), _PER_LANE),
    **dict.fromkeys(("casepack", "servicelevel", "shelflifedays", "minlifedays"), _PER_PRODUCT),
    **dict.fromkeys(("warehouselifedays", "retailerlifedays"), _PER_PRODUCT),
    "safetystock": "It belongs in warehouse_products or retailer_products.",
    "maxstock": "It belongs in retailer_products. A warehouse has storage_m3 instead.",
}


def check_names(
    expected: Expectation,
    found: dict[str, str],
    extra: dict[str, bool],
    place: Place,
    row: int | None,
    problems: Problems,
) -> bool:
    """Whether the table can be read. `extra` says if each other heading has values."""
    table, extra = expected.table, dict(extra)
    section = f"[tables.{table.name}.columns]"
    lost = {
        ours: theirs
        for ours, theirs in expected.reading.columns.items()
        if ours in table.schema and ours not in found
    }
    for ours, theirs in lost.items():
        meant = near_miss(theirs, extra)
        extra.pop(meant or "", None)
        cause = f"is not in the file, though settings.toml maps {ours} to it"
        fix = f"Did you mean {meant!r}? " * bool(meant) + f"Export it, or change {section}."
        problems.add(place, cause, fix, row=row, column=theirs)

    # A misspelt label changes no plan, and many headings end in "name".
    absent = [
        column.name for column in table.columns if column.name not in found and not column.is_label
    ]
    explained = set(lost)
    for heading, has_values in extra.items():
        severity, cause, fix, meant = _judged(heading, has_values, table, absent)
        explained.add(meant)
        problems.add(place, cause, fix, row=row, column=heading, severity=severity)

    missing = [name for name in absent if table.column(name).required]
    for name in (name for name in missing if name not in explained):
        fix = f"Add it, or map your name for it under {section} in settings.toml."
        problems.add(place, MISSING, fix, row=row, column=name)
    return not missing and not lost


def to_map_or_ignore(heading: str, ours: str | None, table: str) -> str:
    """The lines for `settings.toml` that settle what a column is."""
    theirs = json.dumps(heading, ensure_ascii=False)
    ignoring = under(table, f"ignore = [{theirs}]")
    if ours is None:
        return f"If it changes nothing, {ignoring}."
    mapping = f"add {ours} = {theirs} under [tables.{table}.columns]"
    column = next((own for own in INPUTS[table].values if own.name == ours), None)
    if column and column.numeric and (units := units_for(column)):
        other = " or ".join(f'"{unit}"' for unit in units if unit != column.unit)
        mapping += (
            f", and units.{ours} = {other} under [tables.{table}] if it is not in {column.unit}"
        )
    return f"If it is {ours}, {mapping}. If not, {ignoring}."


def _judged(
    heading: str, has_values: bool, table: Table, absent: list[str]
) -> tuple[str, str, str, str]:
    """The severity, cause and fix for a column that is not read, and the one that it may be."""
    word, whole = folded(heading), INPUTS[table.name].as_read()
    ignoring = to_map_or_ignore(heading, None, table.name)
    unused = {folded(own.name): own for own in whole.columns if own.name not in table.schema}
    # Without horizon, the stock model's columns are absent too, under whatever name.
    of_stock = [own.name for own in unused.values() if not (own.needs_routes or own.is_label)]
    if column := unused.get(word):
        if column.name in of_stock and has_values:
            return ERROR, NEEDS_HORIZON, f"{SET_HORIZON} {ignoring}", ""
        return NOTE, NEEDS_ROUTES if column.needs_routes else NEEDS_HORIZON, "", ""
    if word in _INSTEAD and table.versioned and has_values:
        return ERROR, f"has no effect in {table.name}", f"{_INSTEAD[word]} {ignoring}", ""
    meant = (
        "valid_from" if word == "period" and "valid_from" in absent else near_miss(heading, absent)
    )
    if meant:
        cause = f"is not a known column; did you mean {meant}"
        return ERROR, cause, to_map_or_ignore(heading, meant, table.name), meant
    likely = likely_column(heading, whole)
    meant = likely if likely in of_stock else near_miss(heading, of_stock)
    if meant and has_values:
        return ERROR, f"may be {meant}, which {NEEDS_HORIZON}", f"{SET_HORIZON} {ignoring}", ""
    is_a_list = table.needs_horizon or "batch" in table.schema
    if has_values and likely and (likely in absent or (likely == "quantity" and is_a_list)):
        return (
            ERROR,
            f"is not read, but may be {likely}",
            to_map_or_ignore(heading, likely, table.name),
            likely,
        )
    if has_values and is_a_list and "quantity" in table.schema and qualifies_the_quantity(heading):
        fix = f"Export quantity as the units that count. {ignoring}"
        return ERROR, "is not read, but may change what quantity means", fix, ""
    if word in _ALL_COLUMNS:
        cause = f"belongs to another table, and has no effect in {table.name}"
        return WARNING, cause, _INSTEAD.get(word, ""), ""
    return NOTE, "is not a known column, and is ignored", "", ""
