"""Laying out the flow diagram: plants, warehouses and stores, joined by ribbons."""

from dataclasses import dataclass, field

import polars as pl

_BAR, _GAP, _LEAST_SLOT = 12, 6, 15
_COLUMN_X = (170, 470, 770)
_MOST_STORES = 30


@dataclass
class Node:
    label: str
    x: float
    kg: float = 0
    y: float = 0
    height: float = 0
    filled: list[float] = field(default_factory=lambda: [0, 0])  # by ribbons leaving, and arriving


@dataclass(frozen=True)
class Ribbon:
    path: str
    echelon: str
    title: str


@dataclass(frozen=True)
class Diagram:
    columns: list[list[Node]]
    ribbons: list[Ribbon]
    height: float
    grouped: bool

    @property
    def left(self) -> int:
        """With no plant to show, the picture begins at the warehouses."""
        return 0 if self.columns[0] else _COLUMN_X[1] - 40


def flow_diagram(fleet: pl.DataFrame) -> Diagram:
    lanes = fleet.select("echelon", "supplier", "customer", "load_kg", "vehicles", label="customer")
    inbound, outbound = lanes.filter(echelon="inbound"), lanes.filter(echelon="outbound")
    grouped = outbound["customer"].n_unique() > _MOST_STORES
    if grouped:
        outbound = outbound.group_by("echelon", "supplier").agg(
            pl.col("supplier").first().alias("customer"),
            pl.col("load_kg", "vehicles").sum(),
            label=pl.format(
                "{} store{}",
                pl.len(),
                pl.when(pl.len() > 1).then(pl.lit("s")).otherwise(pl.lit("")),
            ),
        )
    # Each store sits by the warehouse that brings it most, so that few ribbons cross.
    stores = outbound.sort("load_kg").unique("customer", keep="last").sort("supplier", "customer")
    names = (
        {name: name for name in sorted(set(inbound["supplier"]))},
        {name: name for name in sorted({*inbound["customer"], *outbound["supplier"]})},
        dict(stores.select("customer", "label").rows()),
    )
    columns = [
        {key: Node(label, x) for key, label in own.items()}
        for own, x in zip(names, _COLUMN_X, strict=True)
    ]
    links = [
        (columns[at][row["supplier"]], columns[at + 1][row["customer"]], row)
        for at, own in enumerate((inbound, outbound))
        for row in own.iter_rows(named=True)
    ]
    for source, target, row in links:
        source.filled[0] += row["load_kg"]
        target.filled[1] += row["load_kg"]
    nodes = [list(column.values()) for column in columns]
    scale, height = _place(nodes)
    links.sort(key=lambda link: (link[0].y, link[1].y))
    return Diagram(nodes, [_ribbon(*link, scale) for link in links], height, grouped)


def _place(columns: list[list[Node]]) -> tuple[float, float]:
    """Spread each column over one height. Returns pixels a kilogram, and that height."""
    for node in (node for column in columns for node in column):
        node.kg, node.filled = max(node.filled), [0, 0]
    scale = max(260, 12 * len(columns[1])) / max(
        1e-9, *(sum(node.kg for node in column) for column in columns)
    )
    slots = [[max(node.kg * scale + _GAP, _LEAST_SLOT) for node in column] for column in columns]
    height = max(map(sum, slots))
    for column, own in zip(columns, slots, strict=True):
        top = 0.0
        for node, slot in zip(column, own, strict=True):
            slot += (height - sum(own)) / len(own)
            node.height = max(node.kg * scale, 1)
            node.y, top = top + (slot - node.height) / 2, top + slot
    return scale, height


def _ribbon(source: Node, target: Node, row: dict, scale: float) -> Ribbon:
    width = row["load_kg"] * scale
    left, right = source.x + _BAR, target.x
    start, end, middle = (
        source.y + source.filled[0],
        target.y + target.filled[1],
        (left + right) / 2,
    )
    source.filled[0] += width
    target.filled[1] += width
    low_start, low_end = start + max(width, 0.5), end + max(width, 0.5)
    path = (
        f"M{left},{start:.1f}C{middle},{start:.1f} {middle},{end:.1f} {right},{end:.1f}"
        f"V{low_end:.1f}C{middle},{low_end:.1f} {middle},{low_start:.1f} {left},{low_start:.1f}Z"
    )
    title = (
        f"{source.label} to {target.label}: {row['load_kg']:,.0f} kg, vehicles: {row['vehicles']}"
    )
    return Ribbon(path, row["echelon"], title)
