-- The stock model's own rules and costs: one period, played forward lot by lot from its orders.

create temp macro today() as (select period from plan_summary);

create temp table sent as
select f.*, today() + l.lead_time_days::int as arrival, l.delivery_days,
       if(f.echelon = 'inbound', 'manufacturer', 'warehouse') as sender_type,
       if(f.echelon = 'inbound', 'warehouse', 'retailer') as receiver_type
from flows f join lanes l using (echelon, supplier, customer) where f.ordered > 0;

-- Goods with a printed date leave a plant with that day's, and a warehouse with their lot's.
-- With two lives, they keep their lot's date only where that was given.
create temp table picked as
select supplier, customer, product, arrival, use_by, l.quantity, coalesce(min_life_days, 1) as min_life_days,
       coalesce(picked_from, use_by, date '9999-12-31') as lot_use_by
from order_lots l join sent using (echelon, supplier, customer, product) join products using (product)
where echelon = 'outbound' and (shelf_life_days is not null or picked_from is not null);

create temp table picked_products as
select product from products where shelf_life_days is not null union select product from picked;

create temp table moving as
select echelon, supplier, customer, product, arrival, use_by, sum(quantity) as quantity
from (
    select echelon, supplier, customer, product, arrival, use_by, quantity from open_orders
    union all
    select echelon, supplier, customer, product, arrival, today() + (shelf_life_days - 1)::int, ordered
    from sent left join products using (product) where echelon = 'inbound' or product not in (from picked_products)
    union all select 'outbound', supplier, customer, product, arrival, use_by, quantity from picked
)
group by all;

create temp table wanted as
select 'retailer' as site_type, retailer as site, product, demand + backlog as units from at_stores
union all select 'warehouse', supplier, product, sum(ordered) from sent where echelon = 'outbound' group by all;

create temp table lots as
with joined as (
    select site_type, site, product, coalesce(use_by, date '9999-12-31') as use_by, sum(quantity) as units
    from (
        select 'warehouse' as site_type, warehouse as site, product, use_by, quantity from opening_stock
        union all select 'retailer', retailer, product, use_by, quantity from opening_retailer_stock
        union all
        select if(echelon = 'inbound', 'warehouse', 'retailer'), customer, product,
               coalesce(use_by, arrival + (if(echelon = 'inbound', warehouse_life_days, retailer_life_days) - 1)::int), quantity
        from moving left join products using (product) where arrival <= today()
    )
    group by all
),
usable as (select *, if(use_by >= today(), units, 0) as on_hand from joined)
select site_type, site, product, use_by, on_hand,
       u.units - least(on_hand, if(
           site_type = 'warehouse' and product in (from picked_products), coalesce(p.units, 0),
           greatest(coalesce(w.units, 0) + on_hand - sum(on_hand) over earlier, 0)
       )) as unused, u.units
from usable u left join wanted w using (site_type, site, product)
left join (
    select 'warehouse' as site_type, supplier as site, product, lot_use_by as use_by, sum(quantity) as units
    from picked group by all
) p using (site_type, site, product, use_by)
window earlier as (partition by site_type, site, product order by use_by);

create temp table at_sites as
with ranges as (
    select 'warehouse' as site_type, warehouse as site, product, holding_cost, safety_stock, null as max_stock
    from warehouse_products
    union all select 'retailer', retailer, product, holding_cost, safety_stock, max_stock from retailer_products
),
totals as (
    select site_type, site, product, sum(on_hand) as on_hand, sum(if(use_by > today(), unused, 0)) as closing,
           sum(if(use_by > today(), 0, unused)) as wasted, sum(units - unused) as used
    from lots group by all
)
select site_type, site, product, coalesce(on_hand, 0) as on_hand, coalesce(closing, 0) as closing,
       coalesce(wasted, 0) as wasted, coalesce(units, 0) - coalesce(used, 0) as unmet,
       holding_cost, coalesce(safety_stock, derived) as safety_stock, max_stock,
       if(safety_stock is null, derived_cost, null) as derived_cost,
       if(site_type = 'warehouse', 'inbound', 'outbound') as echelon
from totals full join wanted using (site_type, site, product) full join ranges using (site_type, site, product)
full join (select site_type, site, product, quantity as derived, unit_cost as derived_cost from safety_stock_plan)
using (site_type, site, product);

create temp table model_rules as
select 'flows' as family, 'whole cases' as rule, [supplier, customer, product] as place from sent where ordered % multiple <> 0
union all
select 'flows', 'no inbound backorders', [supplier, customer, product] from flows where echelon = 'inbound' and owed > 0
union all
select 'flows', 'arrival', [supplier, customer, product]
from sent join order_plan o using (echelon, supplier, customer, product) where o.arrival is distinct from sent.arrival
union all
select 'flows', 'order_lots add up to the order', [supplier, customer, product]
from sent join picked_products using (product)
left join (select supplier, customer, product, sum(quantity) as units from picked group by all) using (supplier, customer, product)
where echelon = 'outbound' and units is distinct from ordered
union all
select 'flows', 'min_life_days', [supplier, customer, product] from picked where use_by - arrival + 1 < min_life_days
union all
select 'flows', 'a lot''s date is not extended', [supplier, customer, product] from picked where use_by > lot_use_by
union all
select 'flows', 'delivery days', [supplier, customer] from sent where not contains(delivery_days, strftime(arrival, '%a'))
union all
select 'flows', 'closures', [supplier, customer] from sent
where (sender_type, supplier, today()) in (select (site_type, site, "date") from closures)
   or (receiver_type, customer, arrival) in (select (site_type, site, "date") from closures)
union all
select 'demand', '(2) what stock cannot meet is late or short', [retailer, s.product]
from at_stores s join at_sites a on (a.site_type, a.site, a.product) = ('retailer', s.retailer, s.product)
where owed + short <> unmet
union all
select 'stock', '(4) ships only what it has', [site, product] from at_sites where site_type = 'warehouse' and unmet > 0
union all
select 'stock', 'stock_plan follows from the orders', [site, product]
from (from lots where use_by > today() and unused > 0)
full join (
    select site_type, site, product, coalesce(use_by, date '9999-12-31') as use_by, sum(quantity) as quantity
    from stock_plan group by all
) using (site_type, site, product, use_by)
where unused is distinct from quantity
union all
select 'stock', 'waste follows from the orders', [site, product]
from at_sites full join waste using (site_type, site, product) where coalesce(wasted, 0) <> coalesce(quantity, 0)
union all
select 'stock', 'closing_stock follows from the orders', [site, product]
from (from at_sites where site_type = 'warehouse') full join (select *, warehouse as site from closing_stock) using (site, product)
where coalesce(closing, 0) <> coalesce(quantity, 0)
union all
select 'stock', 'in_transit follows from the orders', [supplier, customer, product]
from (
    select echelon, supplier, customer, product, arrival, use_by, quantity from moving where arrival > today()
    union all select echelon, supplier, customer, product, arrival, use_by, -quantity from in_transit
)
group by echelon, supplier, customer, product, arrival, use_by having sum(quantity) <> 0
union all
select 'stock', 'a derived safety stock has a price', [site, product]
from safety_stock_plan anti join (from products where service_level is not null) using (product) where unit_cost is null
union all
-- A count or goods on their way may pass a limit. An order that arrives today may not add to that.
select 'stock', 'max_stock', [site, product] from at_sites
where closing > max_stock and (site, product) in (select (customer, product) from sent where echelon = 'outbound' and arrival = today())
union all
select 'warehouse_limits', '(15) storage', [site]
from at_sites join products using (product) join warehouses on warehouse = site
where site_type = 'warehouse' and site in (select customer from sent where echelon = 'inbound' and arrival = today())
group by site, storage_m3 having fsum(on_hand * volume_m3) > storage_m3 + 1e-6;

create temp table model_costs as
select 'inbound' as echelon, 'holding' as category, ordered * plant_holding_cost / 2 as amount
from sent where echelon = 'inbound'
union all select echelon, 'holding', (on_hand + closing) * holding_cost / 2 from at_sites
union all select echelon, 'waste', wasted * waste_cost from at_sites join products using (product)
union all select echelon, 'safety_stock', greatest(safety_stock - closing, 0) * coalesce(derived_cost, safety_stock_cost) from at_sites join products using (product)
union all select 'outbound', 'shortfall', quantity * shortfall_cost * coalesce(priority, 1)
from shortfall join products using (product) left join retailers using (retailer);
