create view forecast_accuracy as
select retailer, product, sum(sales) as sales, sum(quantity) as forecast,
       sum(abs(quantity - sales)) / nullif(sum(sales), 0) as error,
       sum(quantity) / nullif(sum(sales), 0) - 1 as bias,
       sum(abs(baseline - sales)) / nullif(sum(sales), 0) as baseline_error,
       sum(baseline) / nullif(sum(sales), 0) - 1 as baseline_bias,
       avg((sales between low and high)::int) as within_range
from latest_backtest where sales is not null
group by grouping sets ((), (retailer), (product)) having count(*) > 0;

comment on view forecast_accuracy is 'How the last week of sales would have been forecast: in all, by store and by product.';
comment on column forecast_accuracy.retailer is 'The store, or null for all.';
comment on column forecast_accuracy.product is 'The product, or null for all.';
comment on column forecast_accuracy.sales is 'The units sold.';
comment on column forecast_accuracy.forecast is 'The units forecast.';
comment on column forecast_accuracy.error is 'The sum of the misses, either way, as a part of the sales.';
comment on column forecast_accuracy.bias is 'The forecast less the sales, as a part of the sales.';
comment on column forecast_accuracy.baseline_error is 'The error of the mean of the same weekday in the four weeks before.';
comment on column forecast_accuracy.baseline_bias is 'Its bias.';
comment on column forecast_accuracy.within_range is 'The part of the days whose sales lay from low to high. It should be about 0.8.';
