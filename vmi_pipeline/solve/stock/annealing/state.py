"""All that an annealing works on: the problem, a solution, its penalties and scratch space.

A trip is a lane in a period, and a shelf is one product at one site. Sites are numbered with the
warehouses first. Quantities are in units, and costs in money.
"""

from typing import NamedTuple

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.solve.jit.compiled import constants, inlined, spliced
from vmi_pipeline.solve.jit.records import Int32, Record, Table
from vmi_pipeline.solve.jit.references import by_reference

# The kinds of limit. Each has a row for every period, and every plant or warehouse.
# The use of ROUTES is the kilograms that a warehouse's routes cannot carry, and its size is 0.
# MATERIAL has a row for every silo. Its use is what is made less what was kept, against the intake.
MINUTES, PLANT_FLEET, BUDGET, FLEET, STORAGE, ROUTES, MATERIAL = constants(*range(7))
NO_TRIP, ZERO = constants(-1, 0)
# These stand in for a trip's route. A lifted trip is about to get one, and pays no penalty.
UNROUTED, LIFTED = constants(-1, -2)
# The numbers that `trials` keeps for one period.
TRIAL_ROW = 256
# For the clock: the work of one period in a replay and in a trial, and of one term of an estimate.
REPLAY_WORK, TRIAL_WORK, ESTIMATE_WORK = 2.8e-8, 1.1e-8, 6e-10


class Trip(Record):
    site: int  # the receiver
    source: int  # the plant or the warehouse that sends
    inbound: bool
    is_routed: bool
    firm: bool  # it carries a firm order
    period: int  # in which it is sent
    lands: int  # the period in which it arrives
    order_cost: float
    vehicle_cost: float  # on routes, what a stop usually adds
    capacity: float  # of a vehicle, in kg
    capacity_m3: float
    minimum: float  # the smallest order
    change_cost: float  # in a replan, for each line that is not as published


class Line(Record):
    step: Int32  # the order is a multiple of this; 0 if it cannot change
    expiry: Int32  # twice the first period that it misses, plus 1 if it expires at that one's close
    published: Int32
    price: float  # what a unit takes from the warehouse's budget
    cost: float  # of a unit


class Site(Record):
    first_trip: int  # its range in `trips`
    end_trip: int
    first_served: int  # a warehouse's range in `served`
    end_served: int
    is_store: bool
    is_routed: bool


class Shelf(Record):
    first_lot: int  # its range in `lots`
    end_lot: int
    first_arrival: int  # the first period in which a new order could land


class DayTerms(Record):
    allowance: float  # the most demand that may be backordered
    holding_cost: float
    safety: float  # the safety stock
    safety_cost: float
    most: float  # max_stock
    least_price: float  # the floor under `Day.price`
    priority: float


class Lot(Record):
    lands: int
    expiry: int  # as a line has it
    units: float


class Item(Record):
    """One unit of a product."""

    kg: float
    m3: float
    minutes: float
    waste_cost: float
    late_cost: float
    value: float  # about what it costs to get
    pack: int  # the units in a case


class RunLimits(Record):
    least: float
    most: float


class Limit(Record):
    size: float  # in minutes, vehicles, money or m3
    tolerated: float  # for storage, what a warehouse may hold while nothing arrives


class Silo(Record):
    size: float
    intake: float
    surplus_cost: float
    extra_cost: float  # 0 where none can be bought, since the limit's penalty then applies


class Problem(NamedTuple):
    trips: Table[Trip]  # [trip], in order of site and then of landing
    lines: Table[Line]  # [trip, product]
    sites: Table[Site]  # [site]
    shelves: Table[Shelf]  # [site, product]
    days: Table[DayTerms]  # [site, product, period]
    lots: Table[Lot]  # [lot] of the opening position, in order of shelf and then of landing
    items: Table[Item]  # [period, product]
    runs: Table[RunLimits]  # [period, plant, product]
    limits: Table[Limit]  # [kind, period, plant or warehouse]
    first_silo: Ints  # [plant + 1]: each plant's range in `silos`
    silos: Table[Silo]  # [period, silo]
    recipes: Floats  # [period, silo, product]
    served: Ints  # [outbound lane]: each warehouse's stores


class Cargo(Record):
    """What one trip carries."""

    units: float
    load: float  # in kg
    volume: float  # in m3
    vehicles: float
    cost: float  # of ordering and of vehicles, with their penalties
    route: int  # of its main stop, or UNROUTED or LIFTED
    split_kg: float  # what its further stops take, if it is split over routes
    split_m3: float
    wanted: bool  # the schedule that is being tried has this trip, so it runs even when empty
    planned: bool  # the best schedule so far has it


class ShelfOutcome(Record):
    cost: float  # over the window, with penalties
    excess: float  # units above max_stock, or that a warehouse ships and does not have
    short: float  # each unit times its priority
    is_quoted: bool  # its `quotes` are up to date


class Day(Record):
    demand: float  # at a warehouse, what it ships
    on_hand: float
    lost: float
    spare: float  # the closing stock, less the safety stock and the backlog
    price: float  # at a warehouse, what one more unit shipped would cost it


class Usage(Record):
    use: float
    arrivals: int  # for storage, the trips that land


class Hold(Record):
    """The load on one route's vehicle."""

    kg: float
    m3: float
    capacity: float  # in kg
    kg_per_m3: float  # the vehicle's capacity in kg, over that in m3


class Solution(NamedTuple):
    """The orders are `units`. All the rest follows from them, and is kept up to date."""

    units: Ints  # [trip, product]
    cargoes: Table[Cargo]  # [trip]
    shelves: Table[ShelfOutcome]  # [site, product]
    days: Table[Day]  # [site, product, period]
    made: Floats  # [period, plant, product]
    usage: Table[Usage]  # [kind, period, plant or warehouse]
    holds: Table[Hold]  # [route]
    running: Ints  # [trip]: each site's trips that run, from its `first_trip` to its `end_running`
    end_running: Ints  # [site]
    journal: Ints  # [change, (trip, product, units)] that may yet be undone; row 0 counts them


class Penalty(Record):
    weight: float  # for each unit by which the rule is broken
    least: float  # the weight never falls below this
    soft_share: float  # a small excess pays only this share of the weight


class Penalties(NamedTuple):
    """Every rule may be broken, at a price. `penalties.py` has how these adapt."""

    overloads: Table[Penalty]  # [trip], for each kg
    minimums: Table[Penalty]  # [trip], for each unit under the smallest order
    shelves: Table[Penalty]  # [site, product], for each unit of `excess`
    runs: Table[Penalty]  # [period, plant, product]
    limits: Table[Penalty]  # [kind, period, plant or warehouse]
    lost: Floats  # [period, product]: the price of a unit of lost demand
    unfairness: Floats  # [period, product]: the price of its square, over the store's demand
    unit: float  # the least penalty for a unit: about what moving it to another day costs


class Option(Record):
    """A way to move one case, as an arc from the period `tail` to the period `head`."""

    cost: float
    tail: int
    head: int
    more: int  # the trip that gets the case, or NO_TRIP
    less: int  # the trip that gives it up, or NO_TRIP
    member: int  # the store; 0 for the warehouse itself


class Member(Record):
    site: int
    first: int  # its range in `options`
    end: int
    changed: bool  # since its options were priced


class Margin(Record):
    adding: float  # the cost of one case more on a trip
    taking: float  # and of one less


class Need(Record):
    """What a site needs in all the periods before one."""

    kg: float
    m3: float
    holding: float  # the cost of keeping that for a period
    most_kg: float  # what its shelves could have taken by the end of this one


class Walk(Record):
    cost: float
    previous: int
    seen: int


class Scratch(NamedTuple):
    work: Floats  # [1]: the clock's meter
    at_prices: Mask  # [1]: warehouses now charge `Day.price` for goods, and do not count them
    batches: Floats  # [expiry]: a shelf's units during a replay, and otherwise 0
    regrets: Floats  # [product]: what a move has cost beyond the warehouses' prices
    suppliers: Ints  # the warehouses whose shipments a move has changed; entry 0 counts them
    estimates: Floats  # [a site's trip, product and period]: the cost of meeting that need on it
    needs: Table[Need]  # [period + 1]
    margins: Table[Margin]  # [trip]
    # The rest is the graph of one warehouse and product, in `shelf_graph.py`.
    members: Table[Member]  # [store that takes part]; row 0 counts them
    options: Table[Option]  # of those stores
    warehouse_options: Table[Option]
    trials: Floats  # [period * TRIAL_ROW]: how each option changes a period, and how that opens
    quotes: Table[Option]  # [warehouse, product, 2 * period]: shipping a case more, and one less
    arcs: Table[Option]  # [node, node]: the cheapest option from the one to the other
    walks: Table[Walk]  # [length, last node]: Bellman-Ford's table


@by_reference
class Search(NamedTuple):
    problem: Problem
    solution: Solution
    penalties: Penalties
    scratch: Scratch


@inlined
def trips_to(search: Search, site: int) -> range:
    place = search.problem.sites[site]
    return range(place.first_trip, place.end_trip)


@spliced
def running_to(search: Search, site: int) -> Ints:
    """The site's trips that run, in order of landing."""
    first, end = search.problem.sites[site].first_trip, search.solution.end_running[site]
    return search.solution.running[first:end]


@inlined
def period_count(search: Search) -> int:
    return search.problem.items.shape[0]


@inlined
def product_count(search: Search) -> int:
    return search.problem.items.shape[1]


@spliced
def cargoes_to(search: Search, site: int) -> Table[Cargo]:
    place = search.problem.sites[site]
    return search.solution.cargoes[place.first_trip : place.end_trip]
