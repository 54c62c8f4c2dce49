"""The whole MILP behind a published plan, as a file for any solver."""

import tempfile
from dataclasses import replace
from pathlib import Path
from shutil import copyfile

import numpy as np
import polars as pl

from vmi_pipeline.garbage import uncollected
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.planning.firm_orders import with_cuts
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.planning.problem import Problem
from vmi_pipeline.solve.mip.files import names_of, write_program
from vmi_pipeline.solve.mip.program import Program, compile_model
from vmi_pipeline.store.files import replacing
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import ECHELONS


def write_model(inputs: PeriodInputs, plan: Tables, target: Path) -> pl.DataFrame:
    """It allows the plan's shortfall and no more. Returns what each order's column stands for."""
    problem = planner_for(inputs.declared).build(inputs)
    problem = type(problem)(with_cuts(problem.indexes, plan["firm_order_cuts"]))
    published = problem.plan_from(plan)
    with uncollected():
        program = compile_model(problem.milp())
    upper = program.upper.copy()
    upper[program.at("total_shortfall")] = problem.shortfall(published)
    # HiGHS reads the format off the name, and cannot open every path.
    with tempfile.TemporaryDirectory() as folder, replacing(target) as partial:
        write_program(
            replace(program, upper=upper), path := Path(folder, f"model{target.suffix.lower()}")
        )
        copyfile(path, partial)
    return _order_columns(problem, program, published)


def _order_columns(problem: Problem, program: Program, published: object) -> pl.DataFrame:
    names, frames = np.array(names_of(program, of_rows=False)), []
    for period, index in enumerate(problem.indexes):
        for echelon in ECHELONS:
            family = program.families[problem.order_variable(period, echelon)]
            (lane, product), (supplier, customer) = family.keys, ENDS[echelon]
            lanes = index.lanes(echelon)
            columns = {
                "column": pl.Series(names[family.at], dtype=pl.String),
                "period": pl.Series([index.inputs.period] * len(lane), dtype=pl.Date),
                "echelon": pl.Series([echelon] * len(lane), dtype=pl.String),
                "supplier": lanes[supplier].gather(lane),
                "customer": lanes[customer].gather(lane),
                "product": index.names["product"].gather(product),
                "quantity": problem.orders(published, echelon)[period][lane, product],
            }
            frames.append(pl.DataFrame(columns))
    return pl.concat(frames)
