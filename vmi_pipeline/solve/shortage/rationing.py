"""Planning a short network as a full one, once it is settled who goes without.

Patterns that each choose their own shortfall mix very slowly to the exact supply of scarce goods.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.network import Floats, Network
from vmi_pipeline.model.plan import Totals
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState
from vmi_pipeline.solve.search.construction import quick_plan
from vmi_pipeline.solve.search.lns import NeighbourhoodSearch
from vmi_pipeline.solve.shortage.fair_shares import share_in_batches

_AS_FAIR = 1e-3


class Rationed(PrivateSearch[Network]):
    """A search for plans that lack just `short`. Its plans go to `whole`, but not its bounds."""

    def __init__(self, whole: SearchState[Network], short: Floats, allowance: Floats) -> None:
        need = whole.network.need - short
        network = replace(whole.network, need=need, allowance=np.minimum(allowance, need))
        super().__init__(whole, network, self._pass_on)

    @classmethod
    def like(cls, whole: SearchState[Network], totals: Totals) -> "Rationed":
        """Start from this plan, and keep who goes without the scarce goods and who waits for them.

        At a dual's prices, stores would not care which of them wait, and too few would.
        """
        scarce = totals.short.any(axis=0)
        allowance = np.where(scarce, totals.outbound.is_owed, whole.network.allowance)
        rationed = cls(whole, totals.short, allowance)
        rationed.offer(Totals(rationed.network, totals.plan))
        return rationed

    def _pass_on(self, message: object) -> None:
        whole, best = self.whole, self.whole.best
        if not isinstance(message, Candidate) or best is None:
            return
        totals = Totals(whole.network, message.plan)
        if not whole.job.fair:
            whole.offer(totals)
            return
        unfairness = Totals(whole.network, best.plan).unfairness
        if totals.unfairness <= unfairness * (1 + _AS_FAIR):
            fairer = totals.unfairness < unfairness * (1 - _AS_FAIR)
            whole.offer(totals, best.sharing + fairer)


def share_evenly(state: SearchState[Network]) -> None:
    """Look for a plan with even shares. If the rules allow none, get as near as a search can."""
    assert state.best
    network = state.network
    lack = Totals(network, state.best.plan).short.sum(axis=0)
    even = Rationed(state, even_shares(network, lack), network.allowance)
    even.offer(quick_plan(even))
    NeighbourhoodSearch(even).shorten(state.after(0.1))
    if even.best is None or even.best.shortfall:
        share_in_batches(state, state.after(0.2))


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
        own, more = (np.minimum(np.floor(level * need + 0.5), limit) for level in (low, high))
        own[np.flatnonzero(more > own)[: int(lack[product] - own.sum())]] += 1
        short[:, product] = own
    return short
