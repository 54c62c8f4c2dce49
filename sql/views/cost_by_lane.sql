create view cost_by_lane as
with terms as (
    select period, 'inbound' as echelon, manufacturer as supplier, warehouse as customer,
           coalesce(l.order_cost, s.order_cost, 0) as order_cost, cost_per_kg
    from inbound_lanes l join manufacturers s using (period, manufacturer)
    union all
    select period, 'outbound', warehouse, retailer, coalesce(l.order_cost, s.order_cost, 0), cost_per_kg
    from outbound_lanes l join warehouses s using (period, warehouse)
),
goods as (
    select period, 'inbound' as echelon, manufacturer as supplier, product, unit_cost, holding_cost
    from manufacturer_products
    union all select period, 'outbound', warehouse, product, unit_cost, 0 from warehouse_products
),
-- With horizon, a site pays for the stock that it holds, and not for what it receives.
receivers as (
    select * from (
        select period, 'inbound' as echelon, warehouse as customer, product, holding_cost from warehouse_products
        union all select period, 'outbound', retailer, product, holding_cost from retailer_products
    )
    where period in (select period from plan_summary where horizon_start is null)
),
parts as (
    select period, echelon, supplier, customer, vehicles, load_kg, order_cost as ordering,
           vehicle_cost + load_kg * cost_per_kg as transport
    from carried_by_lane join terms using (period, echelon, supplier, customer)
    union all by name
    select period, echelon, supplier, customer, quantity as units, quantity * unit_cost as purchasing,
           quantity * (coalesce(g.holding_cost, 0) + coalesce(r.holding_cost, 0)) / 2 as holding
    from order_plan join goods g using (period, echelon, supplier, product)
    left join receivers r using (period, echelon, customer, product)
    union all by name
    select period, echelon, supplier, customer,
           quantity * case echelon when 'inbound' then manufacturer_backorder_cost else warehouse_backorder_cost end as backorder
    from backorder_plan join products using (period, product)
),
sums as (
    select period, echelon, supplier, customer,
           coalesce(sum(columns('^(units|vehicles|load_kg|ordering|transport|purchasing|backorder|holding)$')), 0) as "\1"
    from parts group by period, echelon, supplier, customer
)
select period, echelon, supplier, customer, units::bigint as units, vehicles::bigint as vehicles, load_kg,
       ordering, transport, purchasing, backorder, holding,
       ordering + transport + purchasing + backorder + holding as total_cost
from sums;

comment on view cost_by_lane is 'The cost of each lane that carries an order or a backorder.';
comment on column cost_by_lane.period is 'The date on which the period starts.';
comment on column cost_by_lane.echelon is 'inbound or outbound.';
comment on column cost_by_lane.supplier is 'The plant or warehouse that ships.';
comment on column cost_by_lane.customer is 'The warehouse or store that receives.';
comment on column cost_by_lane.units is 'The units sent.';
comment on column cost_by_lane.vehicles is 'Its vehicles, or the routes that stop there.';
comment on column cost_by_lane.load_kg is 'What they carry.';
comment on column cost_by_lane.ordering is 'Its fixed cost.';
comment on column cost_by_lane.transport is 'Its vehicles or its stops, and freight.';
comment on column cost_by_lane.purchasing is 'What the customer pays for the goods.';
comment on column cost_by_lane.backorder is 'The penalties on what is owed on it.';
comment on column cost_by_lane.holding is 'The holding cost that its orders incur.';
comment on column cost_by_lane.total_cost is 'All the categories together.';
