"""Every share of time, and every size at which the method changes. `strategy.py` has the order.

A share is of the time that is left when its step begins. Cells are outbound orders to decide.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    # A network this small is solved before a second process could wake, so the first goes alone.
    trivial_cells: int = 100
    head_start_seconds: float = 0.25
    # Up to here, branch and bound on the whole model beats decomposing it.
    outright_cells: int = 1000
    # A pattern of so few products is no tighter than the whole model, which then reaches further.
    few_products: int = 3
    outright_cells_of_few_products: int = 10_000
    # Beyond these, branch and price cannot get deep enough to beat the Lagrangian bound.
    tree_lanes: int = 30
    tree_cells: int = 8000
    # With more warehouses times products, the master takes too long to solve even once.
    master_goods: int = 7000
    # Up to here, one linear program can move every quantity at once.
    reload_cells: int = 40_000
    # Shortfall within this factor of its bound is taken as settled, and shared out.
    near_least: float = 1.005

    # The first plan may overrun any limit. This only ends a search that has hung.
    first_plan_patience_seconds: float = 300
    # Enough for a sound dive, and little enough that a plan is there within seconds.
    first_dive: float = 0.03
    first_dive_range: tuple[float, float] = (1, 10)
    # Outright: neighbourhoods give the trees a plan to prune with, and usually stall early.
    outright_search: float = 0.25
    outright_patience: int = 8
    # A lone process leaves the rest of a solve to HiGHS, whose heuristics find more plans.
    lone_tree: float = 0.6

    # Each of these ends early once it has its answer.
    shortfall_bound: float = 0.2
    linear_dual: float = 0.6
    first_shorten: float = 0.15
    shorten: float = 0.07
    shorten_again: float = 0.4
    even_shares: float = 0.2

    # Planning. The rest is for neighbourhoods, which gain little but never lose.
    building: float = 0.9
    lone_building: float = 0.45
    # While the least shortfall is in doubt, time is kept back for planning with it settled.
    building_while_short: float = 0.5
    # Multipliers that only guide a plan need not converge.
    guiding_ascent: float = 0.15
    guiding_level: float = 0.015
    # A dive is surer of its choices with less smoothing.
    diving_level: float = 0.005
    # Only the first solve after an installation waits, for Numba.
    compiling: float = 0.4
    # For each try, and of that for choosing lanes, which the master then improves and loads.
    # Both stall after about this long, so several tries beat a long one.
    guided_try: float = 0.35
    choosing_lanes: float = 0.3
    choosing_lanes_with_no_master: float = 0.7
    # The way of choosing lanes that has done best gets this many times the other's time. The other
    # goes on, since a draw of other lanes is often what gets past a stall.
    leader: float = 2
    # Tries that lose this much more of the need than the best plan are past repair. Large inbound
    # minimums do that, and neighbourhoods then make better use of the time.
    hopeless_shortfall: float = 0.002
    # Fair shares come after a short try at cost, and before the last.
    search_before_sharing: float = 0.25
    sharing: float = 0.7
    # A neighbourhood's limit: many small steps gain more than a few long ones.
    step: float = 0.025
    step_range: tuple[float, float] = (0.5, 3)

    # Proving. The last bound needs time to reach the coordinator.
    proving: float = 0.98
    lone_proving: float = 0.4
    # The proof of a shortfall waits so long for even shares, which may leave less to prove.
    waiting_for_shares: float = 0.15
    # For a shortfall that the quick bounds have not settled.
    lagrangian_shortfall: float = 0.3
    # In its place, when most of that shortfall is at stores that have one warehouse.
    captives: float = 0.55
    # Shares of the proving time, each with the smoothing level to reach by its end.
    # The opening one lasts about until there is a first plan, which says if any is short.
    opening_ascent: tuple[float, float] = (0.06, 0.03)
    first_ascent: tuple[float, float] = (0.35, 0.006)
    first_ascent_before_tree: tuple[float, float] = (0.2, 0.01)
    later_ascents: tuple[tuple[float, float], ...] = ((0.4, 0.002), (1, 0.0004))
    # By then the ascent has all but stopped. Time that is left goes to branching, and to plans.
    ascent_rounds: int = 50
    least_proving: float = 0.35
    most_proving_before_planning: float = 0.7
    least_planning_seconds: float = 2
    least_guided_rounds: int = 20
    building_after_proof: float = 0.8

    # Firm orders that cannot all hold. A larger program is cut down to the orders near them.
    firm_order_cells: int = 20_000
    tidying_firm_orders: float = 0.2

    # A replan. Mending usually ends far sooner, but must outlast a worker's start.
    mending: float = 0.2
    least_mending_seconds: float = 2
    # Of the whole limit, kept for a return towards the published plan.
    steadying: float = 0.25
    least_steadying_seconds: float = 0.5
    # Each tries one price for a changed line.
    steadying_rounds: int = 8

    # The stock model, whose cells are the orders of both echelons in all of a window's periods.
    # So small a MIP is nearly always solved at once, and before the annealing could be loaded.
    trivial_window_cells: int = 60
    trivial_window: float = 0.4
    # Beyond either of these, HiGHS does not get past the Lagrangian bound in the time.
    window_mip_cells: int = 6000
    window_mip_cells_a_second: float = 60
    # On so small a window the dual converges well within this, and HiGHS has the rest.
    ascent_before_mip: float = 0.15
    # Beyond so many flows, the multi-commodity form slows the root more than it tightens it.
    commodity_flows: int = 25_000
    # A first plan may lose this share of the demand by chance, which a later one then serves.
    slip: float = 0.002
    # A first plan that breaks a rule gets a whole cooling before HiGHS is asked for any plan.
    keeping_firm_orders: float = 0.5
    # Short coolings come first, so that there is soon a good plan, and a hint for the longer ones.
    # Last night's plan is mended in place of the first, since it is often as good.
    coolings: tuple[float, ...] = (0.08, 0.25, 1)
    # Kept for the repair that ends a cooling: this share, and the last one's time, or a guess.
    finishing: float = 0.03
    finishing_seconds_a_cell: float = 1e-5
    # Each phase of each of these intervals gets a short cooling, and the best one a longer.
    intervals: tuple[int, ...] = (2, 3)
    trying_rhythms: float = 0.5
    # With less time than this, a start from nothing cannot catch up.
    fresh_start_seconds_a_cell: float = 1e-4
    # After this share and these steps of the dual, the rest of its time gains more as planning.
    quick_ascent: float = 0.3
    ascent_steps: int = 350
    # Beyond this, a second copy of the dual takes gigabytes.
    vast_window_cells: int = 5_000_000
    # First temperatures, as shares of a trip's cost. When hot, a warehouse tries out other weeks.
    hot: float = 0.6
    warm: float = 0.25
    mending_temperature: float = 0.03
    # A lone process plans, proves, and then plans for whatever time is left.
    lone_planning: float = 0.55
    lone_window_proving: float = 0.9
    # A longer cooling gains no more than starting another.
    cooling_seconds_a_cell: float = 0.0015
    least_cooling_seconds: float = 1
    # Of the whole limit, kept for the bound when the search itself has tighter storage.
    proving_unrestricted: float = 0.3
    # Of the whole limit, kept for fair shares.
    window_sharing: float = 0.04

    def first_dive_seconds(self, left: float) -> float:
        return _within(self.first_dive * left, *self.first_dive_range)

    def mending_seconds(self, left: float) -> float:
        return max(self.mending * left, self.least_mending_seconds)

    def step_seconds(self, left: float) -> float:
        return _within(self.step * left, *self.step_range)


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


SCHEDULE = Schedule()
