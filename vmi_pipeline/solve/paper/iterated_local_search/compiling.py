"""Having Numba compile the search, or load it, while other methods use the time."""

import functools
import threading

import numpy as np

from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.jit.compiled import least_network, on_first_compile
from vmi_pipeline.solve.paper.column_generation.batches import store_batches
from vmi_pipeline.solve.paper.column_generation.pricing import estimated_prices, first_patterns
from vmi_pipeline.solve.paper.iterated_local_search.search import LocalSearch
from vmi_pipeline.solve.runtime.messages import Compiling, Job
from vmi_pipeline.solve.runtime.state import SearchState


@functools.cache
def start_compiling() -> threading.Thread:
    thread = threading.Thread(target=_compile, daemon=True)
    thread.start()
    return thread


def is_compiled(state: SearchState[Network], until: float) -> bool:
    """Whether the search is ready. Waits for it until the given time."""
    thread = start_compiling()
    while thread.is_alive() and state.before(until):
        thread.join(0.05)
    return not thread.is_alive()


def compile_methods(state: SearchState[None]) -> None:
    with on_first_compile(lambda: state.send(Compiling())):
        start_compiling().join()


def _compile() -> None:
    network = least_network()
    patterns = first_patterns(network, store_batches(network))
    search = LocalSearch(network, patterns, estimated_prices(network), np.ones((1, 1, 1)), 0)
    search.run(SearchState(Job(network, 0, 0, False, False, 0, 1, None), lambda _: None), 0)
