create view sales_and_forecast as
select period, retailer, product, coalesce(s.quantity, f.sales) as sales, forecast, low, high, unadjusted
from latest_sales s full join (
    select period, retailer, product, sales, quantity as forecast, low, high, null as unadjusted from latest_backtest
    union all
    select period, retailer, product, null, expected, low, high, unadjusted from latest_forecast
) f using (period, retailer, product);

comment on view sales_and_forecast is 'One product at one store in one recent or coming period, as of the last run.';
comment on column sales_and_forecast.period is 'The day or week.';
comment on column sales_and_forecast.retailer is 'The store.';
comment on column sales_and_forecast.product is 'The product.';
comment on column sales_and_forecast.sales is 'The units sold, if the store has reported.';
comment on column sales_and_forecast.forecast is 'For the last week of sales, and for the coming periods.';
comment on column sales_and_forecast.low is 'Its 10th percentile.';
comment on column sales_and_forecast.high is 'Its 90th percentile.';
comment on column sales_and_forecast.unadjusted is 'For a coming period, the forecast before any override.';
