create view fill_rate as
select period, retailer, product,
       sum(demand)::bigint as demand, sum(backlog)::bigint as opening_backlog,
       sum(demand + backlog - backordered - short)::bigint as delivered, sum(backordered)::bigint as backordered,
       sum(short)::bigint as short,
       sum(demand + backlog - backordered - short) / sum(demand + backlog) as fill_rate
from (
    select period, retailer, product, quantity as demand, 0 as backlog, 0 as backordered, 0 as short
    from demand
    union all select period, retailer, product, 0, quantity, 0, 0 from opening_backlog
    union all select period, customer, product, 0, 0, quantity, 0 from backorder_plan where echelon = 'outbound'
    union all select period, retailer, product, 0, 0, 0, quantity from shortfall
)
group by period, retailer, product;

comment on view fill_rate is 'How much of its need each store gets of each product.';
comment on column fill_rate.period is 'The date on which the period starts.';
comment on column fill_rate.retailer is 'The store.';
comment on column fill_rate.product is 'The product.';
comment on column fill_rate.demand is 'The units wanted in this period.';
comment on column fill_rate.opening_backlog is 'The units owed from before.';
comment on column fill_rate.delivered is 'The units met in this period.';
comment on column fill_rate.backordered is 'The units put off to the next period.';
comment on column fill_rate.short is 'The units lost.';
comment on column fill_rate.fill_rate is 'delivered / (demand + opening_backlog).';
