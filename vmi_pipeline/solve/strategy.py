"""Who does what, by the size of the network. Role 0 proves; the others look for plans."""

import time

import numpy as np

from vmi_pipeline.model.network import Mask
from vmi_pipeline.model.plan import Totals
from vmi_pipeline.solve.board import Board
from vmi_pipeline.solve.completion import complete
from vmi_pipeline.solve.construct import guided_plan, plan_on_lanes, quick_plan
from vmi_pipeline.solve.elastic import bend_limits
from vmi_pipeline.solve.exact import WholeModel
from vmi_pipeline.solve.fluid import Fluid
from vmi_pipeline.solve.improve import Improver
from vmi_pipeline.solve.lagrangian import Lagrangian
from vmi_pipeline.solve.master import Master
from vmi_pipeline.solve.messages import CostBound
from vmi_pipeline.solve.rationing import Rationed, share_evenly
from vmi_pipeline.solve.shortage import pooled_shortage, prove_shortage
from vmi_pipeline.solve.tree import Tree

_MOST_CELLS_AT_ONCE = 100
_MOST_CELLS_OUTRIGHT = 1000
# Beyond these, a tree over the inbound lanes cannot get deep enough to beat the market's bound.
_MOST_TREE_LANES = 30
_MOST_TREE_CELLS = 8000
_MOST_MASTER_CELLS = 400_000
_NEAR_LEAST = 1.001


def play(board: Board) -> None:
    job, network = board.job, board.network
    if job.elastic:
        return bend_limits(board)
    if job.start is not None:
        board.offer(Totals(network, job.start))
    decomposable = network.cells > 0 and len(network.inbound) > 0
    if not decomposable or (network.cells <= _MOST_CELLS_OUTRIGHT and not job.decompose):
        _play_outright(board, decomposable)
    elif job.workers == 1:
        market = _build(board, share=0.4) or _market(board, _scarce_products(board))
        _prove(board, market, board.after(0.4))
        _improve(board)
    elif job.role == 0:
        _prove(board, _market(board, _scarce_products(board)), board.after(0.98))
    else:
        _build(board, share=0.75)
        _improve(board)


def _play_outright(board: Board, decomposable: bool) -> None:
    job = board.job
    # A lone process needs a good plan in hand too, unless the whole model is solved in a moment.
    alone = job.workers == 1 and board.network.cells > _MOST_CELLS_AT_ONCE
    if decomposable and (job.role > 0 or alone):
        board.offer(quick_plan(board))
        Improver(board).run(board.after(0.25), patience=8 if job.role < 2 else np.inf)
    if job.role == 0:
        WholeModel(board).solve(tree_share=1.0 if job.workers > 1 else 0.6)
    elif job.role == 1:
        WholeModel(board).solve(tree_share=0)
    _improve(board)


def _scarce_products(board: Board) -> Mask:
    """Proves the shortfall that any plan must have."""
    bound, by_product = pooled_shortage(board.network, board.after(0.2))
    board.prove(bound)
    return by_product > 0.5


def _market(board: Board, scarce: Mask) -> Lagrangian:
    market = Lagrangian(board.network, scarce)
    _open(board, market, int(min(board.least_shortfall, 1e18)))
    return market


def _open(board: Board, market: Lagrangian, shortfall: int) -> None:
    """Set the market's prices afresh, for plans with this much shortfall."""
    market.start_afresh(shortfall)
    fluid = Fluid(market)
    board.prove(fluid.settle(board.after(0.6)))
    fluid.hand_over()


def _build(board: Board, share: float) -> Lagrangian | None:
    """A quick plan, then better ones. Returns the whole model's market, if that was needed."""
    end, market = board.after(share), None
    board.offer(quick_plan(board))
    scarce = _scarce_products(board)
    if scarce.any():
        Improver(board).shorten(board.after(0.05))
    if not (board.best and 0 < board.best.shortfall <= _NEAR_LEAST * board.least_shortfall):
        now, market = time.monotonic(), _market(board, scarce)
        _guide(board, market, now + (0.6 if scarce.any() else 1) * (end - now))
    if board.best and board.best.shortfall:
        if board.job.fair:
            share_evenly(board)
        if board.before(end):
            rationed = Rationed.like(board, Totals(board.network, board.best.plan))
            _guide(rationed, _market(rationed, np.zeros_like(scarce)), end)
    return market


def _guide(board: Board, market: Lagrangian, end: float) -> None:
    """Guided plans, once the market's prices have settled."""
    role, now = board.job.role, time.monotonic()
    market.cool(board, now + 0.25 * (end - now), 0.015, rounds=30)
    random, seconds = np.random.default_rng(role), 0.0
    while not seconds or board.before(end - seconds):
        now, luck = time.monotonic(), random if seconds or role > 1 else None
        by = min(end, now + 2 * seconds) if seconds else now + 0.7 * (end - now)
        Improver(board).mend(guided_plan(board, market, by, luck), board.after(0.15))
        seconds = time.monotonic() - now
    if board.best is None or board.best.shortfall > _NEAR_LEAST * board.least_shortfall:
        # With every lane open this may take three times its share, and fair shares come after it.
        by = board.after(0.15 if board.best else 0.3)
        board.offer(plan_on_lanes(board, None, market.stores.pool, None, by))


def _improve(board: Board) -> None:
    improver = Improver(board)
    while board.best is None and board.left() > 0 and board.job.workers > 1:
        time.sleep(0.02)
    if board.job.fair and board.best and board.best.shortfall:
        improver.run(board.after(0.25), patience=10)
        improver.share(board.after(0.7))
    improver.run(board.deadline)


def _prove(board: Board, market: Lagrangian, end: float) -> None:
    network, start = board.network, time.monotonic()
    branchable = len(network.inbound) <= _MOST_TREE_LANES and network.cells <= _MOST_TREE_CELLS
    market.cool(board, start + (0.2 if branchable else 0.5) * (end - start), 0.01)
    if (
        board.best
        and board.best.shortfall > board.least_shortfall
        and network.cells <= _MOST_MASTER_CELLS
    ):
        prove_shortage(board, time.monotonic() + 0.3 * (end - time.monotonic()))
    if board.best and branchable:
        _branch_and_price(board, market, end)
    for share, warmth in ((0.5, 0.005), (1, 0.003)):
        if board.before(end):
            if board.best and board.best.shortfall != market.limits.shortfall:
                _open(board, market, board.best.shortfall)
            market.cool(board, time.monotonic() + share * (end - time.monotonic()), warmth)


def _branch_and_price(board: Board, market: Lagrangian, end: float) -> None:
    assert board.best
    master, short = Master(board.network, counts=True), board.best.shortfall
    master.add(market.stores.pool)
    if short:
        master.aim(1.0, 0.0, short)
    board.prove(*master.settle(1e-5, 10, end))

    def on_leaf() -> None:
        if board.best and not short and master.objective < board.best.cost * (1 - 2e-4):
            board.offer(
                complete(
                    board.network,
                    master.patterns,
                    master.weights,
                    board.after(0.02),
                    board.after(0.1),
                    master,
                )
            )

    tree = Tree(master, master.supply, on_leaf, end, board.best.cost)
    while not tree.exhausted and tree.bound < tree.closed_at and board.before(end):
        tree.cutoff = board.best.cost * (1 - 0.9 * board.job.gap)
        tree.step()
        board.prove(CostBound(tree.bound, up_to=short))
