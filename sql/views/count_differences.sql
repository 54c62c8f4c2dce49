create view count_differences as
select "date", site_type, site, product, book, counted, counted - book as difference,
       (counted - book) * unit_cost as value
from book_shelves
where counted is not null and book is not null;

comment on view count_differences is 'One count, against the book. Those that the book starts from are left out.';
comment on column count_differences."date" is 'The day of the count.';
comment on column count_differences.site_type is 'warehouse or retailer.';
comment on column count_differences.site is 'The warehouse or store.';
comment on column count_differences.product is 'The product.';
comment on column count_differences.book is 'The usable units by the book.';
comment on column count_differences.counted is 'The units by the count.';
comment on column count_differences.difference is 'counted less book.';
comment on column count_differences.value is 'The difference at the plants'' mean price.';
