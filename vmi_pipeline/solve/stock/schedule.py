"""How the stock model's methods share the time, and the sizes at which the method changes.

`strategy.py` has their order. A share is of the time that is left when its step begins. A
window's size is the number of order quantities to decide, in both echelons and all periods. How a
method divides its own time stands at the top of its file.
"""

from dataclasses import dataclass

from vmi_pipeline.model.stock.window import Window


@dataclass(frozen=True)
class Schedule:
    # So small a MIP is nearly always solved at once, and before the annealing could be loaded.
    trivial_size: int = 60
    trivial_mip: float = 0.4
    # Beyond either of these, HiGHS does not get past the Lagrangian bound in the time.
    mip_size: int = 6000
    mip_size_a_second: float = 60
    # Likewise for the relaxation of a window's tours, which needs no tree.
    tour_size_a_second: float = 500
    # Beyond so many flows, the multi-commodity form slows the root more than it tightens it.
    commodity_flows: int = 25_000
    # Beyond this size, a second copy of the dual takes gigabytes.
    vast_size: int = 5_000_000

    # Proving. The last bound needs time to reach the coordinator.
    proving: float = 0.98
    # With routes, the bound is soon as good as it gets, and the search needs the time more.
    proving_routes: float = 0.2
    # Of that, for the bounds that know no tours, where the tours' own follows.
    before_tours: float = 0.3
    # Ends early once it has its answer.
    shortfall_bound: float = 0.2
    # On a window that HiGHS takes, the dual converges well within this.
    ascent_before_mip: float = 0.15
    # After this share and these steps of the dual, the rest of its time gains more as planning.
    quick_ascent: float = 0.3
    ascent_steps: int = 350
    # A lone process plans, proves, and then plans for whatever time is left.
    lone_planning: float = 0.55
    lone_proving: float = 0.9

    # A first plan may lose this share of the demand by chance, which a later one then serves.
    chance_shortfall: float = 0.002
    # If the first plan breaks a firm order, annealing gets this before HiGHS is asked for any plan.
    keeping_firm_orders: float = 0.5
    # A cooling is one run of the annealing, from its first temperature to zero. Short ones come
    # first, for an early plan. Last night's plan is repaired in place of the first of them.
    coolings: tuple[float, ...] = (0.08, 0.25, 1)
    # A longer cooling gains no more than a restart.
    cooling_seconds_an_order: float = 0.0015
    cooling_seconds_a_stop: float = 0.03
    least_cooling_seconds: float = 1
    # With less time than this, a restart from nothing cannot catch up with the best plan.
    restart_seconds_an_order: float = 1e-4
    # Every n-th restart begins from the best plan, and the others from nothing.
    restart_from_best_every: int = 3
    # Kept for the repair that ends a cooling: this share, and the last repair's time or a guess.
    finishing: float = 0.03
    finishing_seconds_an_order: float = 1e-5
    # First temperatures, as shares of a trip's cost. When hot, a warehouse's whole schedule moves.
    hot: float = 0.6
    warm: float = 0.25
    # For a restart from the best routes. Any warmer, and none of them would last.
    warm_routes: float = 0.1
    repair_temperature: float = 0.03

    # Of the whole limit, kept for the bound when the search itself has tighter storage.
    proving_unrestricted: float = 0.3
    # Of the whole limit, kept for fair shares.
    sharing: float = 0.04
    # Of the whole limit, kept for making the routes familiar. A short limit may be overrun.
    keeping_habits: float = 0.08
    least_habit_seconds: float = 0.5
    # In a replan, each round tries one price for a changed line.
    steadying_rounds: int = 8

    # With printed dates: short searches that compare splits of the life, how many of those, and by
    # how much one must beat the usual split; then the repair of limits, and the bound.
    trying_splits: float = 0.12
    splits_tried: int = 3
    split_margin: float = 0.005
    # Shorter searches differ by a tenth in cost by chance, so only their shortfall is compared.
    least_split_seconds: float = 0.3
    repairing_printed: float = 0.06
    proving_printed: float = 0.14
    # Where whole cases do not fit their vehicles: the further searches, and each one's share of the
    # whole limit, which it may overrun.
    loading_rounds: int = 4
    loading: float = 0.05
    least_loading_seconds: float = 1

    # Where demand is uncertain, of the whole limit: simulating the first period's orders, and then
    # planning the later periods around them.
    simulating: float = 0.1
    planning_the_rest: float = 0.25
    fewest_samples: int = 64
    most_samples: int = 1024
    # For one shelf, over all the rules and orders that are tried.
    seconds_a_sampled_period: float = 1.2e-7

    def cooling_seconds(self, window: Window) -> float:
        stops = sum(int(day.outbound.is_routed.sum()) for day in window.days)
        by_size = self.cooling_seconds_an_order * window.cells, self.cooling_seconds_a_stop * stops
        return max(*by_size, self.least_cooling_seconds)

    def samples(self, shelf_periods: int, seconds: float) -> int:
        """As many as one core simulates in that time, in whole vectors."""
        affordable = seconds / (max(shelf_periods, 1) * self.seconds_a_sampled_period)
        return min(max(int(affordable) // 32 * 32, self.fewest_samples), self.most_samples)

    def is_trivial(self, window: Window) -> bool:
        """HiGHS can bound a window with routes, but cannot plan it."""
        return window.cells <= self.trivial_size and not window.has_routes


SCHEDULE = Schedule()
