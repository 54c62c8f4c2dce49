create view cost_to_serve as
with parts as (
    select f.period, f.customer as retailer, 0 as units, coalesce(l.order_cost, w.order_cost, 0) as ordering,
           f.vehicles * l.vehicle_cost + f.load_kg * coalesce(l.cost_per_kg, 0) as transport,
           0 as purchasing, 0 as backorder, 0 as holding
    from fleet_plan f
    join outbound_lanes l on l.period = f.period and l.warehouse = f.supplier and l.retailer = f.customer
    join warehouses w on w.period = f.period and w.warehouse = f.supplier
    where f.echelon = 'outbound'
    union all
    select o.period, o.customer, o.quantity, 0, 0, o.quantity * w.unit_cost, 0,
           o.quantity * coalesce(r.holding_cost, 0) / 2
    from order_plan o
    join warehouse_products w on w.period = o.period and w.warehouse = o.supplier and w.product = o.product
    left join retailer_products r on r.period = o.period and r.retailer = o.customer and r.product = o.product
    where o.echelon = 'outbound'
    union all
    select b.period, b.customer, 0, 0, 0, 0, b.quantity * p.warehouse_backorder_cost, 0
    from backorder_plan b join products p on p.period = b.period and p.product = b.product
    where b.echelon = 'outbound'
)
select period, retailer, sum(units)::bigint as units, sum(ordering) as ordering, sum(transport) as transport,
       sum(purchasing) as purchasing, sum(backorder) as backorder, sum(holding) as holding,
       sum(ordering + transport + purchasing + backorder + holding) as total_cost,
       sum(ordering + transport + purchasing + backorder + holding) / nullif(sum(units), 0) as cost_per_unit
from parts
group by period, retailer;

comment on view cost_to_serve is 'The outbound cost of each store. It adds up to the outbound rows of cost_breakdown.';
comment on column cost_to_serve.period is 'The date on which the period starts.';
comment on column cost_to_serve.retailer is 'The store.';
comment on column cost_to_serve.units is 'The units delivered.';
comment on column cost_to_serve.ordering is 'The fixed cost of its lanes.';
comment on column cost_to_serve.transport is 'Its vehicles and freight.';
comment on column cost_to_serve.purchasing is 'What it pays the warehouses.';
comment on column cost_to_serve.backorder is 'The penalties on what it is owed.';
comment on column cost_to_serve.holding is 'Its own holding cost.';
comment on column cost_to_serve.total_cost is 'The five together.';
comment on column cost_to_serve.cost_per_unit is 'total_cost / units.';
