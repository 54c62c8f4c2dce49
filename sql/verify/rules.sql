-- One row for each rule that a plan breaks, with its family. Numbers are the paper's equations.
-- These are the rules of both models; paper.sql or stock.sql has made model_rules,
-- and direct_lanes.sql and routes.sql have filled transport_rules.
with stated as (
    select 'order_plan' as name, [echelon, supplier, customer, product] as place, quantity from order_plan
    union all select 'backorder_plan', [echelon, supplier, customer, product], quantity from backorder_plan
    union all select 'fleet_plan', [echelon, supplier, customer], vehicles from fleet_plan
    union all select 'production_plan', [manufacturer, product], quantity from production_plan
    union all select 'closing_stock', [warehouse, product], quantity from closing_stock
    union all select 'shortfall', [retailer, product], quantity from shortfall
)
select 'flows' as family, name || ' has one positive whole number a key' as rule, place
from stated group by name, place having count(*) > 1 or bool_or(quantity <= 0 or quantity % 1 <> 0)
union all
select 'flows', 'flows use lanes and ranges that exist', [supplier, customer, product] from flows where not allowed
union all
select 'demand', '(5) backorder share', [retailer, product] from at_stores left join retailers using (retailer)
where owed > coalesce(max_backorder_share, 0) * demand + 1e-6
union all
select 'minimum_orders', '(7-10) minimum order', [supplier, customer] from loads where units < min_order_qty
union all
select 'production', '(11, 12) production range', [manufacturer, product]
from at_plants join manufacturer_products using (manufacturer, product)
where made > 0 and (made < min_production_qty or made > max_production_qty)
union all
select 'production', '(13) production time', [manufacturer] from at_plants join manufacturers using (manufacturer)
group by manufacturer, available_minutes having fsum(minutes) > available_minutes + 1e-6
union all
select 'warehouse_limits', '(14) budget', [warehouse] from flows join warehouses on warehouse = customer
where echelon = 'inbound' group by warehouse, budget having fsum(ordered * price) > budget + 1e-6
union all
select 'vehicles', rule, place from transport_rules
union all
select 'flows', 'firm order', [supplier, customer, product]
from firm_orders f full join firm_order_cuts c using (echelon, supplier, customer, product)
left join flows using (echelon, supplier, customer, product)
where coalesce(ordered, 0) <> coalesce(c.quantity, f.quantity)
   or (c.agreed is not null and (c.agreed is distinct from f.quantity or c.quantity >= c.agreed))
union all
select 'production', 'production_plan matches the orders', [manufacturer, product]
from at_plants full join production_plan using (manufacturer, product) where coalesce(made, 0) <> coalesce(quantity, 0)
union all
select family, rule, place from model_rules;
