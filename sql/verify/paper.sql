-- The rules and costs that only the paper's model has.

create temp table at_warehouses as
select warehouse, product, sum(stock) as stock, sum(received) as received, sum(is_owed) as is_owed,
       sum(shipped) as shipped, sum(owes) as owes, sum(closing) as closing
from (
    select warehouse, product, quantity as stock, 0 as received, 0 as is_owed, 0 as shipped, 0 as owes,
           0 as closing
    from opening_stock
    union all select customer, product, 0, ordered, owed, 0, 0, 0 from flows where echelon = 'inbound'
    union all select supplier, product, 0, 0, 0, ordered, owed, 0 from flows where echelon = 'outbound'
    union all select warehouse, product, 0, 0, 0, 0, 0, quantity from closing_stock
)
group by all;

create temp table model_rules as
with intake as (
    select customer as warehouse, fsum(ordered * volume_m3) as volume from flows where echelon = 'inbound' group by all
),
stored as (
    select warehouse, fsum(quantity * volume_m3) as volume from opening_stock join products using (product) group by all
)
select 'demand' as family, '(2) demand' as rule, [retailer, product] as place from at_stores
where ordered + owed + short <> demand + backlog
union all
select 'stock', '(3) warehouse balance', [warehouse, product] from at_warehouses
where shipped + owes - received - is_owed not between 0 and stock
union all
select 'stock', '(4) ships only what it has', [warehouse, product] from at_warehouses where shipped > received + stock
union all
select 'production', '(6) manufacturer backorders', [manufacturer, product]
from at_plants join manufacturer_products using (manufacturer, product) where owes > max_backorder_qty
union all
select 'warehouse_limits', '(15) storage', [warehouse]
from intake join warehouses using (warehouse) left join stored using (warehouse)
where intake.volume > 1e-6 and intake.volume + coalesce(stored.volume, 0) > storage_m3 + 1e-6
union all
select 'stock', 'closing_stock matches the orders', [warehouse, product] from at_warehouses
where closing <> stock + received - shipped;

create temp table model_costs as
select echelon, 'holding' as category, ordered * holding_cost / 2 as amount from flows
union all select 'inbound', 'holding', quantity * holding_cost / 2
from opening_stock join warehouse_products using (warehouse, product);
