"""Taking a decision back, and telling a planner that another has decided first."""

from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.decisions.log import Decision, person, record
from vmi_pipeline.errors import UsageError
from vmi_pipeline.report.decisions import in_words
from vmi_pipeline.tables.decisions import CHANGED, EDITED, ENTERED, UNDONE
from vmi_pipeline.tables.terms import LINE


class Overtaken(UsageError):
    """Somebody else has changed the same thing since the planner looked at it."""


def overtaken_by(other: Decision) -> Overtaken:
    return Overtaken(
        f"{other['decided_by']} has just changed this too. {in_words(other)} "
        "Nothing of yours is kept yet. Send it again, if it should count instead."
    )


def undo(desk: Desk, decision: str, by: str | None) -> str:
    """Says what was undone. A changed order goes back to its quantity, and is no longer firm."""
    by = person(by)
    with desk.deciding() as log:
        if not log.has(decision):
            raise UsageError(f"There is no decision {decision!r}.")
        row = log.rows.filter(decision=decision).row(0, named=True)
        if row["action"] not in (ENTERED, CHANGED, EDITED):
            raise UsageError("Only an entry, an edit or a changed order can be undone.")
        if decision not in log.rows["undoes"]:
            is_in_force = row["action"] == CHANGED and decision in log.edits["decision"]
            if is_in_force and row["period"] <= desk.today:
                raise UsageError(f"{row['period']} has begun, so its orders have gone out.")
            line = {name: row[name] for name in LINE} | {"quantity": row["previous_quantity"]}
            record(
                desk.output,
                row["period"],
                UNDONE,
                by,
                undoes=decision,
                **(line if is_in_force else {}),
            )
    return f"Undone: {in_words(row)}"
