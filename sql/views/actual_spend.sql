create view actual_spend as
with prices as (
    select arrival as "date", echelon, supplier, customer, product, sum(quantity * unit_cost) / sum(quantity) as price
    from order_plan o join (
        select period, 'inbound' as echelon, manufacturer as supplier, product, unit_cost from manufacturer_products
        union all select period, 'outbound', warehouse, product, unit_cost from warehouse_products
    ) using (period, echelon, supplier, product)
    group by all
)
select "date", echelon, supplier, customer, product, received, confirmed,
       coalesce(price, list_price) as unit_cost, received * coalesce(price, list_price) as amount
from book_deliveries left join prices using ("date", echelon, supplier, customer, product)
where received > 0;

comment on view actual_spend is 'One product that arrived on one lane, on a day that has begun. What has not come is not billed.';
comment on column actual_spend."date" is 'The day of arrival.';
comment on column actual_spend.echelon is 'inbound, or outbound for a transfer inside the company.';
comment on column actual_spend.supplier is 'The plant or warehouse.';
comment on column actual_spend.customer is 'The warehouse or store.';
comment on column actual_spend.product is 'The product.';
comment on column actual_spend.received is 'The units.';
comment on column actual_spend.confirmed is 'They are from receipts, and not assumed.';
comment on column actual_spend.unit_cost is 'The order''s price, or that day''s for goods that no order announced.';
comment on column actual_spend.amount is 'received times unit_cost.';
