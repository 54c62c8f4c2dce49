"""Driving a plan's orders as the stores are used to, where that costs little.

The orders stay as they are. Each day's stops are routed again, with a toll on each that is strange.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.transport.habits import Habits, Visits
from vmi_pipeline.model.transport.routes import Routes, Timetable
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.carrying import delivery_day
from vmi_pipeline.solve.stock.schedule import SCHEDULE

# The tolls that are tried in turn until the routes are cheap enough, as shares of a stop's cost.
_TOLLS = (1, 0.4, 0.15, 0.05)
# The moves around each store for one toll, if there is time for them.
_ROUNDS = 150
# The first period is the one that is sent, so it may take this share of the time.
_FIRST_PERIOD = 0.6


def keep_habits(state: SearchState[Window]) -> None:
    """The job starts from a plan, the habits, the periods to route, and what they may spend.

    An earlier period spends first, since a later one will be planned again.
    """
    window, (plan, habits, periods, allowance) = state.network, state.job.start
    routes = list(plan.routes)
    for period in range(max(periods) + 1):
        day, own = int(window.dates[period]), routes[period]
        if period in periods and len(own.lane):
            usual, times = habits.on(day, own.lane)
            cost = _timetable(window, period, own).cost.sum()
            share = max(1 / (max(periods) + 1 - period), _FIRST_PERIOD * (period == min(periods)))
            until = part_way(share, state.deadline)
            own = _familiar(window, period, plan, habits, usual, allowance, until)
            allowance -= _timetable(window, period, own).cost.sum() - cost
            routes[period] = own = replace(own, expected=times[own.lane])
        if len(own.lane):
            unloading = _timetable(window, period, own).unloading
            habits = habits.after(Visits(day, own.route, own.lane, unloading))
    state.offer(StockTotals(window, replace(plan, routes=tuple(routes))))


def _timetable(window: Window, period: int, routes: Routes) -> Timetable:
    day = window.days[period]
    assert day.outbound.routing
    loads = routes.loads @ day.weight, routes.loads @ day.volume
    return Timetable(day.outbound.routing, routes, *loads)


def _familiar(
    window: Window,
    period: int,
    plan: StockPlan,
    habits: Habits,
    usual: Ints,
    allowance: float,
    until: float,
) -> Routes:
    routes = plan.routes[period]
    cost, strange = _timetable(window, period, routes).cost.sum(), habits.strangeness(routes, usual)
    orders = plan.outbound[period] * window.days[period].outbound.is_routed[:, None]
    day = delivery_day(window, period, orders, cutting_firm=False)
    start = replace(StockPlan.empty(day), outbound=orders[None], routes=(routes,))
    for share in _TOLLS:
        if not strange or clock.now() >= until:
            break
        search = Annealing(day, start, period, covering=False)
        assert search.router
        search.router.charge_tolls(usual, share * cost / len(routes.lane))
        began, end = clock.now(), part_way(0.5, until)
        for done in np.linspace(0, 1, _ROUNDS):
            left = 1 - max(done, (clock.now() - began) / max(end - began, 1e-9))
            if left < 0:
                break
            search.router.improve(SCHEDULE.warm_routes * left**2)
        found = search.nearest_plan(day, False, 0)
        if not (found.valid and (found.plan.outbound[0] == orders).all()):
            continue
        own = found.plan.routes[0]
        if _timetable(window, period, own).cost.sum() <= cost + allowance:
            return own if habits.strangeness(own, usual) < strange else routes
    return routes
