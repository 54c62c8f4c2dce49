create view lot_trace as
with at_sites as (
    select product, use_by, batch, site_type, site, min("date") as first_day,
           sum(received) as received, sum(corrected) as corrected,
           sum(case when site_type = 'warehouse' then used else 0 end) as shipped,
           sum(case when site_type = 'retailer' then used else 0 end) as sold,
           sum(written_off + expired) as wasted, sum(destroyed) as destroyed,
           sum(case when "date" = (select max("date") from book_shelves) then closing else 0 end) as on_hand
    from book_lots group by all
),
coming as (
    select product, use_by, batch, case when echelon = 'inbound' then 'warehouse' else 'retailer' end as site_type,
           customer as site,
           arrival as first_day, quantity as on_the_way
    from book_in_transit where "date" = (select max("date") from book_shelves)
)
select product, use_by, batch, site_type, site, min(first_day) as first_day,
       coalesce(sum(columns('received|corrected|shipped|sold|wasted|destroyed|on_hand|on_the_way')), 0)::bigint
from (from at_sites union all by name from coming)
group by product, use_by, batch, site_type, site;

comment on view lot_trace is 'Where one lot went, and how much of it should still be there at the end of the last day that has begun.';
comment on column lot_trace.product is 'The product.';
comment on column lot_trace.use_by is 'The lot''s date.';
comment on column lot_trace.batch is 'Its batch code, if it has one.';
comment on column lot_trace.site_type is 'warehouse or retailer.';
comment on column lot_trace.site is 'The warehouse or store.';
comment on column lot_trace.first_day is 'When it was first there, or is due.';
comment on column lot_trace.received is 'The units that arrived.';
comment on column lot_trace.corrected is 'What counts added, or took away.';
comment on column lot_trace.shipped is 'The units sent on to stores.';
comment on column lot_trace.sold is 'The units sold, taken as earliest date first.';
comment on column lot_trace.wasted is 'The units that expired or were written off.';
comment on column lot_trace.destroyed is 'The units that a row of holds destroyed.';
comment on column lot_trace.on_hand is 'The units that should still be there.';
comment on column lot_trace.on_the_way is 'The units on their way there.';
