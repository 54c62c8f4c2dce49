create view order_changes as
select h.period, echelon, supplier, customer, product, previous_quantity, quantity
from order_history h join plan_summary s on s.period = h.period and s.revision = h.revision
where previous_quantity <> quantity;

comment on view order_changes is 'The order lines that differ from those of the plan that was replaced.';
comment on column order_changes.period is 'The date on which the period starts.';
comment on column order_changes.echelon is 'inbound or outbound.';
comment on column order_changes.supplier is 'The plant or warehouse that ships.';
comment on column order_changes.customer is 'The warehouse or store that receives.';
comment on column order_changes.product is 'The product.';
comment on column order_changes.previous_quantity is 'The units in the replaced plan; 0 for a new line.';
comment on column order_changes.quantity is 'The units now; 0 for a cancelled line.';
