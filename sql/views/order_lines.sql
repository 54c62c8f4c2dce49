create view order_lines as
select o.period, o.echelon, o.supplier, o.customer, o.product, o.quantity,
       coalesce(o.arrival, o.period) as arrival,
       case when o.quantity % coalesce(p.case_pack, m.order_multiple, 1) = 0
            then coalesce(p.case_pack, m.order_multiple, 1) else m.order_multiple end as case_pack,
       coalesce(m.unit_cost, w.unit_cost) as unit_cost,
       o.quantity * coalesce(m.unit_cost, w.unit_cost) as amount,
       o.quantity * p.weight_kg as load_kg, o.quantity * coalesce(p.volume_m3, 0) as load_m3,
       f.quantity is not null as firm
from order_plan o
join products p on p.period = o.period and p.product = o.product
left join (select *, 'inbound' as echelon from manufacturer_products) m
    on m.period = o.period and m.echelon = o.echelon and m.manufacturer = o.supplier and m.product = o.product
left join (select *, 'outbound' as echelon from warehouse_products) w
    on w.period = o.period and w.echelon = o.echelon and w.warehouse = o.supplier and w.product = o.product
left join firm_orders f on f.period = o.period and f.echelon = o.echelon
    and f.supplier = o.supplier and f.customer = o.customer and f.product = o.product;

comment on view order_lines is 'Each order with its cases, price and weight.';
comment on column order_lines.period is 'The date on which the period starts.';
comment on column order_lines.echelon is 'inbound or outbound.';
comment on column order_lines.supplier is 'The plant or warehouse that ships.';
comment on column order_lines.customer is 'The warehouse or store that receives.';
comment on column order_lines.product is 'The product.';
comment on column order_lines.quantity is 'The units ordered.';
comment on column order_lines.arrival is 'The day on which it arrives.';
comment on column order_lines.case_pack is 'The units in one of its cases.';
comment on column order_lines.unit_cost is 'The supplier''s price.';
comment on column order_lines.amount is 'quantity * unit_cost.';
comment on column order_lines.load_kg is 'Its weight.';
comment on column order_lines.load_m3 is 'Its volume.';
comment on column order_lines.firm is 'Whether firm_orders fixed it.';
