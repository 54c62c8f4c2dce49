"""How the paper model's methods share the time, and the sizes at which the method changes.

`strategy.py` has their order. A share is of the time that is left when its step begins. A cell is
an outbound lane and a product. How a method divides its own time stands at the top of its file.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    # A network this small is solved before a second process could start, so only one runs at first.
    trivial_cells: int = 100
    head_start_seconds: float = 0.25
    # Up to here, branch and bound on the whole model beats decomposing it.
    outright_cells: int = 1000
    # A pattern of so few products is no tighter than the whole model, which then reaches further.
    few_products: int = 3
    outright_cells_of_few_products: int = 10_000
    # With more warehouses times products, the master takes too long to solve even once.
    master_goods: int = 7000
    # Up to here, one linear program can move every quantity at once.
    reload_cells: int = 40_000
    # Shortfall within this factor of its bound is taken as settled, and shared out.
    near_least: float = 1.005

    # Enough for a sound dive, and little enough that a plan is there within seconds.
    first_dive: float = 0.03
    first_dive_range: tuple[float, float] = (1, 10)
    # On the whole model: neighbourhood search finds an incumbent first, and usually stalls early.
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
    # With less smoothing, the dual's choices in a dive are nearer to whole.
    diving_level: float = 0.005
    # Only the first solve after an installation waits, for Numba.
    compiling: float = 0.4
    # For each try, and of that for choosing lanes, which the master then improves and loads.
    # Both stall after about this long, so several tries beat a long one.
    guided_try: float = 0.35
    choosing_lanes: float = 0.3
    choosing_lanes_with_no_master: float = 0.7
    # The way of choosing lanes that has done best gets this many times the other's time. The other
    # goes on, since other random lanes often escape a local optimum.
    leader: float = 2
    # Tries that lose this much more of the need than the best plan are past repair. Large inbound
    # minimums do that, and neighbourhoods then make better use of the time.
    hopeless_shortfall: float = 0.002
    # A minimum is large from this share of a mean warehouse's intake, or of its product's need.
    large_minimum: float = 0.2
    # With large minimum orders: the time, each try's share and margin, and of that its cooling's.
    annealing_lanes: float = 0.85
    lane_coolings: tuple[tuple[float, float], ...] = ((0.4, 0.03), (0.5, 0.015), (1, 0.005))
    cooling_lanes: float = 0.65
    # With large minimum runs, for each step that keeps them whole. It usually ends far sooner.
    whole_runs: float = 0.4
    # Fair shares come after a short try at cost, and before the last.
    search_before_sharing: float = 0.25
    sharing: float = 0.7
    # A neighbourhood's limit: many small steps gain more than a few long ones.
    step: float = 0.025
    step_range: tuple[float, float] = (0.5, 3)

    # Proving. The last bound needs time to reach the coordinator.
    proving: float = 0.98
    lone_proving: float = 0.4
    # The proof of a shortfall waits this long for even shares, which may leave less to prove.
    waiting_for_shares: float = 0.15
    # For a shortfall that the quick bounds have not settled.
    lagrangian_shortfall: float = 0.3
    # In its place, when most of that shortfall is at stores that have one warehouse.
    captives: float = 0.55
    # Shares of the proving time, each with the smoothing level to reach by its end.
    # The opening one lasts about until there is a first plan, which says if any is short.
    opening_ascent: tuple[float, float] = (0.06, 0.03)
    first_ascent: tuple[float, float] = (0.35, 0.006)
    later_ascents: tuple[tuple[float, float], ...] = ((0.4, 0.002), (1, 0.0004))
    # By then the ascent has all but stopped. Time that is left goes to branching, and to plans.
    ascent_rounds: int = 50
    least_proving: float = 0.35
    most_proving_before_planning: float = 0.7
    least_planning_seconds: float = 2
    least_guided_rounds: int = 20
    building_after_proof: float = 0.8

    def first_dive_seconds(self, left: float) -> float:
        return _within(self.first_dive * left, *self.first_dive_range)

    def step_seconds(self, left: float) -> float:
        return _within(self.step * left, *self.step_range)


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


SCHEDULE = Schedule()
