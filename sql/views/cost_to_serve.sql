create view cost_to_serve as
with parts as (
    select f.period, f.customer as retailer, 0 as units, coalesce(l.order_cost, w.order_cost, 0) as ordering,
           f.vehicle_cost + f.load_kg * coalesce(l.cost_per_kg, 0) as transport,
           0 as purchasing, 0 as backorder, 0 as holding
    from carried_by_lane f
    join outbound_lanes l on l.period = f.period and l.warehouse = f.supplier and l.retailer = f.customer
    join warehouses w on w.period = f.period and w.warehouse = f.supplier
    where f.echelon = 'outbound'
    union all
    select o.period, o.customer, o.quantity, 0, 0, o.quantity * w.unit_cost, 0,
           (s.horizon_start is null)::int * o.quantity * coalesce(r.holding_cost, 0) / 2
    from order_plan o
    join plan_summary s on s.period = o.period
    join warehouse_products w on w.period = o.period and w.warehouse = o.supplier and w.product = o.product
    left join retailer_products r on r.period = o.period and r.retailer = o.customer and r.product = o.product
    where o.echelon = 'outbound'
    union all
    select b.period, b.customer, 0, 0, 0, 0, b.quantity * p.warehouse_backorder_cost, 0
    from backorder_plan b join products p on p.period = b.period and p.product = b.product
    where b.echelon = 'outbound'
    union all by name
    select s.period, s.site as retailer, (s.on_hand + s.closing) * r.holding_cost / 2 as holding,
           s.waste * p.waste_cost as waste, s.short * p.shortfall_cost * coalesce(t.priority, 1) as shortfall,
           greatest(s.safety_stock - s.closing, 0) * coalesce(d.unit_cost, p.safety_stock_cost) as safety_stock
    from stock_projection s
    left join safety_stock_plan d on d.period = s.period and d.site_type = s.site_type and d.site = s.site and d.product = s.product
    join products p on p.period = s.period and p.product = s.product
    left join retailer_products r on r.period = s.period and r.retailer = s.site and r.product = s.product
    left join retailers t on t.period = s.period and t.retailer = s.site
    where s.site_type = 'retailer' and s."date" = s.period
),
sums as (
    select period, retailer, coalesce(sum(columns('^(units|ordering|transport|purchasing|backorder|holding|waste|safety_stock|shortfall)$')), 0) as "\1"
    from parts group by period, retailer
)
select period, retailer, units::bigint as units, ordering, transport, purchasing, backorder, holding,
       ordering + transport + purchasing + backorder + holding + waste + safety_stock + shortfall as total_cost,
       total_cost / nullif(units, 0) as cost_per_unit, waste, safety_stock, shortfall
from sums;

comment on view cost_to_serve is 'The outbound cost of each store. It adds up to the outbound rows of cost_breakdown.';
comment on column cost_to_serve.period is 'The date on which the period starts.';
comment on column cost_to_serve.retailer is 'The store.';
comment on column cost_to_serve.units is 'The units delivered.';
comment on column cost_to_serve.ordering is 'The fixed cost of its lanes.';
comment on column cost_to_serve.transport is 'Its vehicles or its stops, and freight.';
comment on column cost_to_serve.purchasing is 'What it pays the warehouses.';
comment on column cost_to_serve.backorder is 'The penalties on what it is owed.';
comment on column cost_to_serve.holding is 'Its own holding cost.';
comment on column cost_to_serve.total_cost is 'All the categories together.';
comment on column cost_to_serve.cost_per_unit is 'total_cost / units.';
comment on column cost_to_serve.waste is 'With horizon, the cost of what it writes off.';
comment on column cost_to_serve.safety_stock is 'With horizon, the cost of closing below its safety stocks.';
comment on column cost_to_serve.shortfall is 'With horizon, the cost of its lost demand.';
