create view cost_by_stop as
select period, route, stop, warehouse, vehicle_type, retailer, unloading, s.load_kg, s.cost,
       s.cost / nullif(s.load_kg, 0) as cost_per_kg
from route_stops s join routes using (period, route);

comment on view cost_by_stop is 'Each stop''s part of its route''s cost.';
comment on column cost_by_stop.period is 'The date on which the period starts.';
comment on column cost_by_stop.route is 'The route.';
comment on column cost_by_stop.stop is 'Its place on the route, from 1.';
comment on column cost_by_stop.warehouse is 'Where the route starts.';
comment on column cost_by_stop.vehicle_type is 'The kind of vehicle.';
comment on column cost_by_stop.retailer is 'The store.';
comment on column cost_by_stop.unloading is 'When unloading starts.';
comment on column cost_by_stop.load_kg is 'What is unloaded.';
comment on column cost_by_stop.cost is 'Its own unloading time, and the rest of the route''s cost by weight.';
comment on column cost_by_stop.cost_per_kg is 'cost / load_kg.';
