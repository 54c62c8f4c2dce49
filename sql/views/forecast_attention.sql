create view forecast_attention as
select retailer, product, sum(sales) as sales, sum(quantity) as forecast,
       sum(greatest(sales - high, low - sales, 0)) as units_outside,
       count(*) filter (sales > high) as periods_above, count(*) filter (sales < low) as periods_below
from latest_backtest where sales is not null
group by all having units_outside > 0
order by units_outside desc, retailer, product;

comment on view forecast_attention is 'One product at one store whose sales left their forecast range last week, the farthest first.';
comment on column forecast_attention.retailer is 'The store.';
comment on column forecast_attention.product is 'The product.';
comment on column forecast_attention.sales is 'The units sold.';
comment on column forecast_attention.forecast is 'The units forecast.';
comment on column forecast_attention.units_outside is 'The units by which the sales were above high or below low.';
comment on column forecast_attention.periods_above is 'The periods above high.';
comment on column forecast_attention.periods_below is 'The periods below low.';
