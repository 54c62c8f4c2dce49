create view vehicle_utilization as
select f.period, f.echelon, f.supplier, count(*) as lanes, sum(f.vehicles)::bigint as vehicles,
       sum(f.load_kg) as load_kg, sum(f.vehicles * s.vehicle_capacity_kg) as capacity_kg,
       sum(f.utilization * f.vehicles) / sum(f.vehicles) as utilization
from fleet_plan f
join (
    select period, 'inbound' as echelon, manufacturer as supplier, vehicle_capacity_kg from manufacturers
    union all select period, 'outbound', warehouse, vehicle_capacity_kg from warehouses
) s on s.period = f.period and s.echelon = f.echelon and s.supplier = f.supplier
group by f.period, f.echelon, f.supplier
union all
select period, 'outbound', warehouse, lanes, count(distinct coalesce(vehicle, route)), sum(load_kg), sum(capacity_kg), avg(utilization)
from routes join vehicle_types using (period, warehouse, vehicle_type)
join (
    select period, warehouse, count(distinct retailer) as lanes
    from route_stops join routes using (period, route) group by period, warehouse
) using (period, warehouse)
group by period, warehouse, lanes;

comment on view vehicle_utilization is 'How full each supplier sends its vehicles.';
comment on column vehicle_utilization.period is 'The date on which the period starts.';
comment on column vehicle_utilization.echelon is 'inbound or outbound.';
comment on column vehicle_utilization.supplier is 'The plant or warehouse.';
comment on column vehicle_utilization.lanes is 'Its lanes in use.';
comment on column vehicle_utilization.vehicles is 'Its vehicles in use.';
comment on column vehicle_utilization.load_kg is 'What they carry.';
comment on column vehicle_utilization.capacity_kg is 'What they could carry, on all their routes.';
comment on column vehicle_utilization.utilization is 'load_kg / capacity_kg, or the share of their volume where that is more.';
