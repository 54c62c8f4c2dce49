create view daily_results as
select "date", site_type, site, product,
       coalesce(sum(columns('^(spend|received_cost|waste_cost|wanted|met)$')), 0),
       sum(revenue) as revenue, sum(margin) as margin
from (
    select "date", 'warehouse' as site_type, customer as site, product, amount as spend
    from actual_spend where echelon = 'inbound'
    union all by name
    select "date", site_type, site, product, received * unit_cost as received_cost
    from book_deliveries join book_shelves using ("date", product)
    where echelon = 'outbound' and site_type = 'retailer' and site = customer
    union all by name
    select "date", site_type, site, product, goods_cost as waste_cost from actual_waste
    union all by name
    select "date", 'retailer' as site_type, retailer as site, product, wanted, met from actual_service
    union all by name
    select "date", site_type, site, product, revenue, revenue - sales * unit_cost as margin
    from book_shelves where revenue is not null
)
group by all;

comment on view daily_results is 'One product at one site, on a day that has begun: its money and its service.';
comment on column daily_results."date" is 'The day.';
comment on column daily_results.site_type is 'warehouse or retailer.';
comment on column daily_results.site is 'The warehouse or store.';
comment on column daily_results.product is 'The product.';
comment on column daily_results.spend is 'What the plants delivered to a warehouse, as in actual_spend.';
comment on column daily_results.received_cost is 'What reached a store, at the plants'' mean price.';
comment on column daily_results.waste_cost is 'All that was lost, at its goods_cost in actual_waste.';
comment on column daily_results.wanted is 'As in actual_service.';
comment on column daily_results.met is 'Likewise.';
comment on column daily_results.revenue is 'The sales at their prices. Null where they have none.';
comment on column daily_results.margin is 'revenue, less those sales at the plants'' mean price.';
