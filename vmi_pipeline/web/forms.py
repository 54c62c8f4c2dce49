"""The fields of an entry's form, and what is wrong with them in the form's own words."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from vmi_pipeline.actions.entering import Network
from vmi_pipeline.actions.kinds import EntryKind
from vmi_pipeline.errors import UsageError
from vmi_pipeline.problems import InputError
from vmi_pipeline.tables.columns import Column, Kind
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.labels import named

# These are about what has happened, so their day starts as today.
_OF_TODAY = ("opening_stock", "opening_retailer_stock", "receipts", "write_offs", "holds")


def choices(network: Network, kind: str) -> list[tuple[str, str]]:
    """Each code, with its name."""
    codes = network.codes[f"{kind}s"].select(kind).sort(kind)
    return list(zip(codes[kind], named(codes, network.desk.output.labels())[kind], strict=True))


def fields_of(network: Network, kind: EntryKind, given: Mapping[str, str]) -> list[dict[str, Any]]:
    """A link may give a site by its kind, such as `retailer`, whatever the column is called."""
    table, today = network.desk.settings.declared.inputs[kind.table].as_read(), network.desk.today
    codes = {own: own for own in ("product", "retailer", "warehouse")}
    codes |= {"site": kind.fixed.get("site_type", "")}
    codes |= zip(
        ("supplier", "customer"), ENDS.get(kind.fixed.get("echelon", ""), ()), strict=False
    )
    has_book = "receipts" in network.desk.settings.declared.inputs
    day = today if kind.table in _OF_TODAY and has_book else network.period
    fields = []
    for column in (table.column(name) for name in kind.fields if name in table.schema):
        name, code = column.name, codes.get(column.name)
        options = choices(network, code) if code else None
        if name == "vehicle_type":
            options = [(own, own) for own in network["vehicle_types"][name].unique().sort()]
        usual = str(day) if name in ("date", "period") else ""
        is_required = column.required or name in kind.required
        if options and len(options) == 1 and is_required:
            usual = options[0][0]
        fields.append(
            {
                "name": name,
                "label": kind.fields[name],
                "value": given.get(name, given.get(code or "", usual)),
                "options": options,
                "type": _input_type(column),
                "required": is_required,
            }
        )
    return fields


def _input_type(column: Column) -> str:
    return "date" if column.kind is Kind.DATE else "number" if column.numeric else "text"


def faults_of(error: Exception, labels: Mapping[str, str]) -> list[str]:
    if not isinstance(error, InputError):
        return [str(error)]
    return [
        fault_in_words(row, labels) for row in error.problems.filter(severity="error").to_dicts()
    ]


def fault_in_words(problem: dict[str, Any], labels: Mapping[str, str]) -> str:
    label = labels.get(problem["column"])
    value = "" if problem["value"] is None else f"{problem['value'][:80]} "
    return f"{f'{label}: ' if label else ''}{value}{problem['cause']}. {problem['fix']}".strip()


def date_in(given: Mapping[str, str], name: str, usual: dt.date | None = None) -> dt.date:
    try:
        return (
            usual if usual and not given.get(name) else dt.date.fromisoformat(given.get(name, ""))
        )
    except ValueError:
        raise UsageError("That is not a day of the plans.") from None


def number_in(given: Mapping[str, str], name: str) -> int:
    if not given.get(name, "").isdecimal() or len(given[name]) > 12:
        raise UsageError("The form is not whole. Open its page again.")
    return int(given[name])
