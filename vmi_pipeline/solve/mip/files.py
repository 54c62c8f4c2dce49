"""Writing a program as MPS or LP, with a name for each row and column."""

import re
from pathlib import Path

import highspy

from vmi_pipeline.solve.mip.highs import load
from vmi_pipeline.solve.mip.program import Program


def names_of(program: Program, of_rows: bool) -> list[str]:
    """Such as day0_inbound_order_3_2. Positions stand for users' names, which may be any text."""
    names = [""] * len(program.row_lower if of_rows else program.cost)
    for name, family in program.families.items():
        if family.of_rows == of_rows:
            stem = re.sub(r"[][]", "", name).replace(".", "_")
            for at, *key in zip(family.at, *family.keys, strict=False):
                names[at] = "_".join([stem, *map(str, key)])
    return [name or f"row_{at}" for at, name in enumerate(names)]


def write_program(program: Program, path: Path) -> None:
    """The path's ending gives the format."""
    highs = load(program)
    for at, name in enumerate(names_of(program, of_rows=False)):
        highs.passColName(at, name)
    for at, name in enumerate(names_of(program, of_rows=True)):
        highs.passRowName(at, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(f"HiGHS could not write {path.name}")
