"""What ERPs call the columns that change the meaning of the others. Names are folded."""

import re
from collections.abc import Callable

from vmi_pipeline.ingest.names import folded
from vmi_pipeline.ingest.spellings.months import plain
from vmi_pipeline.tables.columns import Table

_LAST_DAY = (
    r"(date|day)?(to|until|till|through|thru|end|last)(date|day)?"
    r"|closed(to|until)|(datum)?bis|(date(de)?)?fin|hasta|tot"
)
_WINDOW = r"(tw|window|shift|receiv(e|ing)|delivery(time|hours))"
# These are read as our column.
_CERTAIN = {
    "use_by": (
        r"(lot|batch|shelflife)?(exp|expiry|expiration|expire|expires|expireson|bestbefore(end)?|bestby|useby|usebefore|eatby)(date|dt)?"
        r"|dateofexpiry|bbd|bbe|sled(bbd)?|vfdat|mhd|dlc|ddm|dluo|tht|(fecha(de)?)?(caducidad|vencimiento)"
        r"|(data(di|de)?)?(scadenza|validade)|(verfalls?|ablauf|mindesthaltbarkeits|verval|houdbaarheids)datum"
        r"|(datede)?peremption|datedexpiration|bastfore|bedstfor|datawaznosci"
    ),
    "batch": r"(lot|batch|charge|chargen|los|lote|lotto|partij|parti)"
    r"(no|nr|num|number|nummer|code|id)|lot|lote|lotto|charg|(numero|no|n)(de|di)?(lot|lote|lotto)",
    "last_date": _LAST_DAY,
    "last_period": rf"{_LAST_DAY}|(to|end)period|period(to|end)",
    "date": r"(date|day)?(from|start|first|begin)(date|day)?"
    r"|closedfrom|(datum)?von|(date(de)?)?debut|desde",
    "refund": r"is(refund|return)",
    "latitude": r"(geo|gps)?(lat|latitud|latitudine|breitengrad)",
    "longitude": r"(geo|gps)?(lon|lng|long|longitud|longitudine|langengrad)",
    "origin": r"(from|source|src|origin)(id|site|location)?|von",
    "destination": r"(to|target|dst|dest|destination)(id|site|location)?|nach",
    "km": r"(dist|distance|length)(in)?km|kilomet(re|er)s",
    "minutes": r"(duration|(travel|drive|driving)?time)(in)?min(ute)?s?|mins?",
}
# These may be, and are refused with the line that maps or ignores them.
_LIKELY = {
    "use_by": r"expir|shelflife|sellby|removal|haltbar|bestbefore",
    "received": r"receiv|rcvd|recd|deliveredq|qtydeliv|quantitydeliv"
    r"|^delivered$|gelief|recu|recib|fulfill|grq",
    "quantity": r"outstanding|remaining|openq|qtyopen|pending|balance"
    r"|available|offen|restm|net(qty|quantity)",
    "batch": r"^(lot|charge)|batch|(lot|charge)$",
    "released": r"releas|freig|until|^end",
    "lead_time_days": r"leadtime|transit|lieferzeit|delai",
    "case_pack": r"packsize|casesize|unitspercase|percase|^vpe$|colisage",
    "shelf_life_days": r"shelflife|haltbar",
    "max_stock": r"^max(imum)?(qty|quantity|level|inventory)?$|shelfcapacity|facingcapacity",
    "safety_stock": r"^min(imum)?(stock|level|inventory)$|buffer|sicherheitsbestand",
    "min_order_qty": r"^moq$|mindestbestell",
    "sold_out": r"outofstock|stockout|^oos$|ausverkauft|rupture|agotado",
    "last_date": r"reopen|duration|^days$|end|until",
    "last_period": r"duration|^days$|end|until",
    "km": r"dist|met(re|er)s|^m$|miles|length|entfernung|strecke",
    "minutes": r"durat|duree|dauer|^(travel|drive|driving)?time(s|h|hrs)?$"
    r"|sec(ond)?s?$|hours|fahrzeit",
    "service_minutes": r"^service(time|duration|sec|min|s?$)|unload|dwell|stop(time|duration)"
    r"|setup|standzeit|entlade",
    "receives_from": rf"^open(s|ing)?(time|at|from|hour)?$|^(ready|earliest)(time|arrival)?$"
    rf"|{_WINDOW}(start|from|open|early|begin)",
    "receives_until": rf"^clos(e|es|ing)(time|at|hour)?$|^(due|latest)(time|arrival)?$"
    rf"|{_WINDOW}(end|to|until|close|late)",
    "earliest_start": rf"^start(time|s)?$|depart|^early$|{_WINDOW}(start|from|early|begin)",
    "latest_end": rf"^(end|return|finish)(time|s)?$|{_WINDOW}(end|to|until|late)",
    "max_hours": r"max(imum)?(route|travel|work|working|drive|driving|shift)?"
    r"(duration|time|minutes)|shift(length|duration|hours)",
    "reload_minutes": r"reload|turnaround|nachlade",
    "break_after_hours": r"(break|pause|rest)after|maxcontinuous|lenkzeit",
    "break_minutes": r"^(break|pause|rest)(s|time|duration|length|min|mins)?$",
    "max_km": r"max(imum)?(route|daily)?(dist|miles|kilom|length)|^range",
    "vehicles": r"^(count|number|num|qty|quantity|fleetsize|numavailable)$",
    "capacity_m3": r"volume|cbm",
}
# These say that a part of the quantity is not what it seems.
_PART = (
    r"reserv|allocat|blocked|quarantin|damaged|onhold|inspection|gesperrt"
    r"|return|refund|reject|cancel|void|^packs?(ize)?$"
)


def certain_column(heading: str, table: Table) -> str | None:
    return _first(_CERTAIN, heading, table, re.fullmatch)


def likely_column(heading: str, table: Table) -> str | None:
    return certain_column(heading, table) or _first(_LIKELY, heading, table, re.search)


def qualifies_the_quantity(heading: str) -> bool:
    return bool(re.search(_PART, folded(plain(heading))))


def _first(
    patterns: dict[str, str], heading: str, table: Table, matches: Callable[[str, str], object]
) -> str | None:
    word = folded(plain(heading))
    return next(
        (name for name, own in patterns.items() if name in table.schema and matches(own, word)),
        None,
    )
