create view limit_use as
with inbound as (
    select o.period, o.supplier, o.customer, o.quantity * p.production_minutes as minutes,
           o.quantity * p.volume_m3 as volume, o.quantity * m.unit_cost as spend
    from order_plan o
    join products p on p.period = o.period and p.product = o.product
    join manufacturer_products m on m.period = o.period and m.manufacturer = o.supplier and m.product = o.product
    where o.echelon = 'inbound'
),
uses as (
    select period, 'manufacturers' as input_table, 'available_minutes' as input_column,
           supplier as site, '' as product, minutes as used
    from inbound
    union all select period, 'warehouses', 'storage_m3', customer, '', volume from inbound
    where period not in (select period from stock_projection)
    union all select s.period, 'warehouses', 'storage_m3', s.warehouse, '', s.quantity * p.volume_m3
    from opening_stock s join products p on p.period = s.period and p.product = s.product
    where s.period not in (select period from stock_projection)
    union all select s.period, 'warehouses', 'storage_m3', s.site, '', s.on_hand * p.volume_m3
    from stock_projection s join products p on p.period = s.period and p.product = s.product
    where s.site_type = 'warehouse' and s."date" = s.period
    union all select period, 'warehouses', 'budget', customer, '', spend from inbound
    union all select period, case echelon when 'inbound' then 'manufacturers' else 'warehouses' end,
                     'vehicles', supplier, '', vehicles from fleet_plan
    union all select period, 'manufacturer_products', 'max_production_qty', manufacturer, product, quantity
    from production_plan
),
limits as (
    select period, 'manufacturers' as input_table, 'available_minutes' as input_column,
           manufacturer as site, '' as product, available_minutes as available
    from manufacturers
    union all select period, 'manufacturers', 'vehicles', manufacturer, '', vehicles from manufacturers
    union all select period, 'warehouses', 'storage_m3', warehouse, '', storage_m3 from warehouses
    union all select period, 'warehouses', 'budget', warehouse, '', budget from warehouses
    union all select period, 'warehouses', 'vehicles', warehouse, '', vehicles from warehouses
    where not exists (select 1 from vehicle_types v where v.period = warehouses.period and v.warehouse = warehouses.warehouse)
    union all select period, 'manufacturer_products', 'max_production_qty', manufacturer, product, max_production_qty
    from manufacturer_products
)
select period, input_table, input_column, site, nullif(product, '') as product,
       coalesce(sum(used), 0) as used, available,
       coalesce(sum(used), 0) / nullif(available, 0) as share_used, null::varchar as vehicle_type
from limits left join uses using (period, input_table, input_column, site, product)
where available is not null
group by period, input_table, input_column, site, product, available
union all
select period, 'vehicle_types', 'vehicles', warehouse, null, count(distinct coalesce(vehicle, route)) as used, vehicles, used / nullif(vehicles, 0), vehicle_type
from vehicle_types left join routes using (period, warehouse, vehicle_type)
where vehicles is not null
group by period, warehouse, vehicle_type, vehicles;

comment on view limit_use is 'How much of each limit a plan uses. Sites with no limit are left out.';
comment on column limit_use.period is 'The date on which the period starts.';
comment on column limit_use.input_table is 'The input table that has the limit.';
comment on column limit_use.input_column is 'available_minutes, max_production_qty, storage_m3, budget or vehicles.';
comment on column limit_use.site is 'The plant or warehouse.';
comment on column limit_use.product is 'The product, or null for a limit of the whole site.';
comment on column limit_use.used is 'What the plan uses. Storage includes the opening stock.';
comment on column limit_use.available is 'The limit.';
comment on column limit_use.share_used is 'used / available; null when the limit is 0.';
comment on column limit_use.vehicle_type is 'For a limit in vehicle_types, its row.';
