"""Problems in the inputs: collected in one pass, grouped for the terminal, and listed in full."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.tables.formulas import defused

ERROR, WARNING, NOTE = "error", "warning", "note"
# Every row that is read carries its origin in these columns. HEADING is set in wide layouts.
FILE, SHEET, ROW, HEADING = "_file", "_sheet", "_row", "_heading"
# The names of a row's cells that could not be read, which are null but were not blank.
UNREAD = "_unread"
ORIGIN = {FILE: pl.String(), SHEET: pl.String(), ROW: pl.Int64(), HEADING: pl.String()}
_TEXTS = ("severity", "table", "file", "sheet", "row", "column", "value", "cause", "fix")
_SCHEMA = pl.Schema({name: pl.Int64() if name == "row" else pl.String() for name in _TEXTS})
NEEDS_HORIZON = "needs horizon"
NEEDS_ROUTES = "is for routes, and is ignored without rows in vehicle_types"
SET_HORIZON = "To plan ahead with stock, set horizon in settings.toml."
FORECAST_INSTEAD = "Add it, or set horizon in settings.toml to forecast it from sales."
NEEDS_SALES = "is for a forecast from sales, and has no effect where demand is given"
_SHOWN_IN_A_GROUP = 5
_SHOWN_GROUPS = 40


class Refusal(Exception):
    """A file cannot be read at all."""

    def __init__(self, cause: str, fix: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.fix, self.row = cause, fix, row


@dataclass(frozen=True)
class Fault:
    """A cell cannot be read."""

    cause: str
    fix: str


@dataclass(frozen=True)
class Place:
    table: str | None = None
    file: str | None = None
    sheet: str | None = None


class Problems:
    def __init__(self, frame: pl.DataFrame | None = None) -> None:
        self._parts = [pl.DataFrame(schema=_SCHEMA) if frame is None else frame]

    def add(
        self,
        place: Place,
        cause: str,
        fix: str = "",
        *,
        row: int | None = None,
        column: str | None = None,
        value: str | None = None,
        severity: str = ERROR,
    ) -> None:
        found = (severity, place.table, place.file, place.sheet, row, column, value, cause, fix)
        printable = [
            v.encode(errors="replace").decode() if isinstance(v, str) else v for v in found
        ]
        self._parts.append(pl.DataFrame([printable], _SCHEMA, orient="row"))

    def add_rows(
        self,
        table: str,
        rows: pl.DataFrame,
        column: str | None,
        cause: str | pl.Expr,
        fix: str | pl.Expr = "",
        *,
        value: pl.Expr | None = None,
        severity: str = ERROR,
    ) -> None:
        """One problem for each of `rows`, which carry their origin."""
        if rows.is_empty():
            return
        if value is None:
            value = pl.col(column) if column and column in rows else pl.lit(None)
        found = rows.with_columns(
            severity=pl.lit(severity),
            table=pl.lit(table),
            file=FILE,
            sheet=SHEET,
            row=ROW,
            column=pl.concat_str(
                pl.lit(column, pl.String),
                pl.format("(under {})", HEADING),
                separator=" ",
                ignore_nulls=True,
            ),
            value=value.cast(pl.String),
            cause=pl.lit(cause) if isinstance(cause, str) else cause,
            fix=pl.lit(fix) if isinstance(fix, str) else fix,
        )
        self._parts.append(found.select(_TEXTS).cast(_SCHEMA))

    def extend(self, others: "Problems") -> None:
        self._parts.append(others.frame)

    @property
    def frame(self) -> pl.DataFrame:
        self._parts = [pl.concat(self._parts)]
        return self._parts[0]

    def where(self, *conditions: pl.Expr, **equal: str) -> "Problems":
        return Problems(self.frame.filter(*conditions, **equal))

    def __len__(self) -> int:
        return self.frame.height

    @property
    def errors(self) -> "Problems":
        return self.where(severity=ERROR)

    def lines(self) -> tuple[list[str], bool]:
        """The worst first and a few of each kind, and whether any were left out."""
        rank = pl.col("severity").replace_strict({ERROR: 0, WARNING: 1, NOTE: 2}, default=3)
        kind = ["severity", "table", pl.col("column").str.split(" (under").list.first(), "cause"]
        groups = self.frame.sort(rank, maintain_order=True).group_by(kind, maintain_order=True)
        lines, cut = list[str](), False
        for number, (_, group) in enumerate(groups):
            if number == _SHOWN_GROUPS:
                return [*lines, "... and problems of other kinds."], True
            lines += map(_describe, group.head(_SHOWN_IN_A_GROUP).iter_rows(named=True))
            if group.height > _SHOWN_IN_A_GROUP:
                lines.append(f"  ... and {group.height - _SHOWN_IN_A_GROUP:,} more like this.")
                cut = True
        return lines, cut

    def write(self, path: Path) -> None:
        with path.open("wb") as file:
            defused(self.frame).write_csv(file, include_bom=True)


def _describe(problem: dict[str, object]) -> str:
    labels = {"file": "{}", "sheet": "sheet {}", "row": "row {}", "column": "column {}"}
    where = [form.format(problem[name]) for name, form in labels.items() if problem[name]]
    value = problem["value"]
    shown = "" if value is None else f" {str(value)[:80]!r}"
    text = f"{problem['severity']}: {', '.join(where) or problem['table'] or 'input'}:{shown} "
    text += f"{problem['cause']}. {problem['fix']}"
    return "".join(c if c.isprintable() else " " for c in text).strip()


class InputError(UsageError):
    """The inputs cannot be planned. `problems` is a table of everything found in them."""

    def __init__(self, problems: Problems) -> None:
        super().__init__("\n".join(problems.errors.lines()[0]))
        self.problems = problems.frame


class Rejected(InputError):
    """Validation has found errors, before any period was planned."""

    def __init__(self, problems: Problems) -> None:
        super().__init__(problems)
        errors = len(problems.errors)
        counted = "1 error" if errors == 1 else f"{errors:,} errors"
        self.verdict = f"{counted} in the inputs. No plan was changed."

    def __str__(self) -> str:
        return f"{self.verdict}\n{super().__str__()}"
