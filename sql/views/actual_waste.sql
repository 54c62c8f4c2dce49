create view actual_waste as
with lost as (
    unpivot (
        select "date", site_type, site, product, sum(expired) as expired, sum(written_off) as written_off,
               sum(destroyed) as destroyed,
               coalesce(sum(unexplained), 0) as unexplained, coalesce(sum(expected_loss), 0) as expected_loss,
               greatest(-sum(corrected + coalesce(unexplained + expected_loss, 0)), 0) as missing_at_count
        from book_lots group by all
    ) on expired, written_off, destroyed, unexplained, expected_loss, missing_at_count into name reason value quantity
),
paid as (
    select "date", product, sum(sum(amount)) over so_far / sum(sum(received)) over so_far as price
    from actual_spend where echelon = 'inbound' group by "date", product
    window so_far as (partition by product order by "date")
)
select "date", site_type, site, product, reason, quantity::bigint as quantity,
       quantity * coalesce(price, unit_cost) as goods_cost,
       case when reason in ('expired', 'written_off', 'destroyed') then quantity * waste_cost else 0 end as disposal_cost
from (from lost join book_shelves using ("date", site_type, site, product) where quantity > 0)
asof left join paid using (product, "date");

comment on view actual_waste is 'One product lost at one site for one reason, on a day that has begun, at what it cost.';
comment on column actual_waste."date" is 'The day.';
comment on column actual_waste.site_type is 'warehouse or retailer.';
comment on column actual_waste.site is 'The warehouse or store.';
comment on column actual_waste.product is 'The product.';
comment on column actual_waste.reason is 'expired, written_off, destroyed (by a row of holds), missing_at_count, unexplained (the shelf was empty) or expected_loss (at the shelf''s steady rate).';
comment on column actual_waste.quantity is 'The units.';
comment on column actual_waste.goods_cost is 'At the mean price paid to the plants so far, or else at the mean of their unit_cost.';
comment on column actual_waste.disposal_cost is 'At waste_cost.';
