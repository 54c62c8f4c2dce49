"""Moving backorders between stores, so that each backlog is large enough to send."""

import pytest

from tests.networks import chain, network_of, with_stores
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.paper.gathering import gather_small_backorders


@pytest.mark.parametrize(("capacity", "owed"), [(100, [0, 9]), (18, [2, 7])])
def test_a_backlog_too_small_to_send_alone_is_gathered_if_that_is_free(capacity, owed):
    tables = chain(
        products=dict(manufacturer_backorder_cost=9, warehouse_backorder_cost=9),
        retailers=dict(max_backorder_share=0.5),
        warehouses=dict(min_order_qty=5, vehicle_capacity_kg=capacity),
    )
    network = network_of(with_stores(tables, dict(A=20, B=20)))
    found = Plan.empty(network)
    found.outbound.orders[:, 0], found.outbound.backorders[:, 0] = [18, 13], [2, 7]
    found.inbound.orders[:], found.inbound.backorders[:] = 31, 9
    before = Totals(network, found)
    after = gather_small_backorders(before)
    assert after.outbound.is_owed[:, 0].tolist() == owed
    assert before.valid and after.valid and (after.cost, after.shortfall) == (before.cost, 0)
