"""The job that the schedule, the file sensor and `vmi run` all start."""

from typing import Any

import dagster as dg

from vmi_pipeline.defs.config import job_tags
from vmi_pipeline.defs.handover import NIGHTLY
from vmi_pipeline.defs.inputs import book, input_tables, sales_forecast
from vmi_pipeline.defs.plans import plans, remedies, report
from vmi_pipeline.defs.status import plan_status

# One for each step of `night.night`, in the same order.
STEPS = [input_tables, sales_forecast, book, plans, remedies, report, plan_status]


def nightly_job() -> Any:
    return dg.define_asset_job(NIGHTLY, STEPS, tags=job_tags(), description="What `vmi run` does.")


def review_job() -> Any:
    about = "Says which periods are stale or short."
    return dg.define_asset_job("check_plans", [plan_status], tags=job_tags(), description=about)
