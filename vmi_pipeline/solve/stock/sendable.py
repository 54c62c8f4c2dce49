"""The two rules that the solver's methods only approach: no surplus at stores, and whole cases.

Their bounds ignore both, and so still hold for the plans that keep them.
"""

from vmi_pipeline.model.stock.spread import Spread
from vmi_pipeline.model.stock.surplus import without_surplus
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.vehicles import with_smaller_vehicles, with_whole_cases
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.searching import Task
from vmi_pipeline.solve.stock.solver import solve_task


def sendable(
    window: Window, plan: StockPlan, task: Task, spread: Spread | None
) -> tuple[Candidate | None, Window]:
    """The best plan near this one that keeps both rules, and the window that explains it.

    Where cases do not fit, a further vehicle is set against a short search with smaller ones.
    """
    best, smaller = None, window
    seconds = max(SCHEDULE.loading * task.time_limit, SCHEDULE.least_loading_seconds)
    for attempts_left in reversed(range(SCHEDULE.loading_rounds + 1)):
        totals = without_surplus(StockTotals(window, plan), spread)
        loaded, fill = with_whole_cases(window, totals.plan)
        found = StockTotals(window, loaded) if fill else totals
        if (fill is None or found.valid) and Candidate.of(found).beats(best):
            best = Candidate.of(found)
        if fill is None or not attempts_left:
            break
        # The fill is a share of the true vehicle, so one that has shrunk before shrinks by more.
        smaller = with_smaller_vehicles(smaller, fill)
        if (again := solve_task(smaller, task.from_now(seconds, totals.plan)).best) is None:
            break
        plan = again.plan
    return best, smaller
