create view days_of_cover as
with ahead as (
    select period, site_type, site, product, sum(closing) filter ("date" = period) as closing,
           sum(safety_stock) filter ("date" = period) as safety_stock,
           sum(demand) filter ("date" > period) / nullif(max("date") - period, 0) as daily_demand,
           min("date") filter (short + backordered > 0) as first_stock_out
    from stock_projection group by period, site_type, site, product
)
select period, site_type, site, product, closing::bigint as closing, safety_stock::bigint as safety_stock,
       daily_demand, closing / nullif(daily_demand, 0) as days_of_cover, first_stock_out
from ahead;

comment on view days_of_cover is 'How long the closing stock of each site and product would last. Needs horizon.';
comment on column days_of_cover.period is 'The date on which the period starts.';
comment on column days_of_cover.site_type is 'warehouse or retailer.';
comment on column days_of_cover.site is 'The warehouse or store.';
comment on column days_of_cover.product is 'The product.';
comment on column days_of_cover.closing is 'The stock at the close.';
comment on column days_of_cover.safety_stock is 'The stock that it should close with.';
comment on column days_of_cover.daily_demand is 'The mean demand, or shipments, a day over the rest of the window.';
comment on column days_of_cover.days_of_cover is 'closing / daily_demand; null when the window foresees none.';
comment on column days_of_cover.first_stock_out is 'The first period of the window with demand that stock does not meet.';
