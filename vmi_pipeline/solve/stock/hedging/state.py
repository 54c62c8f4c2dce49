"""What the simulation of a shelf works on. Its periods go on beyond the window's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.solve.jit.records import Record, Table
from vmi_pipeline.solve.jit.references import by_reference

Samples = NDArray[np.float32]


class Shelf(Record):
    opening: float  # the part of the first period's `arriving` that is there as the window opens
    backlog: float
    unseen: int  # the periods whose errors that stock may have
    case: float
    price: float  # of a unit on a later order
    holding_cost: float
    waste_cost: float
    late_cost: float
    lost_cost: float  # with no shortfall_cost, just its price
    promise_price: float  # for each unit lost beyond what the service level allows
    allowed_share: float  # 1 less the service level; 1 if there is none
    max_stock: float
    # The first period's order.
    first_price: float
    planned: float  # the window's plan has this
    planned_cost: float  # what the simulation finds that to cost
    least: float
    most: float
    published: float  # -1 unless a replan should keep it
    tolerance: float  # what keeping it may cost


class Day(Record):
    mean: float
    deviation: float
    allowance: float  # the most demand that may be backordered
    # The lots that are decided already: those that land, and those whose last period this is.
    arriving: float
    ending: float
    # An order that is sent in this period. A period past the last means never.
    lands: int
    last: int  # the last period in which it sells
    until: int  # the period in which the next usual delivery lands
    visit_cost: float  # this shelf's part of it
    hurdle: float  # on a day with no usual delivery, the units that must lack to call for one


class Outcome(Record):
    """Means over the samples, for one period."""

    chance_empty: float
    short: float
    waste: float
    case_saves: float
    case_wastes: float


class Option(Record):
    units: float
    cost: float


class Demand(NamedTuple):
    """Each sample's place in each period's distribution. The last row is for unseen periods."""

    order: Ints  # [period, rank]: the samples, from the least demand up
    scores: Floats  # [rank]: the standard normal quantiles


@by_reference
class Simulation(NamedTuple):
    """All threads share the shelves, days and results. Each has its own arrays by sample."""

    shelves: Table[Shelf]
    days: Table[Day]  # [shelf, period]
    demand: Demand
    options: Table[Option]  # [shelf, option]
    outcomes: Table[Outcome]  # [shelf, period]
    wanted: Samples  # [period, sample]
    arriving: Samples  # [period, sample]
    ending: Samples
    stock: Samples  # [sample]
    used: Samples  # as in `annealing/stocks.py`: sales that are yet to be set against a lot
    backlog: Samples
    # The same two, and the demand that is not met, if the mean demand comes from now on.
    foreseen_stock: Samples
    foreseen_used: Samples
    foreseen_lack: Samples
