"""What goes on each vehicle, where each lane has vehicles of its own."""

import numpy as np
import polars as pl

from vmi_pipeline.model.transport.loading import load
from vmi_pipeline.store.loading import PeriodDatabase
from vmi_pipeline.tables.terms import LANE, SLACK

# What a load list has beyond an order's own columns.
VEHICLE, CAPACITY = ["vehicle", "vehicles"], ["capacity_kg", "capacity_m3", "warning"]
_VEHICLES = """
    select echelon, supplier, customer, f.vehicles, vehicle_capacity_kg as capacity_kg,
           vehicle_capacity_m3 as capacity_m3
    from fleet_plan f join (
        select 'inbound' as echelon, manufacturer as supplier, * from manufacturers
        union all by name select 'outbound' as echelon, warehouse as supplier, * from warehouses
    ) using (echelon, supplier)
"""


def vehicle_loads(db: PeriodDatabase, lines: pl.DataFrame) -> pl.DataFrame:
    """A row for each order line on each vehicle. `db` has the period's plan."""
    lines = lines.join(db.sql(_VEHICLES), LANE, maintain_order="left")
    alone = pl.col("vehicles") == 1
    parts = [lines.filter(alone).with_columns(vehicle=pl.lit(1, pl.Int64))]
    parts += map(_spread, lines.filter(~alone).partition_by(LANE))
    loads = pl.concat(parts).with_columns(
        load_kg=(pl.col("quantity") * pl.col("unit_kg")).round(6),
        load_m3=(pl.col("quantity") * pl.col("unit_m3")).round(9),
    )
    over = (
        pl.col(f"load_{own}").sum().over(*LANE, "vehicle") > pl.col(f"capacity_{own}") + 10 * SLACK
        for own in ("kg", "m3")
    )
    warning = (
        pl.when(pl.any_horizontal(over))
        .then(pl.lit("One unit is more than a vehicle carries."))
        .when(pl.col("vehicle") > pl.col("vehicles"))
        .then(pl.lit("This vehicle is beyond the plan: whole cases did not fit on the others."))
    )
    return loads.sort(*LANE, "vehicle", "product").with_columns(warning=warning)


def _spread(lane: pl.DataFrame) -> pl.DataFrame:
    """A row for each product on each vehicle."""
    shares = [
        (pl.col(f"unit_{own}") / pl.col(f"capacity_{own}")).fill_null(0) for own in ("kg", "m3")
    ]
    units, case = (lane[name].to_numpy() for name in ("quantity", "case_pack"))
    loads, case = load(units, case, lane.select(shares).to_numpy(), lane["vehicles"][0])
    vehicle, row = np.nonzero(loads)
    return lane[row].with_columns(
        vehicle=vehicle + 1,
        quantity=loads[vehicle, row],
        case_pack=case[row],
        cases=loads[vehicle, row] // case[row],
    )
