"""The log of what people decided."""

from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.input_columns import CUSTOMER, ECHELON, PERIOD, PRODUCT, SUPPLIER
from vmi_pipeline.tables.output_columns import or_null, text, whole

ACTIONS = APPROVED, REOPENED, EDITED, CLEARED = "approved", "reopened", "edited", "edits_cleared"
DECISIONS = Table(
    "decisions",
    "One decision of a person about a period. An edit has a row for each line.",
    (PERIOD, Column("decided_at", Kind.MOMENT, "When, in UTC.")),
    (
        text("action", "approved, reopened, edited or edits_cleared.", *ACTIONS),
        text("decided_by", "Who."),
        or_null(text("plan_id", "The plan that the decision was about.")),
        or_null(whole("revision", "Its revision.", least=1)),
        or_null(text("reason", "Why it was reopened.")),
        *map(or_null, (ECHELON, SUPPLIER, CUSTOMER, PRODUCT)),
        or_null(whole("quantity", "The units that an edit made firm.")),
        or_null(text("source_file", "The file that the edit came from.")),
        or_null(whole("source_line", "Its row there; null for a row that was deleted.")),
    ),
    may_repeat=True,
)
