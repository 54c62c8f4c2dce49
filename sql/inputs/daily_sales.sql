-- The tills' lines, added up to one row for each period, store and product.
-- The price is what a unit brought in. A line with no price counts at the mean of the others.
with totals as (
    select
        period,
        retailer,
        product,
        fsum(quantity) as units,
        bool_or(sold_out) as sold_out,
        avg(price) as mean_price,
        min(price) < max(price) as has_several_prices,
        fsum(quantity * price) as priced_takings,
        coalesce(fsum(quantity) filter (price is null), 0) as unpriced_units,
        min(source_file) as source_file
    from sales
    group by period, retailer, product
)

select
    period,
    retailer,
    product,
    units as quantity,
    sold_out,
    case
        when has_several_prices and units > 0 and priced_takings > 0
            then (priced_takings + unpriced_units * mean_price) / units
        else mean_price
    end as price,
    source_file
from totals
