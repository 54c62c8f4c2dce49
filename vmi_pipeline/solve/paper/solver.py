"""Solving one period of the paper's model. This side starts the search, and imports no solver."""

from collections.abc import Callable

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.solve.common.steadiness import Steadier
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.runtime.coordinator import SolveStatus, coordinate, only_plan
from vmi_pipeline.solve.runtime.messages import Job


def solve(
    network: Network,
    *,
    started: float,
    time_limit: float,
    gap: float,
    fair: bool,
    cores: int,
    start: Plan | None = None,
    watch: Callable[[SolveStatus], None] = lambda _: None,
    decompose: bool = False,
    anchor: Anchor | None = None,
    left_out: frozenset[str] = frozenset(),
) -> SolveStatus:
    """`watch` is called at each piece of news, and at least once a second.

    `decompose` forces the large-network method on a network of any size.
    """
    servable = network.servable()
    status = SolveStatus(int(network.need.sum() - servable.need.sum()), started)
    job = Job(
        servable, started + time_limit, gap, fair, decompose, 0, cores, start, left_out=left_out
    )
    head_start = SCHEDULE.head_start_seconds * (servable.cells < SCHEDULE.trivial_cells)
    steadier = anchor and Steadier(
        "vmi_pipeline.solve.paper.lp_heuristics.steadying", Totals, anchor
    )
    search = steadier.before(job) if steadier else job
    coordinate("vmi_pipeline.solve.paper.strategy:run", search, status, watch, head_start)
    if steadier:
        steadier.after(job, status, fair)
    return status


def relax_limits(network: Network, start: Plan | None, time_limit: float) -> Plan | None:
    """A plan that breaks few limits to end the shortfall of `start`, or to let firm orders hold."""
    return only_plan(
        "vmi_pipeline.solve.paper.shortage.elastic:bend_limits", network, start, time_limit
    )


def fill_period_firm_orders(network: Network, time_limit: float) -> Plan | None:
    return only_plan(
        "vmi_pipeline.solve.paper.shortage.firm_orders:fill", network, None, time_limit
    )
