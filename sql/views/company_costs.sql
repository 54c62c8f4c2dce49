create view company_costs as
select "date", category, sum(amount) as amount from (
    select "date", 'purchasing' as category, amount from actual_spend where echelon = 'inbound'
    union all select "date", 'waste', disposal_cost from actual_waste
    union all select "date", 'holding', (on_hand + closing) * holding_cost / 2 from book_shelves
    union all select period, category, amount from cost_breakdown
    where category in ('ordering', 'transport', 'materials') and period in (select "date" from book_shelves)
    union all select period, 'holding', quantity * holding_cost / 2
    from production_plan join manufacturer_products using (period, manufacturer, product)
    where period in (select "date" from book_shelves)
)
group by all having sum(amount) <> 0;

comment on view company_costs is 'One category of cost on a day that has begun. The warehouses'' own prices to the stores are left out.';
comment on column company_costs."date" is 'The day.';
comment on column company_costs.category is 'purchasing (what the plants delivered), ordering, transport, materials, holding or waste (its disposal).';
comment on column company_costs.amount is 'The cost.';
