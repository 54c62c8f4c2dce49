create view cost_by_warehouse as
with parts as (
    select period, case echelon when 'inbound' then customer else supplier end as warehouse,
           (echelon = 'inbound')::int * units as received, (echelon = 'outbound')::int * units as shipped,
           ordering, transport, purchasing, backorder, holding
    from cost_by_lane
    union all by name
    select period, warehouse, quantity * holding_cost / 2 as holding
    from opening_stock join warehouse_products using (period, warehouse, product)
    where period in (select period from plan_summary where horizon_start is null)
    union all by name
    select s.period, s.site as warehouse, (s.on_hand + s.closing) * w.holding_cost / 2 as holding,
           s.waste * p.waste_cost as waste, greatest(s.safety_stock - s.closing, 0) * coalesce(d.unit_cost, p.safety_stock_cost) as safety_stock
    from stock_projection s
    left join safety_stock_plan d on d.period = s.period and d.site_type = s.site_type and d.site = s.site and d.product = s.product
    join products p on p.period = s.period and p.product = s.product
    left join warehouse_products w on w.period = s.period and w.warehouse = s.site and w.product = s.product
    where s.site_type = 'warehouse' and s."date" = s.period
),
sums as (
    select period, warehouse,
           coalesce(sum(columns('^(received|shipped|ordering|transport|purchasing|backorder|holding|waste|safety_stock)$')), 0) as "\1"
    from parts group by period, warehouse
)
select period, warehouse, received::bigint as received, shipped::bigint as shipped,
       ordering, transport, purchasing, backorder, holding, waste, safety_stock,
       ordering + transport + purchasing + backorder + holding + waste + safety_stock as total_cost
from sums;

comment on view cost_by_warehouse is 'The cost of each warehouse: its lanes, in and out, and its stock. With horizon, the stores'' own stock is left out.';
comment on column cost_by_warehouse.period is 'The date on which the period starts.';
comment on column cost_by_warehouse.warehouse is 'The warehouse.';
comment on column cost_by_warehouse.received is 'The units that it orders.';
comment on column cost_by_warehouse.shipped is 'The units that it sends.';
comment on column cost_by_warehouse.ordering is 'The fixed cost of its lanes.';
comment on column cost_by_warehouse.transport is 'Their vehicles and freight.';
comment on column cost_by_warehouse.purchasing is 'What it pays the plants, and what the stores pay it.';
comment on column cost_by_warehouse.backorder is 'The penalties on what it owes and is owed.';
comment on column cost_by_warehouse.holding is 'The holding cost of its orders and its stock.';
comment on column cost_by_warehouse.waste is 'With horizon, the cost of what it writes off.';
comment on column cost_by_warehouse.safety_stock is 'With horizon, the cost of closing below its safety stocks.';
comment on column cost_by_warehouse.total_cost is 'All the categories together.';
