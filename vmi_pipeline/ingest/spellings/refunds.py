"""The words by which tills tell a refund from a sale."""

import re

from vmi_pipeline.ingest.names import folded
from vmi_pipeline.ingest.spellings.flags import read_flag
from vmi_pipeline.ingest.spellings.months import plain

_REFUND = re.compile(
    r"(sales?|customer)?(refunds?|returns?)|credit(note|memo)|retoure?n?|gutschrift|ruckgabe"
    r"|remboursement|avoir|devoluc(ion|ao)|reembolso|reso|rimborso|teruggave|zwrot|retur"
)
_SALE = re.compile(
    r"sales?|sold|sell|order|payment|invoice|purchase|verkauf|rechnung|vente|facture|venta|venda"
    r"|vendita|verkoop|sprzedaz|salg"
)
# Such a row may undo another, or be the one that was undone.
_UNDONE = re.compile(
    r"(partially)?(refunded|returned)|void(ed)?|cancell?(ed|ation)?|storno|reversal"
)


def names_a_refund(text: str) -> bool:
    return bool(_REFUND.fullmatch(folded(plain(text))))


def may_undo_a_sale(text: str) -> bool:
    return names_a_refund(text) or bool(_UNDONE.fullmatch(folded(plain(text))))


def read_refund(text: str) -> bool | None:
    """None if it names neither a sale nor a refund."""
    if _SALE.fullmatch(folded(plain(text))):
        return False
    return names_a_refund(text) or read_flag(text)
