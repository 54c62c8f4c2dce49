create view steady_losses as
select site_type, site, product, loss_rate, loss_rate * on_hand * unit_cost as value
from book_shelves
where loss_rate > 0 and "date" = (select max("date") from book_shelves)
order by value desc, site_type, site, product;

comment on view steady_losses is 'One shelf that keeps losing goods which nobody records. The book expects that to go on.';
comment on column steady_losses.site_type is 'warehouse or retailer.';
comment on column steady_losses.site is 'The warehouse or store.';
comment on column steady_losses.product is 'The product.';
comment on column steady_losses.loss_rate is 'The share of its stock that it loses a day.';
comment on column steady_losses.value is 'That share of its latest stock, at the plants'' mean price.';
