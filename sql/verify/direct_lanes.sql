-- Carrying each of the loads on vehicles of its own: the rules that this breaks, and its cost.

-- Whole cases may need more vehicles than their total load, but not once each has room to spare.
create temp table direct_loads as
with largest as (
    select echelon, supplier, customer, max(weight_kg * multiple) as case_kg, max(volume_m3 * multiple) as case_m3
    from flows where ordered > 0 group by all
)
select *, ceil(greatest((kg - 1e-6) / vehicle_capacity_kg, (m3 - 1e-6) / vehicle_capacity_m3)) as fewest,
       ceil(kg / greatest(vehicle_capacity_kg - case_kg, 1e-9))
           + ceil(coalesce(m3 / (vehicle_capacity_m3 - least(case_m3, vehicle_capacity_m3 - 1e-9)), 0)) as enough
from loads join largest using (echelon, supplier, customer)
where echelon = 'inbound' or supplier not in (select warehouse from vehicle_types);

create temp table transport_rules as
select '(16, 18) the fewest vehicles that carry the load' as rule, [supplier, customer] as place
from direct_loads full join fleet_plan using (echelon, supplier, customer)
where (vehicles between fewest and if(fewest = 1, 1, greatest(fewest, enough))) is not true
   or abs(kg - load_kg) > 1e-5 + 1e-9 * kg
union all
select '(17, 19) fleet size', [supplier] from direct_loads left join fleet_plan using (echelon, supplier, customer)
group by echelon, supplier, fleet having sum(greatest(vehicles, fewest)) > fleet;

create temp table transport_costs as
select echelon, greatest(vehicles, fewest) * vehicle_cost as amount
from direct_loads left join fleet_plan using (echelon, supplier, customer);
