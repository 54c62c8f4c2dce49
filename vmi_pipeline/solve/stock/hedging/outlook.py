"""What is likely to run out or to be wasted, if all of a window's orders are sent."""

import numpy as np

from vmi_pipeline.model.stock.spread import Spread
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.solve.jit.compiled import compiled, in_any_order, internal
from vmi_pipeline.solve.jit.records import Table
from vmi_pipeline.solve.stock.hedging.playing import add_lot, open_shelf, sell
from vmi_pipeline.solve.stock.hedging.running import run_on_all_cores, simulation_of
from vmi_pipeline.solve.stock.hedging.sampling import draw_demand
from vmi_pipeline.solve.stock.hedging.shelves import Shelves
from vmi_pipeline.solve.stock.hedging.state import Outcome, Simulation

# One more case is played only for a shelf with this chance, or this share of a case wasted.
_WORTH_A_CASE = 0.05
_SAMPLES = 512


def outlook_of(totals: StockTotals, spread: Spread, periods: int, cores: int) -> Table[Outcome]:
    """By shelf, and by each of the first so many periods. `case_wastes` is NaN if not played."""
    shelves = Shelves(totals, spread)
    simulation = simulation_of(*shelves.as_planned(), _SAMPLES, spread.persistence, periods)
    run_on_all_cores(foresee, simulation, cores)
    return simulation.outcomes


@in_any_order
def _note_lack(simulation: Simulation, at: int, period: int) -> None:
    stock, arriving, wanted = (
        simulation.stock,
        simulation.arriving[period],
        simulation.wanted[period],
    )
    case, outcome = simulation.shelves[at].case, simulation.outcomes[at, period]
    empty = saved = 0.0
    for sample in range(len(stock)):
        lack = max(
            wanted[sample] + simulation.backlog[sample] - stock[sample] - arriving[sample], 0.0
        )
        empty, saved = empty + (lack > 0), saved + min(lack, case)
    outcome.chance_empty, outcome.case_saves = empty / len(stock), saved / len(stock)


@internal
def _waste_with_a_case(simulation: Simulation, at: int, period: int) -> float:
    """If it came that morning, as fresh as the shelf's next delivery."""
    days, waste = simulation.days[at, :], 0.0
    open_shelf(simulation, at)
    add_lot(simulation, period, days[period].last, simulation.shelves[at].case)
    for later in range(len(days)):
        waste += sell(simulation, at, later)[1]
    return waste


@compiled
def foresee(simulation: Simulation, first: int, end: int) -> None:
    for at in range(first, end):
        outcomes, wasted = simulation.outcomes[at, :], 0.0
        draw_demand(simulation, at)
        open_shelf(simulation, at)
        for period in range(simulation.days.shape[1]):
            if period < len(outcomes):
                _note_lack(simulation, at, period)
            _, waste, late, lost = sell(simulation, at, period)
            wasted += waste
            if period < len(outcomes):
                outcomes[period].short, outcomes[period].waste = late + lost, waste
        for period in range(len(outcomes)):
            outcome = outcomes[period]
            outcome.case_wastes = np.nan
            if (
                max(outcome.chance_empty, outcome.waste / simulation.shelves[at].case)
                >= _WORTH_A_CASE
            ):
                outcome.case_wastes = max(_waste_with_a_case(simulation, at, period) - wasted, 0.0)
