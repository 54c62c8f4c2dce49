-- Driving each route as it is stated: the rules that this breaks, and its cost.
-- Times are minutes after midnight on the day of the route.

create temp macro clock(text) as 60 * text[1:2]::int + text[4:5]::int;
create temp macro minutes_into(day, moment) as (epoch_us(moment) - epoch_us(day::timestamp)) / 6e7;

create temp table driven as
select r.*, v.* exclude (warehouse, vehicle_type), v.warehouse is not null as has_type,
       r.period + coalesce(lead_time_days, 0)::int as day
from routes r
left join vehicle_types v using (warehouse, vehicle_type)
left join (select supplier as warehouse, max(lead_time_days) as lead_time_days from lanes where echelon = 'outbound' group by all)
    using (warehouse);

create temp table unloaded as
select route, stop, fsum(quantity * weight_kg) as kg, fsum(quantity * coalesce(volume_m3, 0)) as m3,
       bool_and(quantity > 0 and quantity % coalesce(case_pack, 1) = 0) as is_in_cases
from route_loads join products using (product) group by all;

-- The way back is a last call, at the warehouse.
create temp table calls as
with places as (
    select s.route, s.stop, s.retailer as site, t.latitude, t.longitude, s.unloading,
           clock(receives_from) as opens, clock(receives_until) as closes,
           coalesce(t.service_minutes, 0) as service, max_vehicle_kg
    from route_stops s left join retailers t using (retailer)
    union all by name
    select route, unnest([0, 2147483647]) as stop, warehouse as site, latitude, longitude, 0 as service
    from routes join warehouses using (warehouse)
),
pairs as (
    select *, lag(site) over so_far as origin,
           sin(radians(latitude - lag(latitude) over so_far) / 2) ^ 2
               + cos(radians(latitude)) * cos(radians(lag(latitude) over so_far))
               * sin(radians(longitude - lag(longitude) over so_far) / 2) ^ 2 as haversine,
           2 * 6371 * asin(sqrt(if(haversine > 1, 1, haversine))) as straight
    from places window so_far as (partition by route order by stop)
    qualify stop > 0
),
legs as (
    select p.*, coalesce(there.km, back.km, if(p.origin = p.site and straight is null, 0, w.detour * straight)) as leg_km,
           coalesce(if(there.km is null, back.minutes, there.minutes), 60 * leg_km / w.speed_kmh) as driving,
           minutes_into(d.day, d.departure) as leaves, d.day, d.capacity_kg
    from pairs p join driven d using (route) join warehouses w using (warehouse)
    left join distances there on (there.origin, there.destination) = (p.origin, p.site)
    left join distances back on (back.origin, back.destination) = (p.site, p.origin)
),
without_waiting as (
    select *, sum(driving + service) over (partition by route order by stop) - service as elapsed from legs
)
select *, elapsed + greatest(leaves, max(opens - elapsed) over (partition by route order by stop)) as starts
from without_waiting;

create temp table route_totals as
select d.*, length, leaves, back, stated_stops, stop_costs, kg, m3,
       coalesce(fixed_cost, 0) + length * coalesce(cost_per_km, 0) + (back - leaves) / 60 * coalesce(cost_per_hour, 0) as amount
from driven d
left join (select route, fsum(leg_km) as length, min(leaves) as leaves, max(starts) as back from calls group by all) using (route)
left join (select route, count(*) as stated_stops, fsum(cost) as stop_costs from route_stops group by all) using (route)
left join (select route, fsum(kg) as kg, fsum(m3) as m3 from unloaded group by all) using (route);

insert into transport_costs select 'outbound', amount from route_totals;

insert into transport_rules
select 'the routes carry exactly the orders', [supplier, customer, product]
from (from flows where echelon = 'outbound' and supplier in (select warehouse from vehicle_types))
full join (
    select warehouse as supplier, retailer as customer, product, sum(quantity) as carried
    from route_loads left join route_stops using (route, stop) left join routes using (route) group by all
) using (supplier, customer, product)
where coalesce(ordered, 0) <> coalesce(carried, 0)
union all
select 'each route is listed once, with its stops from 1', [route]
from (select route, count(*) as listed, min(stops) as stops from routes group by all)
full join (select route, list(stop order by stop) as numbers from route_stops group by all) using (route)
where listed is distinct from 1 or numbers is distinct from range(1, stops + 1)
union all
select 'a stop gets whole cases, and its load is as stated', [route, retailer]
from route_stops left join unloaded using (route, stop)
where is_in_cases is not true or abs(kg - load_kg) > 1e-5 + 1e-9 * kg
union all
select 'max_deliveries', [warehouse, retailer]
from route_stops join routes using (route) join retailers using (retailer)
group by warehouse, retailer, max_deliveries having count(*) > max_deliveries
union all
select 'vehicles of a type', [warehouse, vehicle_type] from driven
group by warehouse, vehicle_type, vehicles having count(*) > vehicles or not bool_and(has_type)
union all
select rule, [route, site] from (
    select route, site, unnest([
        if(starts > closes + 1e-5, 'receives_until', null),
        if(capacity_kg > max_vehicle_kg + 1e-6, 'max_vehicle_kg', null),
        if(abs(minutes_into(day, unloading) - starts) > 1e-3, 'unloading is the stated time', null),
        if(driving is null, 'a leg has a length', null)
    ]) as rule
    from calls
) where rule is not null
union all
select rule, [route] from (
    select route, unnest([
        if(kg > capacity_kg + 1e-6, 'capacity_kg', null),
        if(m3 > capacity_m3 + 1e-6, 'capacity_m3', null),
        if(leaves < coalesce(clock(earliest_start), 0), 'earliest_start', null),
        if(back > clock(latest_end) + 1e-5, 'latest_end', null),
        if(back - leaves > 60 * max_hours + 1e-5, 'max_hours', null),
        if(abs(minutes_into(day, return_time) - back) > 1e-3, 'return_time is the stated time', null),
        if(abs(km - length) > 1e-5 + 1e-9 * length or abs(load_kg - kg) > 1e-5 + 1e-9 * kg, 'km and load are as stated', null),
        if(greatest(abs(cost - amount), abs(stop_costs - amount)) > 1e-4 + 1e-9 * amount, 'cost is as stated', null)
    ]) as rule
    from route_totals
) where rule is not null;
