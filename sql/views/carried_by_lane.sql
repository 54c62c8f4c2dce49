create view carried_by_lane as
with rates as (
    select period, 'inbound' as echelon, manufacturer as supplier, warehouse as customer, vehicle_cost from inbound_lanes
    union all select period, 'outbound', warehouse, retailer, vehicle_cost from outbound_lanes
)
select period, echelon, supplier, customer, vehicles, load_kg, vehicles * vehicle_cost as vehicle_cost
from fleet_plan join rates using (period, echelon, supplier, customer)
union all
select period, 'outbound', warehouse, retailer, count(*), sum(s.load_kg), sum(s.cost)
from route_stops s join routes using (period, route) group by period, warehouse, retailer;

comment on view carried_by_lane is 'Each lane in use, whether it is direct or on routes.';
comment on column carried_by_lane.period is 'The date on which the period starts.';
comment on column carried_by_lane.echelon is 'inbound or outbound.';
comment on column carried_by_lane.supplier is 'The plant or warehouse that ships.';
comment on column carried_by_lane.customer is 'The warehouse or store that receives.';
comment on column carried_by_lane.vehicles is 'Its own vehicles, or the routes that stop there.';
comment on column carried_by_lane.load_kg is 'What they bring.';
comment on column carried_by_lane.vehicle_cost is 'The cost of its own vehicles, or of its stops.';
