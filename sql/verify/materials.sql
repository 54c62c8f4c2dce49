-- What each plant does with its materials, from the period's orders and what it had kept.
create temp table silos as
with used as (
    select manufacturer, material, fsum(made * quantity) as used from at_plants join recipes using (product) group by all
),
opened as (
    select manufacturer, material, silo, surplus_cost, extra_cost, coalesce(o.quantity, 0) as opening,
           coalesce(i.quantity, 0) as intake, coalesce(used, 0) as used
    from manufacturer_materials left join opening_materials o using (manufacturer, material)
    left join intake i using (manufacturer, material) left join used using (manufacturer, material)
)
select *, greatest(used - opening - intake, 0) as extra, greatest(opening + intake - used - silo, 0) as surplus,
       opening + intake + extra - used - surplus as closing
from opened;

insert into model_rules
select 'production', 'uses only the material that it has', [manufacturer, material] from silos
where extra > 1e-6 and extra_cost is null
union all
select 'production', 'material_plan follows from the orders', [manufacturer, material]
from silos s full join material_plan p using (manufacturer, material)
where s.used is null or p.used is null or greatest(
    abs(s.opening - p.opening), abs(s.intake - p.intake), abs(s.used - p.used),
    abs(s.extra - p.extra), abs(s.surplus - p.surplus), abs(s.closing - p.closing)
) > 1e-5 + 1e-12 * (s.intake + s.used);

insert into model_costs by name
select 'inbound' as echelon, 'materials' as category,
       extra * coalesce(extra_cost, 0) + surplus * coalesce(surplus_cost, 0) as amount
from silos;
