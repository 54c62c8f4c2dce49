create view goods_on_the_way as
select t.period, t.echelon, t.supplier, t.customer, t.product, t.arrival, t.arrival - t.period as days_to_go,
       sum(t.quantity)::bigint as quantity, sum(t.quantity * p.weight_kg) as load_kg
from in_transit t left join products p on p.period = t.period and p.product = t.product
group by all;

comment on view goods_on_the_way is 'What has been sent and not yet received, as each period closes. Needs horizon.';
comment on column goods_on_the_way.period is 'The date on which the period starts.';
comment on column goods_on_the_way.echelon is 'inbound or outbound.';
comment on column goods_on_the_way.supplier is 'The plant or warehouse that sent it.';
comment on column goods_on_the_way.customer is 'The warehouse or store that receives it.';
comment on column goods_on_the_way.product is 'The product.';
comment on column goods_on_the_way.arrival is 'The day on which it arrives.';
comment on column goods_on_the_way.days_to_go is 'The days from the period to that.';
comment on column goods_on_the_way.quantity is 'The units.';
comment on column goods_on_the_way.load_kg is 'Their weight.';
