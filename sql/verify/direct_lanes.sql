-- Carrying each of the loads on vehicles of its own: the rules that this breaks, and its cost.

create temp table direct_loads as
select *, ceil(greatest((kg - 1e-6) / vehicle_capacity_kg, (m3 - 1e-6) / vehicle_capacity_m3)) as vehicles
from loads where echelon = 'inbound' or supplier not in (select warehouse from vehicle_types);

create temp table transport_rules as
select '(16, 18) the fewest vehicles that carry the load' as rule, [supplier, customer] as place
from direct_loads l full join fleet_plan f using (echelon, supplier, customer)
where l.vehicles is distinct from f.vehicles or abs(kg - load_kg) > 1e-5 + 1e-9 * kg
union all
select '(17, 19) fleet size', [supplier] from direct_loads group by echelon, supplier, fleet having sum(vehicles) > fleet;

create temp table transport_costs as select echelon, vehicles * vehicle_cost as amount from direct_loads;
