"""`vmi rounds`."""

from pathlib import Path
from typing import Any

import click

from vmi_pipeline.api import propose_rounds
from vmi_pipeline.errors import UsageError
from vmi_pipeline.report.words import plural
from vmi_pipeline.tables.formulas import defused


def rounds(inputs: Path, file: Path, **options: Any) -> None:
    if file.exists() or not file.parent.is_dir():
        fault = "exists already" if file.exists() else "is in a folder that does not exist"
        raise UsageError(f"{file} {fault}. Name a new file.")
    found = propose_rounds(inputs, **options)
    rows, (free, kept) = found["rounds"], found["comparison"].to_dicts()
    with file.open("xb") as target:
        defused(rows).write_csv(target, include_bom=True)
    count, more = rows.n_unique(["warehouse", "round"]), kept["total_cost"] - free["total_cost"]
    click.echo(
        f"Proposed {plural(count, 'round')} for {plural(rows['retailer'].n_unique(), 'store')}."
    )
    for own in (free, kept):
        click.echo(
            f"  {own['routes_are'].capitalize()}: {plural(own['routes'], 'route')} for "
            f"{own['route_cost']:,.0f}, {own['total_cost']:,.0f} in all, and "
            f"{plural(own['shortfall_units'], 'unit')} short."
        )
    click.echo(
        f"Over the coming days, keeping them would cost {abs(more):,.0f} "
        f"{'more' if more >= 0 else 'less'} ({more / max(free['total_cost'], 1e-9):+.2%}).\n"
        f"Edit {file} as you like, and put it in the inputs as rounds.csv."
    )
