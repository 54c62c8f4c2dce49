"""Proving bounds for a window with routes, by the methods for direct lanes."""

from dataclasses import replace

from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.stock.without_routes import without_routes
from vmi_pipeline.solve.runtime.messages import Candidate, CostBound, ShortfallBound
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState


class Unrouted(PrivateSearch[Window]):
    """A search of the looser window. It passes on its bounds, and keeps its plans."""

    def __init__(self, whole: SearchState[Window]) -> None:
        super().__init__(whole, without_routes(whole.network), self._pass_on)
        self._heard: Candidate | None = None
        self.left()

    def _pass_on(self, message: object) -> None:
        if isinstance(message, CostBound | ShortfallBound):
            self.whole.prove(message)

    def left(self) -> float:
        """The seconds left. Methods ask often, so this also takes up the whole search's news."""
        best = self.whole.best
        if best and best is not self._heard:
            self._heard = best
            self.hear(Candidate.of(StockTotals(self.network, replace(best.plan, routes=()))))
        self.least_shortfall = max(self.least_shortfall, self.whole.least_shortfall)
        return super().left()
