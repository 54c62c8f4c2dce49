"""The measures that limits need, and the largest network and demand that can be planned."""

import polars as pl

from vmi_pipeline.ingest import limits
from vmi_pipeline.problems import UNREAD, Place, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS

# A table, a limit in it, and the column of products that the limit needs.
Measures = tuple[tuple[str, str, str], ...]


def check_measures(tables: Tables, more: Measures, problems: Problems) -> None:
    if "products" not in tables:
        return
    products = tables["products"]
    needs = [
        ("warehouses", "storage_m3", "volume_m3"),
        ("manufacturers", "available_minutes", "production_minutes"),
        ("retailers", "max_backorder_share", "warehouse_backorder_cost"),
        ("manufacturers", "vehicle_capacity_m3", "volume_m3"),
        ("warehouses", "vehicle_capacity_m3", "volume_m3"),
        ("vehicle_types", "capacity_m3", "volume_m3"),
    ]
    for sites, limit, measure in [*needs, *more]:
        if sites not in tables or limit not in tables[sites]:
            continue
        limited = tables[sites].filter(
            pl.col(limit) > 0 if sites == "retailers" else pl.col(limit).is_not_null()
        )
        blank = products.filter(pl.col(measure).is_null() & ~pl.col(UNREAD).str.contains(measure))
        if blank.height == products.height:
            fix = f"Add {measure} to products, or leave {limit} blank."
            problems.add_rows(sites, limited.head(1), limit, f"needs {measure} in products", fix)
        elif limited.height and sites != "retailers":
            site = INPUTS[sites].identifiers[0]
            ranges = tables.get(f"{site}_products")
            if ranges is not None:
                blank = blank.join(ranges.join(limited, site, "semi"), "product", "semi")
            problems.add_rows(
                "products", blank, measure, f"is blank, but {limit} needs it", "Fill it in."
            )


def check_size(tables: Tables, problems: Problems) -> None:
    products = tables["products"]["product"].n_unique()
    for name in ("inbound_lanes", "outbound_lanes", "manufacturers", "warehouses", "retailers"):
        count = tables[name].n_unique(INPUTS[name].identifiers)
        if count * products > limits.NETWORK_CELLS:
            cause = (
                f"its {count:,} rows times {products:,} products pass the limit of"
                f" {limits.NETWORK_CELLS:,}"
            )
            problems.add(Place(name), cause, "Plan regions or product ranges apart.")

    dearest = pl.concat(
        tables[name].select("product", "unit_cost")
        for name in ("manufacturer_products", "warehouse_products")
    )
    per_unit = (
        dearest.group_by("product")
        .max()
        .join(tables["products"].group_by("product").agg(pl.col("weight_kg").max()), "product")
    )
    demand = tables["demand"].join(per_unit, "product")
    for measure, most, what in (
        ("unit_cost", limits.PERIOD_COST, "value"),
        ("weight_kg", limits.PERIOD_KG, "weight"),
    ):
        sized = demand.with_columns(size=pl.col("quantity") * pl.col(measure))
        over = sized.filter(pl.col("size").sum().over("period") > most)
        cause = (
            f"takes its period's {what} beyond {most:.0e}, too large for the solver to be trusted"
        )
        problems.add_rows(
            "demand",
            over.sort("size").unique("period", keep="last"),
            "quantity",
            cause,
            "Use larger units.",
        )
