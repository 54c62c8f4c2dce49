"""Every number that sets a penalty of the annealing, or says how it adapts."""

from typing import NamedTuple


class PenaltyParameters(NamedTuple):
    # An excess within this share of a limit pays only `soft_share` of the weight. That share adapts
    # towards the limit's shadow price, so the goods that gain most from the room get it.
    margin: float = 0.02
    # A run is of one product, so a case is a larger part of it.
    run_margin: float = 0.08
    least_soft_share: float = 0.02
    # The least weight for shipping a unit that a warehouse lacks, in multiples of its value.
    unmet_at_a_warehouse: float = 3
    # A broken rule's weight rises faster, by its ratio to its least to this power.
    acceleration: float = 0.1

    # A cooling first prices lost demand at this many times a unit's value. At its full price, every
    # limit would be overdrawn, since the weights start far lower.
    first_loss_price: float = 8
    # That price rises to the full one while the share of the cooling that is left falls so.
    dearer_from: float = 0.6
    dearest_from: float = 0.1
    # With less than this share left, no weight falls.
    strict_from: float = 0.3
    # The factor by which a weight would grow over a whole cooling if its rule stayed broken: at the
    # rate before the strict phase, and at the rate within it.
    growth: float = 1e6
    strict_growth: float = 1e12
    # The least and the most by which it grows in one round. It falls this many times more slowly.
    rises: tuple[float, float] = (1.1, 3.0)
    slower_fall: float = 3
    # In one round, the factors on the soft share of an exceeded limit, and of one that holds.
    soft_factors: tuple[float, float] = (1.4, 0.8)
    # Likewise on the weights, in a search at one temperature.
    steady_factors: tuple[float, float] = (1.15, 0.93)

    # After a cooling: rounds enough for the least soft share to reach 1, and their two factors.
    hardening_rounds: int = 14
    hardening_soft_rise: float = 1.6
    hardening_rise: float = 1.4
    # In each round of a repair, the factor on broken rules. It is small while a cheap way out may
    # still be found. The patient rounds follow only while few rules are broken, and so cost little.
    escalation: tuple[float, ...] = (1.5, 1.5, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0, 5.0, 5.0, 5.0, 5.0)
    patient: tuple[float, ...] = (1.3,) * 12
    # With more broken rules than this for each site, a move only trades one of them for another.
    widespread: float = 0.4

    # For a product that must run short: the share of a unit's gain that its premium leaves to it,
    # as a cooling begins and as it ends, and the weight of its rules in multiples of that gain.
    gains_left: tuple[float, float] = (0.05, 0.5)
    weight_for_gain: float = 1.75

    # With routes, in multiples of a stop's cost over a store's daily demand: what is added to
    # the first price of a lost unit and to the weight of `max_stock`, and an overload's least.
    routed_loss_price: float = 30
    routed_shelf_weight: float = 3
    least_overload_weight: float = 1.0
    # A day's weight of overloads moves at this rate, aiming to have one after this share of the
    # moves. That share falls to 0 over this last part of a cooling.
    overload_rate: float = 0.01
    overloaded_share: float = 0.15
    last_part: float = 0.2


PENALTY = PenaltyParameters()
