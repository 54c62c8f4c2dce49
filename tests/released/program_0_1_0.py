"""A program written against release 0.1.0. It must run, unchanged, on every later release."""

import sys
from pathlib import Path

import polars as pl

import vmi_pipeline as vmi

folder = Path(sys.argv[1])
assert isinstance(vmi.__version__, str)

problems = vmi.validate(folder)
assert problems.columns[:9] == [
    *("severity", "table", "file", "sheet", "row", "column", "value", "cause", "fix")
]
assert problems.filter(severity="error").is_empty()

tables = vmi.read_inputs(str(folder))
assert tables["demand"].columns == ["period", "retailer", "product", "quantity"]
assert tables["firm_orders"].is_empty()
tables["demand"] = tables["demand"].with_columns(pl.col("quantity") + 1)

result = vmi.plan(tables, time_limit=30, gap=0, shortage="least_cost", cores=1)
summary = result["plan_summary"].select("status", "total_cost", "lower_bound", "shortfall_units")
assert summary.rows() == [("optimal", 60, 60, 0), ("optimal", 215, 215, 0), ("short", 335, 335, 11)]
for name, columns in {
    "order_plan": "echelon supplier customer product quantity",
    "backorder_plan": "echelon supplier customer product quantity reason",
    "fleet_plan": "echelon supplier customer vehicles load_kg utilization",
    "production_plan": "manufacturer product quantity",
    "closing_stock": "warehouse product quantity",
    "cost_breakdown": "echelon category amount",
    "shortfall": "retailer product quantity reason",
    "remedies": "input_table input_column site product current_value needed_value",
    "plan_inputs": "input_table digest row_count",
}.items():
    result[name].select("period", *columns.split())

tables["demand"] = [dict(period="2030-01-07", retailer="R", product="P", quantity=-1)]
try:
    vmi.plan(tables)
except vmi.InputError as error:
    assert isinstance(error, vmi.VmiError)
    assert error.problems.filter(severity="error")["column"].to_list() == ["quantity"]
else:
    raise AssertionError("a negative quantity was planned")
