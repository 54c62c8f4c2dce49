create view actual_service as
with days as (
    select "date", site as retailer, s.product,
           sales is not null and used_basis is distinct from 'floor' as is_whole,
           case when is_whole or sold_out then sales
                else greatest(sales, least(coalesce(a.quantity, planned), on_hand)) end as met,
           case when "date" in (select period from actual_demand) then 'actual_demand'
                when is_whole and not sold_out and coalesce(wanted, sales) = sales then 'sales' else 'forecast' end as basis,
           a.quantity as actual, coalesce(wanted, planned) as estimate
    from book_shelves s left join actual_demand a on (a.period, a.retailer, a.product) = ("date", site, s.product)
    where site_type = 'retailer'
)
select "date", retailer, product,
       greatest(met, case basis when 'actual_demand' then actual when 'forecast' then estimate end) as wanted,
       met, met / nullif(wanted, 0) as service, basis
from days;

comment on view actual_service is 'One product at one store, on a day that has begun: what was wanted, and what was met.';
comment on column actual_service."date" is 'The day.';
comment on column actual_service.retailer is 'The store.';
comment on column actual_service.product is 'The product.';
comment on column actual_service.wanted is 'The units wanted, by the basis.';
comment on column actual_service.met is 'The sales, or else what the book stock could meet.';
comment on column actual_service.service is 'met / wanted.';
comment on column actual_service.basis is 'actual_demand if given; else sales; or the forecast, for a store that did not report a whole day. For a shelf that ran empty, it is the forecast''s mean above the sales.';
