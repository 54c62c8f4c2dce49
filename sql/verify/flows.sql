-- What a plan's rows add up to. The rules and costs that follow are checked against these.
-- Nothing here is shared with the model: it reads the input tables and the plan's tables alone.

create temp table lanes as
select 'inbound' as echelon, l.manufacturer as supplier, l.warehouse as customer, l.vehicle_cost,
       coalesce(l.order_cost, s.order_cost, 0) as order_cost, coalesce(l.cost_per_kg, 0) as cost_per_kg,
       s.vehicle_capacity_kg, coalesce(s.min_order_qty, 0) as min_order_qty, s.vehicles as fleet,
       s.vehicle_capacity_m3, coalesce(l.lead_time_days, 0) as lead_time_days, l.delivery_days
from inbound_lanes l join manufacturers s using (manufacturer) semi join warehouses using (warehouse)
union all
select 'outbound', l.warehouse, l.retailer, l.vehicle_cost,
       coalesce(l.order_cost, s.order_cost, 0), coalesce(l.cost_per_kg, 0),
       s.vehicle_capacity_kg, coalesce(s.min_order_qty, 0), s.vehicles,
       s.vehicle_capacity_m3, coalesce(l.lead_time_days, 0), l.delivery_days
from outbound_lanes l join warehouses s using (warehouse) semi join retailers using (retailer);

create temp table flows as
with both_kinds as (
    select echelon, supplier, customer, product, sum(ordered) as ordered, sum(owed) as owed
    from (
        select echelon, supplier, customer, product, quantity as ordered, 0 as owed from order_plan
        union all
        select echelon, supplier, customer, product, 0, quantity from backorder_plan
    )
    group by all
)
select f.*,
       l.supplier is not null and p.product is not null and w.product is not null
           and (f.echelon = 'outbound' or m.product is not null) as allowed,
       p.weight_kg, coalesce(p.volume_m3, 0) as volume_m3, coalesce(p.production_minutes, 0) as minutes,
       if(f.echelon = 'inbound', m.unit_cost, w.unit_cost) as price,
       if(f.echelon = 'inbound', coalesce(m.holding_cost, 0) + coalesce(w.holding_cost, 0),
          coalesce(r.holding_cost, 0)) as holding_cost,
       m.holding_cost as plant_holding_cost,
       coalesce(if(f.echelon = 'inbound', m.order_multiple, null), p.case_pack, 1) as multiple,
       coalesce(if(f.echelon = 'inbound', p.manufacturer_backorder_cost, p.warehouse_backorder_cost), 0)
           as backorder_cost
from both_kinds f
left join lanes l on (l.echelon, l.supplier, l.customer) = (f.echelon, f.supplier, f.customer)
left join products p on p.product = f.product
left join manufacturer_products m on m.manufacturer = f.supplier and m.product = f.product
left join warehouse_products w
    on w.warehouse = if(f.echelon = 'inbound', f.customer, f.supplier) and w.product = f.product
left join retailer_products r on r.retailer = f.customer and r.product = f.product;

create temp table loads as
select lanes.*, units, kg, m3
from (
    select echelon, supplier, customer, sum(ordered) as units, fsum(ordered * weight_kg) as kg,
           fsum(ordered * volume_m3) as m3
    from flows where ordered > 0 group by all
)
join lanes using (echelon, supplier, customer);

create temp table at_stores as
select retailer, product, sum(demand) as demand, sum(backlog) as backlog,
       sum(ordered) as ordered, sum(owed) as owed, sum(short) as short
from (
    select retailer, product, quantity as demand, 0 as backlog, 0 as ordered, 0 as owed, 0 as short from demand
    union all select retailer, product, 0, quantity, 0, 0, 0 from opening_backlog
    union all select customer, product, 0, 0, ordered, owed, 0 from flows where echelon = 'outbound'
    union all select retailer, product, 0, 0, 0, 0, quantity from shortfall
)
group by all;

create temp table at_plants as
select supplier as manufacturer, product, sum(ordered) as made, sum(owed) as owes,
       fsum(ordered * minutes) as minutes
from flows where echelon = 'inbound' group by all;
