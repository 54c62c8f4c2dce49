"""Imports run one way. docs/development.md shows the same layers."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# From the bottom up. A part may import from the layers below its own, and from no other.
LAYERS = [
    "errors garbage resources services tables zones",
    "settings model",
    "ingest explain solve",
    "validation",
    "store",
    "planning report",
    "papers",
    "upkeep",
    "replays scenarios",
    "api",
    "defs __init__",
    "commands",
    "cli",
    "__main__",
]
SOLVER_LAYERS = [
    "schedule heuristics",
    "runtime",
    "steadiness",
    "mip periods",
    "submodel",
    "patterns stock",
    "lagrangian local_search",
    "search",
    "shortage",
    "exact",
    "strategy",
]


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


def test_imports_run_down_the_layers():
    assert list(upward("vmi_pipeline", LAYERS)) == []
    assert list(upward("vmi_pipeline.solve", SOLVER_LAYERS)) == []
    assert list(upward("vmi_pipeline", LAYERS[::-1]))


def test_the_docs_show_these_layers():
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    shown = re.findall(r"```layers\n(.*?)```", page, re.DOTALL)
    assert [[line.split() for line in block.splitlines()][::-1] for block in shown] == [
        [layer.split() for layer in own] for own in (LAYERS, SOLVER_LAYERS)
    ]


def test_one_module_alone_imports_anything_private():
    private = {module for module, name in imports("vmi_pipeline") if re.search(r"\._(?!_)", name)}
    assert private == {"vmi_pipeline.defs.event_log"}
