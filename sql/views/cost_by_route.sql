create view cost_by_route as
select period, route, warehouse, vehicle_type, stops, km, (epoch_us(return_time) - epoch_us(departure)) / 3.6e9 as hours,
       load_kg, utilization, cost, cost / stops as cost_per_stop, cost / nullif(load_kg, 0) as cost_per_kg
from routes;

comment on view cost_by_route is 'The cost of each route, and what that comes to for a stop and a kilogram.';
comment on column cost_by_route.period is 'The date on which the period starts.';
comment on column cost_by_route.route is 'The route.';
comment on column cost_by_route.warehouse is 'Where it starts and ends.';
comment on column cost_by_route.vehicle_type is 'The kind of vehicle.';
comment on column cost_by_route.stops is 'Its stops.';
comment on column cost_by_route.km is 'Its length.';
comment on column cost_by_route.hours is 'From departure to return.';
comment on column cost_by_route.load_kg is 'What it carries.';
comment on column cost_by_route.utilization is 'The greater of its shares by weight and by volume.';
comment on column cost_by_route.cost is 'The fixed cost, and that of its kilometres and hours.';
comment on column cost_by_route.cost_per_stop is 'cost / stops.';
comment on column cost_by_route.cost_per_kg is 'cost / load_kg.';
