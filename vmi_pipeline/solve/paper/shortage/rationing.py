"""Planning a short network as a full one, once it is settled who goes without.

Patterns that each choose their own shortfall mix very slowly to the exact supply of scarce goods.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals, unfairness_of
from vmi_pipeline.solve.paper.lp_heuristics.completion import refilled, reloaded
from vmi_pipeline.solve.paper.lp_heuristics.construction import quick_plan
from vmi_pipeline.solve.paper.lp_heuristics.lns import NeighbourhoodSearch
from vmi_pipeline.solve.paper.lp_heuristics.trimming import shares_of
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.paper.shortage.bounds import Scarcity
from vmi_pipeline.solve.paper.shortage.fair_shares import share_in_batches
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState, part_way

_AS_FAIR = 1e-3
# Further shortfall up to this share of what was shared out does not cause a new sharing.
_STILL_EVEN = 0.02


class Rationed(PrivateSearch[Network]):
    """A search for plans that lack just `short`. Its plans go to `whole`, but not its bounds."""

    def __init__(self, whole: SearchState[Network], short: Floats, allowance: Floats) -> None:
        need = whole.network.need - short
        network = replace(whole.network, need=need, allowance=np.minimum(allowance, need))
        super().__init__(whole, network, self._pass_on)
        self.is_even = bool((short == even_shares(whole.network, short.sum(axis=0))).all())

    @classmethod
    def like(cls, whole: SearchState[Network], totals: Totals) -> "Rationed":
        """Start from this plan, and keep who goes without the scarce goods and who waits for them.

        At the dual's multipliers, stores would not care which of them wait, and too few would.
        """
        scarce = totals.short.any(axis=0)
        allowance = np.where(scarce, totals.outbound.is_owed, whole.network.allowance)
        rationed = cls(whole, totals.short, allowance)
        rationed.offer(Totals(rationed.network, totals.plan))
        return rationed

    @classmethod
    def evenly(cls, whole: SearchState[Network], scarcity: Scarcity) -> "Rationed":
        """Every store lacks its share of the scarce goods, and waits for its share."""
        network = whole.network
        short = even_shares(network, scarcity.lack)
        may_wait = np.minimum(network.allowance, network.need - short)
        waiting = shares_of(scarcity.late[None], may_wait, np.zeros(len(short), int))
        return cls(whole, short, np.where(scarcity.lack > 0, waiting, network.allowance))

    def keeps_shares(self, found: Candidate) -> bool:
        lack = self.whole.network.need.sum() - self.network.need.sum()
        return bool(self.is_even and found.shortfall <= _STILL_EVEN * lack)

    def _pass_on(self, message: object) -> None:
        whole, best = self.whole, self.whole.best
        if not isinstance(message, Candidate) or best is None:
            return
        totals = Totals(whole.network, message.plan)
        if not whole.job.fair:
            whole.offer(totals)
            return
        if totals.shortfall < best.shortfall:
            whole.offer(totals, int(self.keeps_shares(message)))
            return
        unfairness = Totals(whole.network, best.plan).unfairness
        if totals.unfairness <= unfairness * (1 + _AS_FAIR):
            fairer = totals.unfairness < unfairness * (1 - _AS_FAIR)
            whole.offer(totals, max(best.sharing + fairer, self.keeps_shares(message)))


def plan_even_shares(state: SearchState[Network], scarcity: Scarcity, until: float) -> bool:
    """Whether a plan was found in which every store lacks, and waits for, its share."""
    network, even = state.network, Rationed.evenly(state, scarcity)
    if even.network.decomposable:
        even.offer(quick_plan(even))
        if even.best and even.best.shortfall and network.cells <= SCHEDULE.reload_cells:
            totals = Totals(even.network, even.best.plan)
            even.offer(reloaded(totals, part_way(0.5, until), until))
        NeighbourhoodSearch(even).shorten(until)
    return bool(even.best and even.keeps_shares(even.best))


def is_nearly_even(state: SearchState[Network]) -> bool:
    """Whether the best plan shares out the least shortfall, and loses a little more besides."""
    best, least = state.best, state.least_shortfall
    return bool(best and best.sharing and least < best.shortfall <= (1 + _STILL_EVEN) * least)


def share_evenly(state: SearchState[Network], scarcity: Scarcity, until: float) -> None:
    """Spread the incumbent's shortfall. Even shares can work only if the supply is what lacks."""
    assert state.best
    totals = Totals(state.network, state.best.plan)
    found = Scarcity(totals.short.sum(axis=0), totals.outbound.is_owed.sum(axis=0))
    for_want_of_supply = scarcity.lack.sum() > 0.5 * totals.shortfall
    if not (for_want_of_supply and plan_even_shares(state, found, part_way(0.5, until))):
        share_in_batches(state, part_way(0.3, until))


def choose_who_waits(state: SearchState[Network], until: float) -> None:
    """Rationing settles that beforehand. With the vehicles known, others may wait more cheaply."""
    if (best := state.best) and state.network.cells <= SCHEDULE.reload_cells:
        state.offer(refilled(Totals(state.network, best.plan), until), best.sharing)


def is_even(totals: Totals) -> bool:
    """Whether each product's shortfall is spread as evenly as whole units allow."""
    even = even_shares(totals.network, totals.short.sum(axis=0))
    return totals.unfairness <= unfairness_of(even, totals.network.need) * (1 + 1e-9)


def even_shares(network: Network, lack: Floats) -> Floats:
    """Each product's `lack` over the stores, in whole units with the least Σ shortfall² / need."""
    outbound = network.outbound
    most = network.need - outbound.by_customer(np.maximum(outbound.firm, 0))
    short = np.zeros_like(network.need)
    for product in np.flatnonzero(lack):
        need, limit = network.need[:, product], np.maximum(most[:, product], 0)
        # A store's kth unit adds (2k - 1) / need, so the cheapest units are those under a level.
        low, high = 0.0, 1.0
        for _ in range(50):
            level = (low + high) / 2
            under = np.minimum(np.floor(level * need + 0.5), limit).sum() <= lack[product]
            low, high = (level, high) if under else (low, level)
        fewer, more = (np.minimum(np.floor(level * need + 0.5), limit) for level in (low, high))
        fewer[np.flatnonzero(more > fewer)[: int(lack[product] - fewer.sum())]] += 1
        short[:, product] = fewer
    return short
