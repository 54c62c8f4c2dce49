-- A plan's cost by echelon and category, from its rows.
select echelon, category, fsum(amount) as amount
from (
    select echelon, 'ordering' as category, order_cost as amount from loads
    union all select echelon, 'transport', kg * cost_per_kg from loads
    union all select echelon, 'transport', amount from transport_costs
    union all select echelon, 'purchasing', ordered * price from flows
    union all select echelon, 'backorder', owed * backorder_cost from flows
    union all select echelon, category, amount from model_costs
)
where amount <> 0
group by all;
