create view counts_due as
with days as (
    select *, max("date") filter (counted is not null) over (partition by site_type, site, product) as last_count,
           case when site_type = 'retailer' then greatest(sales - on_hand, 0)
                when received_basis = 'reported' then 0 else greatest(planned - on_hand, 0) end as excess,
           coalesce(unexplained, case when sold_out then closing else 0 end) as missing
    from book_shelves where "date" > (select max("date") from book_shelves) - 28
)
select site_type, site, product, last_count, min("date") as since,
       sum(excess)::bigint as beyond_book, sum(missing)::bigint as book_when_sold_out,
       sum((excess + missing) * unit_cost) as value
from days where excess + missing > 0 and "date" >= coalesce(last_count, "date")
group by all order by value desc, site_type, site, product;

comment on view counts_due is 'One shelf whose book has been shown wrong in the last four weeks, and since its last count.';
comment on column counts_due.site_type is 'warehouse or retailer.';
comment on column counts_due.site is 'The warehouse or store.';
comment on column counts_due.product is 'The product.';
comment on column counts_due.last_count is 'The day of its last count in those weeks, if any.';
comment on column counts_due.since is 'The first day on which it showed.';
comment on column counts_due.beyond_book is 'The units sold or shipped that the book did not have.';
comment on column counts_due.book_when_sold_out is 'The units that the book still had when the shelf sold out, or its sales stopped.';
comment on column counts_due.value is 'Both at the plants'' mean price.';
