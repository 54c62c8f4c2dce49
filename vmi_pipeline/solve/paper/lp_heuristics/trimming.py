"""Making any plan valid by taking units out of it. Only firm orders can stand in the way."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask, total_by
from vmi_pipeline.model.common.network import NOT_FIRM, Network
from vmi_pipeline.model.common.plan import LaneTotals, Plan, Totals


def shares_of(wanted: Floats, available: Ints | Floats, site: Ints) -> Ints:
    """Whole units from each lane, in proportion to `available`, that come to `wanted` by site.

    Arrays are by lane or site, and product. A site that has less gives all that it has.
    """
    order = np.argsort(site, kind="stable")
    totals = total_by(site, available, len(wanted))
    before = (totals.cumsum(axis=0) - totals)[site[order]]
    ratio = np.clip(wanted / np.maximum(totals, 1), 0, 1)[site[order]]
    # Rounding the running sums, and not the shares, keeps each site's total exact.
    end = available[order].cumsum(axis=0) - before
    taken = np.zeros(available.shape, np.int32)
    taken[order] = np.rint(end * ratio) - np.rint((end - available[order]) * ratio)
    return np.minimum(taken, available).astype(np.int32)


def trimmed(network: Network, plan: Plan) -> Totals:
    """Each pass only removes units, so this ends; at worst, with nothing ordered."""
    inbound, outbound = network.inbound, network.outbound
    plan = Plan(plan.inbound.copy(), plan.outbound.copy())
    bought, plants_owe = plan.inbound.orders, plan.inbound.backorders
    sent, owed = plan.outbound.orders, plan.outbound.backorders
    free_in, free_out = inbound.firm == NOT_FIRM, outbound.firm == NOT_FIRM
    units_left = np.inf
    while not (totals := Totals(network, plan)).valid:
        units = sum(int(excess.sum()) for excess in (bought, plants_owe, sent, owed))
        if units == units_left:
            break
        units_left = units
        made = totals.inbound.sent
        bought[free_in & (made < network.min_production)[inbound.supplier]] = 0
        bought[free_in & _lanes_to_close(totals.inbound)[:, None]] = 0
        sent[free_out & _lanes_to_close(totals.outbound)[:, None]] = 0
        sent -= shares_of(-Totals(network, plan).closing, sent * free_out, outbound.supplier)
        uncommitted = Totals(network, plan).uncommitted
        owed -= shares_of(-uncommitted, owed, outbound.supplier)
        surplus = uncommitted - network.stock
        released = shares_of(surplus, plants_owe, inbound.customer)
        plants_owe -= released
        surplus -= inbound.by_customer(released)
        bought -= shares_of(surplus, bought * free_in, inbound.customer)
    return totals


def _lanes_to_close(totals: LaneTotals) -> Mask:
    """Those under their minimum, and the lightest of each supplier that runs too many vehicles."""
    echelon = totals.echelon
    close = totals.units < echelon.min_order
    for site in np.flatnonzero(totals.fleet > echelon.fleet):
        lanes = np.flatnonzero((echelon.supplier == site) & (totals.units > 0))
        close[lanes[np.lexsort((totals.load[lanes], (echelon.firm[lanes] > 0).any(axis=1)))[0]]] = (
            True
        )
    return close
