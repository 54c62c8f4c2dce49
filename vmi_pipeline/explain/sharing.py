"""Whether a plan's rows share its shortfall fairly, and if not, what stood in the way."""

import numpy as np

from vmi_pipeline.explain.limits import Obstacles, listing
from vmi_pipeline.model.common.arrays import Floats, Mask

EVEN = "Each short product is shared among the stores in proportion to their need."


def unevenly_shared(short: Floats, need: Floats) -> Mask:
    """By product, whether some store is over a unit, and 1% of its need, from its share."""
    share = short.sum(axis=0) / np.maximum(need.sum(axis=0), 1)
    return np.asarray((np.abs(short - share * need) > 1 + 0.01 * need).any(axis=0))


def uneven_sentence(short: Floats, need: Floats, names: list[str], causes: list[str]) -> str:
    uneven = unevenly_shared(short, need)
    products = listing([names[product] for product in np.flatnonzero(uneven)])
    lacking, wanting = (int(own[:, uneven].any(axis=1).sum()) for own in (short, need))
    return (
        f"The shortfall of {products} is not shared evenly: it falls on {lacking:,} of the "
        f"{wanting:,} stores that want it. {' '.join(causes)}"
    )


def sharing_of(obstacles: Obstacles, proved_fairest: bool) -> str:
    network, short = obstacles.network, obstacles.totals.short
    uneven = unevenly_shared(short, network.need)
    if not uneven.any():
        return EVEN
    beyond_reach = network.need - network.servable().need
    causes = []
    if beyond_reach[:, uneven].any():
        causes.append(
            "Some stores cannot be sent it, for want of a lane, a source or an order large enough."
        )
    if (network.outbound.firm[:, uneven] > 0).any():
        causes.append("Firm orders keep some stores from giving way.")
    rest = uneven & unevenly_shared(short - beyond_reach, network.need - beyond_reach)
    if any(not obstacles.capacity(product) for product in np.flatnonzero(rest).tolist()):
        causes.append(
            "The plants could make enough, but the limits in the reasons hold some stores back."
        )
    if rest.any():
        causes.append(
            "Minimum orders, whole vehicles and the limits allow no fairer shares."
            if proved_fairest
            else "A longer search may find fairer shares."
        )
    return uneven_sentence(short, network.need, obstacles.products, causes)
