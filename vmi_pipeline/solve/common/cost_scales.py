"""The sizes of things in money, by which searches steer. No proof depends on them."""

from vmi_pipeline.model.common.network import Network


def shortfall_price(network: Network) -> float:
    """A price that steers a search away from shortfall."""
    price = 1.0
    for lanes in (network.inbound, network.outbound):
        price += 10 * max(lanes.unit_cost.max(initial=0), lanes.backorder_cost.max(initial=0))
        price += 1.5 * (lanes.order_cost + lanes.vehicle_cost).max(initial=0)
    return price


def lane_stake(network: Network) -> float:
    """About the most that one wrong lane or vehicle costs."""
    lanes = (network.inbound, network.outbound)
    return sum((echelon.order_cost + echelon.vehicle_cost).max(initial=0) for echelon in lanes) + 1


def run_stake(network: Network) -> float:
    """About the most that one wrong production run costs: its minimum, at a few percent more."""
    return lane_stake(network) + 0.02 * (network.min_production * network.price).max(initial=0)
