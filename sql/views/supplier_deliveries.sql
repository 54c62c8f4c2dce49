create view supplier_deliveries as
select "date", echelon, supplier, sum(due)::bigint as due, sum(received)::bigint as received,
       sum(greatest(due - received, 0))::bigint as missing, sum(greatest(received - due, 0))::bigint as extra,
       coalesce(sum(received) filter (confirmed), 0)::bigint as confirmed
from book_deliveries group by all;

comment on view supplier_deliveries is 'What was due from one supplier on one day that has begun, against what came.';
comment on column supplier_deliveries."date" is 'The day.';
comment on column supplier_deliveries.echelon is 'inbound or outbound.';
comment on column supplier_deliveries.supplier is 'The plant or warehouse.';
comment on column supplier_deliveries.due is 'The units ordered for that day.';
comment on column supplier_deliveries.received is 'The units that came.';
comment on column supplier_deliveries.missing is 'The units short, over its lines.';
comment on column supplier_deliveries.extra is 'The units beyond those due, such as late ones.';
comment on column supplier_deliveries.confirmed is 'The part of received that is from receipts. The rest is assumed.';
