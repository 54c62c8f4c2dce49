"""Why a firm order cannot be filled, read from the plan that fills it as far as it can be.

The totals are those of that plan on the network without its firm orders.
"""

from vmi_pipeline.explain.limits import Obstacles, figure
from vmi_pipeline.explain.reasons import sentence
from vmi_pipeline.explain.upstream import Upstream

NO_LANE = "there is no such lane, or the product is not made or stocked on it."
_TOGETHER = "minimums, limits and the other firm orders together leave no way to send more"


def cut_in_period(limits: Obstacles, echelon: str, lane: int, product: int) -> str:
    totals, network = limits.totals, limits.network
    lanes = getattr(network, echelon)
    site, item = lanes.customer[lane], limits.products[product]
    if not lanes.exists[lane, product]:
        return NO_LANE
    if echelon == "outbound":
        need, clauses = network.need[site, product], limits.on_lane(lane, product)
        if totals.outbound.received[site, product] >= need:
            clauses = [f"{limits.stores[site]} wants {figure(need)} of {item}, with its backlog"]
    else:
        most = network.loose_ceilings.inbound[lane, product]
        clauses = list(filter(None, [limits.at_plant(lane, product)])) or limits.supply(
            site, product
        )
        if totals.inbound.received[site, product] >= most:
            clauses = [f"{limits.warehouses[site]} can pass {figure(most)} of {item} on to stores"]
    return sentence(clauses or [_TOGETHER])


def cut_in_window(
    upstream: Upstream, echelon: str, period: int, lane: int, product: int, lacking: int
) -> str:
    trips = getattr(upstream.window, echelon)
    if not upstream.exists[echelon][period, lane, product]:
        return NO_LANE
    clauses = upstream.delivery_days(echelon, period, lane) + upstream.closure(
        echelon, period, lane
    )
    if not clauses and lacking < (case := trips.multiple[period, lane, product]):
        clauses = [f"orders there are multiples of {case}"]
    if echelon == "inbound":
        clauses = clauses or upstream.on_inbound(period, lane, product)
    else:
        clauses = clauses or upstream.on_outbound(period, lane, product, len(upstream.window) - 1)
    return sentence(clauses or [_TOGETHER])
