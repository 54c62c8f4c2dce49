"""Firm orders that cannot hold: refusing them with their cause, or cutting them."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from vmi_pipeline.explain.firm_cuts import NO_LANE
from vmi_pipeline.explain.limits import figure
from vmi_pipeline.explain.remedies import describe
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.rows import lane_keys
from vmi_pipeline.planning.problem import Problem
from vmi_pipeline.problems import FILE, InputError, Problems
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.terms import ECHELONS, LANE, LINE
from vmi_pipeline.validation.firm_orders import DESCRIPTION, refuse, with_advice


def plain_faults(index: Index, network: Network) -> Problems:
    """Of the paper's model: firm orders for more than is wanted, or than can be had."""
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
    return problems


def refuse_if_any(problems: Problems) -> None:
    if problems:
        raise InputError(with_advice(problems))


def refuse_with_remedies(indexes: list[Index], remedies: pl.DataFrame) -> None:
    """Raise if there are changes to limits that would let the firm orders hold."""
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
    refuse_if_any(problems)


def refuse_cuts(cuts: pl.DataFrame, proved: bool) -> None:
    orders, problems = cuts.rename({"quantity": "most", "agreed": "quantity"}), Problems()
    refuse(
        orders.with_columns(pl.lit("firm_orders").alias(FILE)),
        "cannot be filled" if proved else "no plan was found to fill",
        pl.format("On {}, {} can be sent: {}", "period", "most", "reason"),
        problems,
    )
    refuse_if_any(problems)


def with_authors(cuts: pl.DataFrame, edits: pl.DataFrame) -> pl.DataFrame:
    """Rows of `firm_order_cuts`, with the person behind each one that was an edit."""
    authors = edits.select("period", *LINE, edited_by="decided_by")
    return cuts.update(authors, ["period", *LINE])


def naming_edits(error: InputError, edits: pl.DataFrame) -> InputError:
    """A refused firm order that came from an edit is in no input file."""
    origin = pl.format("the edit of {} by {}", "period", "decided_by")
    origins = edits.select(value=DESCRIPTION, file=origin).unique("value")
    return InputError(Problems(error.problems.update(origins, "value")))


def has_lanes(indexes: list[Index]) -> bool:
    return not any(own["lane"].has_nulls() for index in indexes for _, own in _on_lanes(index))


def cuts_in(problem: Problem, plan: Any) -> pl.DataFrame:
    """The firm orders that the plan does not fill, each with its reason."""
    free = type(problem)(
        [_with_firm_orders(own, _firm_rows(own).clear()) for own in problem.indexes]
    )
    why_cut, rows = free.why_cut(plan), []
    for at, index in enumerate(problem.indexes):
        for echelon, firm in _on_lanes(index):
            orders = problem.orders(plan, echelon)[at]
            products = index.positions("product", firm["product"]).tolist()
            for (*line, agreed, lane), product in zip(firm.rows(), products, strict=True):
                sent = 0 if lane is None else int(orders[lane, product])
                if sent < agreed:
                    why = (
                        NO_LANE
                        if lane is None
                        else why_cut(echelon, at, lane, product, agreed - sent)
                    )
                    rows.append((index.inputs.period, *line, agreed, sent, why, None))
    return pl.DataFrame(rows, OUTPUTS["firm_order_cuts"].schema, orient="row")


def with_cuts(indexes: list[Index], cuts: pl.DataFrame) -> list[Index]:
    return [
        _with_firm_orders(
            index,
            index.inputs["firm_orders"].update(
                cuts.filter(period=index.inputs.period).select(*LINE, "quantity"), LINE
            ),
        )
        for index in indexes
    ]


def _with_firm_orders(index: Index, rows: pl.DataFrame) -> Index:
    tables = index.inputs.tables | {"firm_orders": rows.select(*LINE, "quantity")}
    return replace(index, inputs=replace(index.inputs, tables=tables))


def _on_lanes(index: Index) -> list[tuple[str, pl.DataFrame]]:
    """By echelon, each firm order with the position of its `lane`, if it has one."""
    return [
        (
            echelon,
            _firm_rows(index)
            .filter(echelon=echelon)
            .select(*LINE, "quantity")
            .join(lane_keys(index, echelon).with_row_index("lane"), LANE, "left"),
        )
        for echelon in ECHELONS
    ]


def _firm_rows(index: Index) -> pl.DataFrame:
    return (
        index.inputs["firm_orders"]
        .filter(pl.col("quantity") > 0)
        .with_columns(pl.lit("firm_orders").alias(FILE))
    )
