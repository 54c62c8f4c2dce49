"""Having Numba compile the search, or load it, while other methods use the time."""

import functools
import threading

import numpy as np

from vmi_pipeline.model.network import NOT_FIRM, Echelon, Network
from vmi_pipeline.solve.local_search.search import LocalSearch
from vmi_pipeline.solve.patterns.batches import store_batches
from vmi_pipeline.solve.patterns.pricing import estimated_prices, first_patterns
from vmi_pipeline.solve.runtime.messages import Job
from vmi_pipeline.solve.runtime.state import SearchState


@functools.cache
def start_compiling() -> threading.Thread:
    thread = threading.Thread(target=_compile, daemon=True)
    thread.start()
    return thread


def is_compiled(state: SearchState[Network], until: float) -> bool:
    """Waits for it until then."""
    thread = start_compiling()
    while thread.is_alive() and state.before(until):
        thread.join(0.05)
    return not thread.is_alive()


def _compile() -> None:
    """Search a network of one plant, warehouse, store and product."""
    one, cell, first = np.ones(1), np.ones((1, 1)), np.zeros(1, int)
    lanes = Echelon(
        first,
        first,
        1,
        one,
        one,
        one,
        one,
        one,
        cell > 0,
        cell,
        np.full((1, 1), NOT_FIRM),
        one,
        one,
    )
    network = Network(
        lanes, lanes, one, one, one, one, cell, cell, cell, cell, one, one, 0 * cell, cell, cell, 0
    )
    patterns = first_patterns(network, store_batches(network))
    search = LocalSearch(network, patterns, estimated_prices(network), np.ones((1, 1, 1)), 0)
    search.run(SearchState(Job(network, 0, 0, False, False, 0, 1, None), lambda _: None), 0)
