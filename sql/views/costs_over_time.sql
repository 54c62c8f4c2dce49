create view costs_over_time as
select s.period, s.status,
       coalesce(sum(c.amount) filter (c.category = 'ordering'), 0) as ordering,
       coalesce(sum(c.amount) filter (c.category = 'transport'), 0) as transport,
       coalesce(sum(c.amount) filter (c.category = 'purchasing'), 0) as purchasing,
       coalesce(sum(c.amount) filter (c.category = 'backorder'), 0) as backorder,
       coalesce(sum(c.amount) filter (c.category = 'holding'), 0) as holding,
       s.total_cost, s.total_cost - lag(s.total_cost) over (order by s.period) as change,
       coalesce(sum(c.amount) filter (c.category = 'waste'), 0) as waste,
       coalesce(sum(c.amount) filter (c.category = 'safety_stock'), 0) as safety_stock,
       coalesce(sum(c.amount) filter (c.category = 'shortfall'), 0) as shortfall,
       coalesce(sum(c.amount) filter (c.category = 'materials'), 0) as materials
from plan_summary s left join cost_breakdown c on c.period = s.period
group by s.period, s.status, s.total_cost;

comment on view costs_over_time is 'The cost of each period by category, and its change.';
comment on column costs_over_time.period is 'The date on which the period starts.';
comment on column costs_over_time.status is 'short, optimal or feasible.';
comment on column costs_over_time.ordering is 'The ordering cost of both echelons.';
comment on column costs_over_time.transport is 'The transport cost of both echelons.';
comment on column costs_over_time.purchasing is 'The purchasing cost of both echelons.';
comment on column costs_over_time.backorder is 'The backorder cost of both echelons.';
comment on column costs_over_time.holding is 'The holding cost of both echelons.';
comment on column costs_over_time.total_cost is 'All the categories together.';
comment on column costs_over_time.change is 'total_cost less that of the previous period.';
comment on column costs_over_time.waste is 'With horizon, the cost of writing stock off.';
comment on column costs_over_time.safety_stock is 'With horizon, the cost of closing below safety stocks.';
comment on column costs_over_time.shortfall is 'With horizon, the cost of lost demand.';
comment on column costs_over_time.materials is 'With horizon, the cost of buying and selling off raw materials.';
