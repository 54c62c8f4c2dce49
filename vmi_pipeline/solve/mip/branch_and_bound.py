"""Best-first branch and bound with reliability branching, and the priorities that HiGHS lacks."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import highspy
import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import WHOLE, Relaxation, fractional
from vmi_pipeline.solve.runtime import clock

_RELIABLE_AFTER = 2
_MOST_TRIALS = 6
_SLIP = 0.05


@dataclass(order=True)
class Node:
    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    values: Floats = field(compare=False)
    basis: highspy.HighsBasis | None = field(compare=False)


class BranchAndBound:
    """`on_leaf` is called while the relaxation's solution is whole wherever there is a priority."""

    def __init__(
        self,
        lp: Relaxation,
        program: Program,
        priority: Floats,
        on_leaf: Callable[[], None],
        deadline: float,
        cutoff: float = np.inf,
    ) -> None:
        self.lp, self.on_leaf, self.deadline = lp, on_leaf, deadline
        self.columns = np.flatnonzero(priority)
        self.priority = priority[self.columns]
        # Beside a coefficient of 1e8, a sliver that passes for none would let 100 units through.
        largest = (
            abs(program.matrix[:, self.columns]).max(axis=0).toarray() if len(self.columns) else 1
        )
        self.tolerance = np.minimum(WHOLE, _SLIP / np.maximum(largest, 1))
        self.cutoff = cutoff
        # The least bound of all that has been set aside: leaves, and nodes past the cutoff.
        self.closed_at = np.inf
        self.gains, self.tries = np.zeros((2, len(self.columns))), np.zeros(len(self.columns))
        root = Node(-np.inf, lp.lower[self.columns], lp.upper[self.columns], np.zeros(0), None)
        self.open: list[Node] = []
        self._keep([self._solve(root, root.lower, root.upper)])

    @property
    def bound(self) -> float:
        return min(self.open[0].bound if self.open else np.inf, self.closed_at)

    @property
    def exhausted(self) -> bool:
        return not self.open or self.open[0].bound >= self.cutoff

    def plunge(self) -> None:
        """Follow the better child down to a leaf, so that plans turn up early."""
        node = heapq.heappop(self.open)
        while True:
            children = sorted(self._branch(node))
            if not self._is_open(children[0]) or clock.now() > self.deadline:
                return self._keep(children)
            node = children[0]
            self._keep(children[1:])

    def step(self) -> None:
        self._keep(self._branch(heapq.heappop(self.open)))

    def _is_open(self, node: Node) -> bool:
        return node.bound < self.cutoff and len(node.values) > 0

    def _keep(self, nodes: list[Node]) -> None:
        for node in nodes:
            if self._is_open(node):
                heapq.heappush(self.open, node)
            else:
                self.closed_at = min(self.closed_at, node.bound)

    def _solve(self, parent: Node, lower: Floats, upper: Floats) -> Node:
        """The node with these bounds. It has no values if there is nothing to branch on."""
        lp, columns = self.lp, self.columns
        changed = np.flatnonzero((lp.lower[columns] != lower) | (lp.upper[columns] != upper))
        lp.restrict(columns[changed], lower[changed], upper[changed])
        bound, solved = lp.prove(parent.basis, self.deadline, self.cutoff)
        node = Node(max(bound, parent.bound), lower, upper, np.zeros(0), None)
        if solved and bound < self.cutoff:
            values = np.clip(lp.values[columns], lower, upper)
            if (fractional(values) < self.tolerance).all():
                self.on_leaf()
            else:
                node.values, node.basis = values, lp.highs.getBasis()
        return node

    def _branch(self, node: Node) -> list[Node]:
        """Try the likeliest columns, until their past gains can be relied on instead."""
        part = node.values % 1
        distance = np.stack([part, 1 - part])
        candidates = np.flatnonzero(fractional(node.values) >= self.tolerance)
        prior = 0.005 * self.gains.sum() / max(self.tries.sum(), 1) + 1e-6
        guess = ((self.gains + prior) / (self.tries + 0.01) * distance)[:, candidates]
        score = np.maximum(guess, 1e-3).prod(axis=0) * self.priority[candidates]
        best: list[Node] = []
        best_score = -1.0
        for at in np.argsort(-score)[:_MOST_TRIALS]:
            column = candidates[at]
            reliable = self.tries[column] >= _RELIABLE_AFTER
            if reliable and score[at] < best_score:
                break
            below, above = node.upper.copy(), node.lower.copy()
            below[column], above[column] = (
                np.floor(node.values[column]),
                np.ceil(node.values[column]),
            )
            children = [self._solve(node, node.lower, below), self._solve(node, above, node.upper)]
            gains = np.array([min(child.bound, self.cutoff) - node.bound for child in children])
            if np.isfinite(gains).all():
                self.gains[:, column] += np.maximum(gains, 0) / np.maximum(
                    distance[:, column], 0.05
                )
                self.tries[column] += 1
            found = np.maximum(gains, 1e-3).prod() * self.priority[column]
            if found > best_score or not best:
                best, best_score = children, found
            if reliable or not all(map(self._is_open, children)):
                break
        return best
