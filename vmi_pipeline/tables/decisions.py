"""The log of what people decided."""

from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.input_columns import CUSTOMER, ECHELON, PERIOD, PRODUCT, SUPPLIER
from vmi_pipeline.tables.output_columns import or_null, text, whole

APPROVED, REOPENED, EDITED, CLEARED = "approved", "reopened", "edited", "edits_cleared"
CHANGED, AMENDED, ENTERED, UNDONE = "order_changed", "amended", "entered", "undone"
REPLANNED, TRIED = "replanned", "remedy_tried"
# The actions that change what is planned from.
OF_INPUTS = (EDITED, CLEARED, CHANGED, ENTERED, UNDONE)
_ACTIONS = (APPROVED, REOPENED, *OF_INPUTS, AMENDED, REPLANNED, TRIED)

DECISIONS = Table(
    "decisions",
    "One decision of a person about a period. An edit has a row for each line.",
    (PERIOD, Column("decided_at", Kind.MOMENT, "When, in UTC.")),
    (
        text("action", f"One of {', '.join(_ACTIONS)}.", *_ACTIONS),
        text("decided_by", "Who."),
        or_null(text("plan_id", "The plan that the decision was about.")),
        or_null(whole("revision", "Its revision.", least=1)),
        or_null(text("reason", "Why it was reopened, or why a plan could not be amended.")),
        *map(or_null, (ECHELON, SUPPLIER, CUSTOMER, PRODUCT)),
        or_null(whole("quantity", "The units that an edit made firm, or that were put back.")),
        or_null(text("source_file", "The file that the edit came from.")),
        or_null(whole("source_line", "Its row there; null for a row that was deleted.")),
        or_null(text("decision", "Its name, by which it is undone.")),
        or_null(text("undoes", "The decision that it takes back.")),
        or_null(whole("previous_quantity", "The units of a changed order before.")),
        or_null(text("input_table", "The table of an entry.")),
        or_null(text("input_rows", "The entry's rows of that table, as JSON.")),
    ),
    may_repeat=True,
)
