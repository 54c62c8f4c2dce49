-- Driving each route as it is stated: the rules that this breaks, and its cost.
-- Times are minutes after midnight on the day of the route.

create temp macro clock(text) as 60 * text[1:2]::int + text[4:5]::int;
create temp macro minutes_into(day, moment) as (epoch_us(moment) - epoch_us(day::timestamp)) / 6e7;

create temp table driven as
select r.* replace (coalesce(r.vehicle, r.route) as vehicle), v.* exclude (warehouse, vehicle_type),
       v.warehouse is not null as has_type, r.period + coalesce(lead_time_days, 0)::int as day,
       strftime(day, '%a') as weekday
from routes r
left join vehicle_types v using (warehouse, vehicle_type)
left join (select supplier as warehouse, max(lead_time_days) as lead_time_days from lanes where echelon = 'outbound' group by all)
    using (warehouse);

create temp table unloaded as
select route, stop, fsum(quantity * weight_kg) as kg, fsum(quantity * coalesce(volume_m3, 0)) as m3,
       bool_and(quantity > 0 and quantity % coalesce(case_pack, 1) = 0) as is_in_cases
from route_loads join products using (product) group by all;

-- Hours that pass midnight are the day's early and late hours.
create temp table spans as
with given as (
    select retailer, days, receives_from, receives_until from receiving_hours
    union all select retailer, null, receives_from, receives_until from retailers anti join receiving_hours using (retailer)
),
in_minutes as (
    select retailer, days, coalesce(clock(receives_from), 0) as opens, coalesce(clock(receives_until), 1440) as closes,
           opens > closes or closes = 0 as passes_midnight
    from given
)
select retailer, days, opens, if(passes_midnight, 1440, closes) as closes from in_minutes
union all select retailer, days, 0, closes from in_minutes where passes_midnight;

-- The way back is a last call, at the warehouse. Each call is driven from the stated time of the one before.
create temp table calls as
with places as (
    select s.route, s.stop, s.retailer as site, t.latitude, t.longitude, s.unloading as stated, true as is_stop,
           coalesce(t.service_minutes, 0) as service, max_vehicle_kg, takes_break
    from route_stops s left join retailers t using (retailer)
    union all by name
    select route, unnest([0, 2147483647]) as stop, unnest([departure, return_time]) as stated, false as is_stop,
           warehouse as site, latitude, longitude, 0 as service
    from routes join warehouses using (warehouse)
),
timed as (
    select p.*, d.warehouse, d.weekday, d.capacity_kg, minutes_into(d.day, stated) as starts,
           starts + service + if(takes_break, coalesce(break_minutes, 0), 0) as goes_on
    from places p join driven d using (route)
),
pairs as (
    select *, lag(site) over so_far as origin, lag(goes_on) over so_far as sets_off,
           sin(radians(latitude - lag(latitude) over so_far) / 2) ^ 2
               + cos(radians(latitude)) * cos(radians(lag(latitude) over so_far))
               * sin(radians(longitude - lag(longitude) over so_far) / 2) ^ 2 as haversine,
           2 * 6371 * asin(sqrt(if(haversine > 1, 1, haversine))) as straight
    from timed window so_far as (partition by route order by stop)
    qualify stop > 0
),
legs as (
    select p.*, coalesce(there.km, back.km, if(p.origin = p.site and straight is null, 0, w.detour * straight)) as leg_km,
           sets_off + coalesce(if(there.km is null, back.minutes, there.minutes), 60 * leg_km / w.speed_kmh) as arrives
    from pairs p join warehouses w using (warehouse)
    left join distances there on (there.origin, there.destination) = (p.origin, p.site)
    left join distances back on (back.origin, back.destination) = (p.site, p.origin)
),
chances as (
    select route, stop, min(greatest(arrives, opens)) as first_chance
    from legs join spans on is_stop and site = retailer
    where (days is null or contains(days, weekday)) and arrives <= closes + 1e-5
    group by all
)
from legs left join chances using (route, stop);

create temp table route_totals as
select d.*, length, stated_stops, stop_costs, kg, m3,
       minutes_into(day, departure) as leaves, minutes_into(day, return_time) as back,
       lag(back) over (partition by vehicle order by departure, return_time, route <> vehicle, route) as back_before,
       if(back_before is null, coalesce(fixed_cost, 0), 0) + length * coalesce(cost_per_km, 0)
           + (back - coalesce(back_before, leaves)) / 60 * coalesce(cost_per_hour, 0) as amount
from driven d
left join (select route, fsum(leg_km) as length from calls group by all) using (route)
left join (select route, count(*) as stated_stops, fsum(cost) as stop_costs from route_stops group by all) using (route)
left join (select route, fsum(kg) as kg, fsum(m3) as m3 from unloaded group by all) using (route);

-- By the end of each call, the minutes of work since the driver began or rested.
create temp table stretches as
with moments as (
    select vehicle, route, departure, 0 as stop, null as works_until,
           if(back_before is null or leaves - back_before >= reload_minutes + break_minutes - 1e-5, leaves, null) as rested
    from route_totals
    union all
    select vehicle, route, departure, stop, starts + service, if(takes_break, goes_on, null) from calls join driven using (route)
)
select route, works_until - max(rested) over (
    partition by vehicle order by departure, route, stop rows between unbounded preceding and 1 preceding
) as worked
from moments;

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
group by warehouse, vehicle_type, vehicles having count(distinct vehicle) > vehicles or not bool_and(has_type)
union all
select rule, [vehicle] from (
    select vehicle, unnest([
        if(count(distinct (warehouse, vehicle_type)) > 1, 'a vehicle is of one type', null),
        if(max(back) - min(leaves) > 60 * min(max_hours) + 1e-5, 'max_hours', null),
        if(fsum(length) > min(max_km) + 1e-5, 'max_km', null)
    ]) as rule
    from route_totals group by vehicle
) where rule is not null
union all
select distinct 'break_after_hours', [route] from stretches join driven using (route) where worked > 60 * break_after_hours + 1e-5
union all
select 'a route keeps to one round, in its order', [route] from (
    select route, r.round is distinct from d.round as is_astray,
           position < max(position) over (partition by route order by stop) as is_early
    from route_stops s join driven d using (route)
    left join rounds r on (r.warehouse, r.retailer) = (d.warehouse, s.retailer) and (days is null or contains(days, weekday))
) group by route having bool_or(is_astray or is_early)
union all
select rule, [route, site] from (
    select route, site, unnest([
        if(is_stop and first_chance is null, 'receives_until', null),
        if(capacity_kg > max_vehicle_kg + 1e-6, 'max_vehicle_kg', null),
        if(abs(coalesce(first_chance, arrives) - starts) > 1e-4, if(is_stop, 'unloading', 'return_time') || ' is the stated time', null),
        if(arrives is null, 'a leg has a length', null)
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
        if(leaves < back_before + coalesce(reload_minutes, 'infinity') - 1e-5, 'reload_minutes', null),
        if(abs(km - length) > 1e-5 + 1e-9 * length or abs(load_kg - kg) > 1e-5 + 1e-9 * kg, 'km and load are as stated', null),
        if(greatest(abs(cost - amount), abs(stop_costs - amount)) > 1e-4 + 1e-9 * amount, 'cost is as stated', null)
    ]) as rule
    from route_totals
) where rule is not null;
