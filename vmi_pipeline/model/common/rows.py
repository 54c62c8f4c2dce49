"""Between a plan's arrays and its tables."""

from collections import defaultdict

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Flows, Plan, Totals
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import ECHELONS


def plan_rows(index: Index, totals: Totals) -> Tables:
    """The tables that state a plan. Rows are in the order of `np.nonzero`, inbound first."""
    parts: defaultdict[str, list[pl.DataFrame]] = defaultdict(list)
    for name, side in zip(ECHELONS, (totals.inbound, totals.outbound), strict=True):
        lanes = lane_keys(index, name)
        parts["order_plan"].append(filled(index, lanes, side.flows.orders))
        parts["backorder_plan"].append(filled(index, lanes, side.flows.backorders))
        for table, rows in side.transport.tables(side.haul, lanes).items():
            parts[table].append(rows)

    def by_site(kind: str, amounts: Floats) -> pl.DataFrame:
        return filled(index, index.names[kind].to_frame(kind), amounts)

    return {
        **{table: pl.concat(rows) for table, rows in parts.items()},
        "production_plan": by_site("manufacturer", totals.inbound.sent),
        "closing_stock": by_site("warehouse", totals.closing),
        "shortfall": by_site("retailer", totals.short),
    }


def lane_keys(index: Index, name: str) -> pl.DataFrame:
    supplier, customer = ENDS[name]
    lanes = index.lanes(name).with_columns(echelon=pl.lit(name))
    return lanes.select("echelon", supplier=supplier, customer=customer)


def filled(index: Index, keys: pl.DataFrame, amounts: Floats | Ints) -> pl.DataFrame:
    rows, products = np.nonzero(amounts)
    return keys[rows].with_columns(
        product=index.names["product"].gather(products),
        quantity=amounts[rows, products].astype(np.int64),
    )


def plan_from_rows(index: Index, network: Network, tables: Tables) -> Plan:
    """Rows on lanes or products that the network lacks are dropped, so it may be invalid."""
    plan = Plan.empty(network)
    sides: tuple[Flows, Flows] = (plan.inbound, plan.outbound)
    for name, flows in zip(ECHELONS, sides, strict=True):
        lanes = index.lanes(name).with_row_index()
        for table, target in (("order_plan", flows.orders), ("backorder_plan", flows.backorders)):
            rows = tables[table].filter(
                pl.col("product").is_in(index.names["product"].implode()), echelon=name
            )
            rows = rows.join(lanes, left_on=["supplier", "customer"], right_on=ENDS[name])
            target[rows["index"].to_numpy(), index.positions("product", rows["product"])] = rows[
                "quantity"
            ]
    return plan
