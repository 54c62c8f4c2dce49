"""The templates, and writing a page from one."""

import datetime as dt
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from vmi_pipeline.explain.limits import figure, listing
from vmi_pipeline.explain.remedies import limit_text
from vmi_pipeline.report import words
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output


def place_link(*parts: str) -> str:
    """To a store, warehouse or product: its kind, its code, and perhaps what to chart there."""
    return "place.html#" + "/".join(quote(own, safe="") for own in parts)


def day(date: dt.date) -> str:
    return f"{date:%a} {date}"


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("vmi_pipeline.report")
    templates = jinja2.Environment(
        loader=loader,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    filters = (
        *(words.money, words.price, words.count, words.share, words.plural, words.measure),
        *(figure, listing, limit_text, day),
    )
    templates.filters.update({function.__name__: function for function in filters})
    templates.globals.update(
        LIMITS=words.LIMITS,
        PAPERS=words.PAPERS,
        UNITS=words.UNITS,
        MEASURES=words.MEASURES,
        TERMS=words.TERMS,
        place_link=place_link,
    )
    return templates


def render(template: str, **content: Any) -> str:
    return _templates().get_template(template).render(**content)


def write_page(output: Output, template: str, target: str, **content: Any) -> Path:
    scenario = output.root.name if output.is_scenario else None
    files.write_text(output.reports / target, render(template, scenario=scenario, **content))
    return output.reports / target
