"""Materials and standing orders that would have less effect than they seem to."""

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.inputs.intake import SILO, last_intake, repeats_note
from vmi_pipeline.problems import ERROR, WARNING, Problems
from vmi_pipeline.tables.standing import standing_demand
from vmi_pipeline.validation.sales import place_of


def check_materials(read: Inputs, problems: Problems) -> None:
    recipes, silos, intake = (
        read.rows[own] for own in ("recipes", "manufacturer_materials", "intake")
    )
    for table, rows, cause, fix, severity in (
        (
            "intake",
            intake.join(silos, SILO, "anti"),
            "has no row for this plant in manufacturer_materials, so it is unlimited there",
            "Add that row with its silo, or correct the name.",
            WARNING,
        ),
        (
            "manufacturer_materials",
            silos.join(recipes, "material", "anti"),
            "is in no recipe, so all of it would be sold off",
            "Add it to recipes, or correct the name.",
            ERROR,
        ),
        (
            "manufacturer_materials",
            silos.join(intake, SILO, "anti"),
            "has no intake at this plant",
            "Add its rows to intake, or correct the name.",
            WARNING,
        ),
        (
            "recipes",
            recipes.join(silos, "material", "anti"),
            "is limited at no plant",
            "Add it to manufacturer_materials, or correct the name.",
            WARNING,
        ),
    ):
        rows = rows.unique([name for name in SILO if name in rows], maintain_order=True)
        problems.add_rows(table, rows, "material", cause, fix, severity=severity)
    days, last = read.demand_days, last_intake(intake)
    between = pl.col("period").is_between(days[0], days[-1]) & ~pl.col("period").is_in(
        days.implode()
    )
    problems.add_rows(
        "intake",
        intake.filter(between, pl.col("quantity") > 0).unique("period", maintain_order=True),
        "period",
        "is not a period, so that intake is left out",
        'Add it to the next period, or set calendar = "daily" in settings.toml.',
        severity=WARNING,
    )
    if last and last < days[-1]:
        problems.add(
            place_of(read, "intake"),
            "ends before the plan does",
            repeats_note(last),
            severity=WARNING,
        )


def check_standing_orders(read: Inputs, problems: Problems) -> None:
    orders, days = read.rows["standing_orders"], read.demand_days
    if orders.is_empty():
        return
    problems.add_rows(
        "standing_orders",
        orders.join(read.rows["outbound_lanes"], "retailer", "anti").filter(pl.col("quantity") > 0),
        "retailer",
        "has no lane, so its standing order cannot be met",
        "Add one to outbound_lanes.",
        severity=WARNING,
    )
    every_day = pl.date_range(days[0], days[-1], eager=True).to_list()
    missed = standing_demand(read.rows, every_day).filter(~pl.col("period").is_in(days.implode()))
    if missed.height and days.dt.weekday().n_unique() > 1:
        day, store, *_ = missed.row(0)
        problems.add(
            place_of(read, "standing_orders"),
            "has a day that is not a period, so that order is left out",
            f'The first is {day}, at {store}. Set calendar = "daily" in settings.toml.',
            severity=WARNING,
        )
