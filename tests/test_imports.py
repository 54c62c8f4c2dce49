"""Imports run one way. docs/development.md shows the top layers."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the bottom up. A part may import from the layers below its own, and from no other.
LAYERS = {
    "vmi_pipeline": [
        "errors garbage hosts resources services tables",
        "settings model problems",
        "forecast",
        "ingest explain solve",
        "validation",
        "store",
        "book",
        "decisions",
        "planning report",
        "alerts papers",
        "steps",
        "night replays scenarios",
        "actions",
        "api web",
        "defs __init__",
        "commands",
        "cli",
        "__main__",
    ],
    "vmi_pipeline.solve": ["runtime jit", "mip common", "paper stock"],
    "vmi_pipeline.solve.paper": [
        "schedule submodel",
        "column_generation solver",
        "lagrangian iterated_local_search",
        "lp_heuristics",
        "shortage",
        "whole_model",
        "strategy",
    ],
    "vmi_pipeline.solve.stock": [
        "schedule trips trip_tree",
        "searching",
        "printed_dates",
        "scales scarcity unrouted solver whole_window",
        "annealing lagrangian sendable tours",
        "carrying hedging",
        "strategy compiling firm_orders familiar",
    ],
    "vmi_pipeline.ingest": [
        "cells limits names",
        "grid spellings lists",
        "files readers layouts",
        "columns long_sales",
        "inputs",
        "reader",
    ],
}


def imports(package):
    """Each module under the package, with each name that it imports."""
    for path in (ROOT / package.replace(".", "/")).rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                yield from ((module, f"{node.module}.{own.name}") for own in node.names)
            elif isinstance(node, ast.Import):
                yield from ((module, own.name) for own in node.names)


def upward(package, layers):
    level = {part: at for at, layer in enumerate(layers) for part in layer.split()}
    for module, name in imports(package):
        if name.startswith(f"{package}.") and not name.endswith("__version__"):
            user, used = (own.removeprefix(f"{package}.").split(".")[0] for own in (module, name))
            if user != used and level[user] <= level[used]:
                yield module, name


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_down_the_layers(package):
    assert list(upward(package, LAYERS[package])) == []
    assert list(upward(package, LAYERS[package][::-1]))


def test_the_docs_show_the_top_layers():
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    (shown,) = re.findall(r"```layers\n(.*?)```", page, re.DOTALL)
    layers = [layer.split() for layer in LAYERS["vmi_pipeline"]]
    assert [line.split() for line in shown.splitlines()][::-1] == layers


def model_of(name):
    found = re.match(r"vmi_pipeline\.(?:model|solve)\.(paper|stock)\.", name)
    return found and found[1]


def test_only_a_models_own_folders_import_its_code():
    crossing = {
        (model_of(module), model_of(name))
        for package in ("vmi_pipeline.model", "vmi_pipeline.solve")
        for module, name in imports(package)
        if model_of(name)
    }
    assert crossing == {("paper", "paper"), ("stock", "stock")}


def test_few_files_ask_which_model_is_in_use():
    asks = r"\b(is|is not|==|!=|if|else) \(?(PAPER|STOCK)\b|\b(PAPER|STOCK):"
    asks += r"|\b(if|not|and|or|bool\() ?[\w.]*\bhorizon\b(?! :=)"
    package = ROOT / "vmi_pipeline"
    asking = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] not in ("model", "solve")
        and re.search(asks, path.read_text(encoding="utf-8"))
    }
    assert asking == {
        "settings.py",
        "tables/models.py",
        "validation/inputs.py",
        "planning/planner.py",
        "report/models.py",
        "replays/replay.py",
        "commands/sample.py",
    }


def test_one_module_alone_imports_anything_private():
    private = {module for module, name in imports("vmi_pipeline") if re.search(r"\._(?!_)", name)}
    assert private == {"vmi_pipeline.defs.web_server"}


FORK_AFTER_IMPORTS = """
import os, pkgutil, signal
import polars as pl
from vmi_pipeline import commands
from vmi_pipeline.defs import instance, runs

for module in pkgutil.iter_modules(commands.__path__, "vmi_pipeline.commands."):
    __import__(module.name)

if not os.fork():
    signal.alarm(20)
    pl.DataFrame({"a": [1, 2]}).lazy().filter(pl.col("a") > 1).collect()
    os._exit(0)
raise SystemExit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def test_polars_still_works_in_a_process_forked_after_the_imports():
    # A Celery worker forks, and its child would wait for ever if Polars had started its threads.
    assert subprocess.run([sys.executable, "-c", FORK_AFTER_IMPORTS]).returncode == 0
