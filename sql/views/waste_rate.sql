create view waste_rate as
select s.period, s.site_type, s.site, s.product, s.waste, s.demand,
       s.waste / nullif(s.demand, 0) as waste_rate, s.waste * coalesce(p.waste_cost, 0) as waste_cost
from stock_projection s left join products p on p.period = s.period and p.product = s.product
where s."date" = s.period;

comment on view waste_rate is 'What each site writes off of each product, beside its demand. Needs horizon.';
comment on column waste_rate.period is 'The date on which the period starts.';
comment on column waste_rate.site_type is 'warehouse or retailer.';
comment on column waste_rate.site is 'The warehouse or store.';
comment on column waste_rate.product is 'The product.';
comment on column waste_rate.waste is 'The units written off.';
comment on column waste_rate.demand is 'A store''s demand and backlog, or what a warehouse ships.';
comment on column waste_rate.waste_rate is 'waste / demand.';
comment on column waste_rate.waste_cost is 'The cost of writing them off, beyond their purchase.';
