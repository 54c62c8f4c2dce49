"""Refusing firm orders that cannot hold in a period, with the rule that they break."""

from typing import NoReturn

import numpy as np
import polars as pl

from vmi_pipeline.explain.limits import figure
from vmi_pipeline.explain.remedies import describe
from vmi_pipeline.ingest.problems import FILE, InputError, Problems
from vmi_pipeline.model.indexing import Index
from vmi_pipeline.model.network import Network
from vmi_pipeline.tables.terms import ECHELONS
from vmi_pipeline.validation.firm_orders import refuse


def check_firm_orders(index: Index, network: Network) -> None:
    """Refuse firm orders for more than is wanted, or than can be had."""
    if not network.has_firm_orders:
        return
    inbound, outbound, most = network.inbound, network.outbound, network.loose_ceilings
    firm_in, firm_out = np.maximum(inbound.firm, 0), np.maximum(outbound.firm, 0)
    can_owe = outbound.by_supplier(network.allowance[outbound.customer] * outbound.exists)
    can_use = np.minimum(
        outbound.by_supplier(most.outbound) + can_owe,
        outbound.by_supplier(network.need[outbound.customer] * outbound.exists),
    )
    can_get = network.stock + inbound.by_customer(
        np.where((inbound.firm < 0) & inbound.exists, np.inf, firm_in)
    )
    problems = Problems()
    for echelon, end, kind, firm, limit, rule, what in (
        (
            "outbound",
            "customer",
            "retailer",
            outbound.by_customer(firm_out),
            network.need,
            "exceeds demand",
            "is wanted, with backlog",
        ),
        (
            "inbound",
            "customer",
            "warehouse",
            inbound.by_customer(firm_in),
            can_use,
            "exceeds what the warehouse can pass on",
            "can go to its stores",
        ),
        (
            "outbound",
            "supplier",
            "warehouse",
            outbound.by_supplier(firm_out),
            can_get,
            "exceeds what the warehouse can get",
            "can be had",
        ),
    ):
        for site, product in np.argwhere(firm > limit).tolist():
            where = {
                "echelon": echelon,
                end: index.names[kind][site],
                "product": index.names["product"][product],
            }
            detail = (
                f"On {index.inputs.period}, {figure(firm[site, product])} is firm and"
                f" {figure(limit[site, product])} {what}."
            )
            refuse(_firm_rows(index).filter(**where), rule, detail, problems)
    for echelon, lanes, ceilings in zip(
        ECHELONS, (inbound, outbound), (most.inbound, most.outbound), strict=True
    ):
        units = ceilings.sum(axis=1)
        for lane in np.flatnonzero((lanes.firm > 0).any(axis=1) & (units < lanes.min_order)):
            supplier, customer = index.lanes(echelon).row(int(lane))[:2]
            orders = _firm_rows(index).filter(echelon=echelon, supplier=supplier, customer=customer)
            detail = (
                f"On {index.inputs.period} the lane can take {figure(units[lane])} units, "
                f"and its minimum is {figure(lanes.min_order[lane])}."
            )
            refuse(orders, "breaks min_order_qty", detail, problems)
    if problems:
        raise InputError(problems)


def refuse_firm_orders(indexes: list[Index], remedies: pl.DataFrame, proved: bool) -> NoReturn:
    """No plan keeps the firm orders. Nothing else can leave a period without one."""
    orders, problems = pl.concat(map(_firm_rows, indexes)), Problems()
    when = (
        f"On {indexes[0].inputs.period}"
        if len(indexes) == 1
        else f"In the window from {indexes[0].inputs.period}"
    )
    for remedy in remedies.iter_slices(1):
        row = remedy.row(0, named=True)
        near = orders.filter(
            (pl.col("supplier") == row["site"]) | (pl.col("customer") == row["site"])
        )
        near = near if near.height else orders
        same = near.filter(pl.col("product") == row["product"]) if row["product"] else near
        detail = f"{when} the firm orders hold only by changing {describe(remedy)}."
        refuse(same if same.height else near, f"breaks {row['input_column']}", detail, problems)
    if not problems:
        meets = "meets" if proved else "was found that meets"
        refuse(
            orders,
            "cannot hold with the others" if proved else "may not hold with the others",
            f"{when} no flow of goods {meets} them all and the warehouses' balance.",
            problems,
        )
    raise InputError(problems)


def _firm_rows(index: Index) -> pl.DataFrame:
    return (
        index.inputs["firm_orders"]
        .filter(pl.col("quantity") > 0)
        .with_columns(pl.lit("firm_orders").alias(FILE))
    )
