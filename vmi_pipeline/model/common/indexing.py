"""From one period's tables to the arrays of its network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.network import NOT_FIRM, Echelon, Network
from vmi_pipeline.model.inputs.period import APPROVED, PeriodInputs
from vmi_pipeline.tables.columns import Blank
from vmi_pipeline.tables.inputs import ENDS, INPUTS
from vmi_pipeline.tables.terms import SLACK

_BLANKS = {Blank.NO_LIMIT: np.inf, Blank.LAST: np.nan}
# A column of `Index.lanes`, which is null for a lane that only another period of the window has.
LISTED = "listed"


@dataclass(frozen=True)
class Index:
    """The name at each position of a network's arrays, and the tables spread over them."""

    inputs: PeriodInputs
    names: dict[str, pl.Series]
    # The periods of a window share these. One that a period lacks has blank values there.
    shared_lanes: dict[str, pl.DataFrame] | None = None

    @classmethod
    def of(cls, inputs: PeriodInputs) -> "Index":
        names = {}
        for kind in ("manufacturer", "warehouse", "retailer", "product"):
            # Carried stock and backlog, and lanes, may name what no row defines in this period.
            found = [frame[kind].unique() for frame in inputs.tables.values() if kind in frame]
            names[kind] = pl.concat(found).drop_nulls().unique().sort()
        return cls(inputs, names)

    def positions(self, kind: str, values: pl.Series) -> Ints:
        return values.cast(self._enums[kind]).to_physical().to_numpy().astype(np.int64)

    @cached_property
    def _enums(self) -> dict[str, pl.Enum]:
        return {kind: pl.Enum(names) for kind, names in self.names.items()}

    @cached_property
    def _places(self) -> dict[str, tuple[Ints, ...]]:
        """By table, once it has been read: where its rows lie."""
        return {}

    def values(self, table: str, column: str, absent: float | None = None) -> Floats:
        """A column as an array with an axis for each key, blanks filled by their meaning."""
        blank = _BLANKS.get(INPUTS[table].column(column).blank, 0.0)
        keys, frame = INPUTS[table].identifiers, self.inputs[table]
        spread = np.full([len(self.names[k]) for k in keys], blank if absent is None else absent)
        if column not in frame:
            return spread
        if table not in self._places:
            self._places[table] = tuple(self.positions(key, frame[key]) for key in keys)
        # Polars would plan a query to fill them, and a window has hundreds of columns.
        given = frame[column].cast(pl.Float64).to_numpy()
        spread[self._places[table]] = np.where(np.isnan(given), blank, given)
        return spread

    def lanes(self, echelon: str) -> pl.DataFrame:
        """The echelon's lanes, in the order of its arrays."""
        return self._lanes[echelon]

    @cached_property
    def _lanes(self) -> dict[str, pl.DataFrame]:
        return {echelon: self._usable_lanes(echelon) for echelon in ENDS}

    def _usable_lanes(self, echelon: str) -> pl.DataFrame:
        lanes = self.inputs[f"{echelon}_lanes"].with_columns(pl.lit(True).alias(LISTED))
        for end in ENDS[echelon]:
            lanes = lanes.filter(pl.col(end).is_in(self.inputs[f"{end}s"][end].implode()))
        if self.shared_lanes is None:
            return lanes
        return self.shared_lanes[echelon].join(lanes, ENDS[echelon], "left", maintain_order="left")


def build_network(index: Index, holds_stock: bool = True) -> Network:
    """In a window, stock and its holding cost belong to no one period."""
    values = index.values
    weight = values("products", "weight_kg")
    made = values("manufacturer_products", "unit_cost", absent=np.nan)
    stocked = values("warehouse_products", "unit_cost", absent=np.nan)
    made[:, weight == 0] = stocked[:, weight == 0] = np.nan
    warehouse_holding = values("warehouse_products", "holding_cost") * holds_stock
    store_holding = values("retailer_products", "holding_cost") * holds_stock
    demand, stock = values("demand", "quantity"), values("opening_stock", "quantity") * holds_stock
    share = values("retailers", "max_backorder_share")
    return Network(
        inbound=_echelon(
            index,
            "inbound",
            made + values("manufacturer_products", "holding_cost") / 2,
            np.where(np.isnan(stocked), np.nan, warehouse_holding / 2),
        ),
        outbound=_echelon(index, "outbound", stocked, store_holding / 2),
        weight=weight,
        volume=values("products", "volume_m3"),
        minutes=values("products", "production_minutes"),
        available_minutes=values("manufacturers", "available_minutes"),
        price=np.nan_to_num(made),
        min_production=values("manufacturer_products", "min_production_qty"),
        max_production=values("manufacturer_products", "max_production_qty"),
        max_backorder=values("manufacturer_products", "max_backorder_qty"),
        budget=values("warehouses", "budget"),
        storage=values("warehouses", "storage_m3"),
        stock=stock,
        need=demand + values("opening_backlog", "quantity"),
        allowance=np.floor(share[:, None] * demand + SLACK / 2),
        stock_holding_cost=float((stock * warehouse_holding).sum() / 2),
    )


def _echelon(index: Index, name: str, at_supplier: Floats, at_customer: Floats) -> Echelon:
    """The two arrays are unit costs by site and product, NaN outside the site's range."""
    source, target = ENDS[name]
    lanes, sites = index.lanes(name), f"{source}s"
    supplier = index.positions(source, lanes[source])
    customer = index.positions(target, lanes[target])
    freight = np.outer(lanes["cost_per_kg"].fill_null(0), index.values("products", "weight_kg"))
    unit_cost = at_supplier[supplier] + at_customer[customer] + freight
    unit_cost[lanes[LISTED].is_null().to_numpy()] = np.nan
    own_order_cost = lanes["order_cost"].to_numpy()
    suppliers_order_cost = index.values(sites, "order_cost")[supplier]
    capacity = index.values(sites, "vehicle_capacity_kg")

    # An approved period has the orders that were approved, and no others.
    firm = np.full(unit_cost.shape, 0 if APPROVED in index.inputs.tables else NOT_FIRM, np.int32)
    agreed = (
        index.inputs["firm_orders"]
        .filter(pl.col("echelon") == name)
        .join(lanes.with_row_index(), left_on=["supplier", "customer"], right_on=[source, target])
    )
    products = index.positions("product", agreed["product"])
    firm[agreed["index"].to_numpy(), products] = agreed["quantity"].to_numpy()

    return Echelon(
        supplier=supplier,
        customer=customer,
        customers=len(index.names[target]),
        order_cost=np.where(np.isnan(own_order_cost), suppliers_order_cost, own_order_cost),
        vehicle_cost=lanes["vehicle_cost"].fill_null(0).to_numpy(),
        capacity=np.where(capacity > 0, capacity, 1.0)[supplier],
        capacity_m3=index.values(sites, "vehicle_capacity_m3")[supplier],
        min_order=index.values(sites, "min_order_qty")[supplier],
        exists=~np.isnan(unit_cost),
        unit_cost=np.nan_to_num(unit_cost),
        firm=firm,
        fleet=index.values(sites, "vehicles"),
        backorder_cost=index.values("products", f"{source}_backorder_cost"),
    )
