create view route_cost_by_store as
select period, retailer, count(*) as stops, sum(load_kg) as load_kg, sum(cost) as cost,
       sum(cost) / nullif(sum(load_kg), 0) as cost_per_kg
from route_stops group by period, retailer;

comment on view route_cost_by_store is 'What the routes cost for each store that they call at.';
comment on column route_cost_by_store.period is 'The date on which the period starts.';
comment on column route_cost_by_store.retailer is 'The store.';
comment on column route_cost_by_store.stops is 'The stops there.';
comment on column route_cost_by_store.load_kg is 'What they bring.';
comment on column route_cost_by_store.cost is 'Their parts of their routes'' costs.';
comment on column route_cost_by_store.cost_per_kg is 'cost / load_kg.';
