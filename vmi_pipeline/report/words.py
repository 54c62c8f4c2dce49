"""How figures and names are written for planners."""

LIMITS = {
    "available_minutes": "Production time",
    "max_production_qty": "Production",
    "min_production_qty": "Smallest run",
    "min_order_qty": "Smallest order",
    "storage_m3": "Storage",
    "budget": "Budget",
    "quantity": "Intake",
    "max_stock": "Most stock",
    "vehicles": "Fleet",
    "capacity_kg": "Weight limit",
    "capacity_m3": "Volume limit",
    "latest_end": "End of the shift",
    "max_hours": "Longest day",
    "max_km": "Longest distance",
    "break_after_hours": "Work without a break",
    "receives_until": "End of receiving",
    "max_vehicle_kg": "Largest vehicle",
    "max_deliveries": "Most stops",
}
PAPERS = {
    "purchase_orders": "Purchase order",
    "pick_lists": "Pick list",
    "load_lists": "Load list",
    "driver_sheets": "Driver's sheet",
    "delivery_notes": "Delivery note",
}
UNITS = {"available_minutes": "min", "storage_m3": "m³", "vehicles": "vehicles", "budget": ""}
MEASURES = {
    "total_cost": "Total cost",
    "ordering": "Ordering",
    "transport": "Transport",
    "purchasing": "Purchasing",
    "backorder": "Backorder",
    "holding": "Holding",
    "waste": "Waste",
    "safety_stock": "Below safety stock",
    "shortfall": "Lost demand",
    "materials": "Raw materials",
    "fill_rate": "Fill rate",
    "delivered_units": "Units of demand met",
    "backorder_units": "Units backordered",
    "shortfall_units": "Units short",
    "inbound_vehicles": "Inbound vehicles",
    "outbound_vehicles": "Outbound vehicles",
}
TERMS = {
    "gap": "the most, as a share of its cost, that any other plan could save.",
    "bound": "a cost that no plan with as little shortfall can be below. It is proved.",
    "logistics gap": "that same sum, as a share of ordering and transport alone.",
    "window": "this day and those after it that were planned with it.",
    "only foreseen": "planned with the last days that have demand. It is planned again once demand "
    "reaches further.",
    "out of date": "its inputs have changed since it was planned.",
    "safety stock": "what the site should still have at the close, in case demand is higher.",
}


def money(value: float | None) -> str:
    return "none" if value is None else f"{value:,.2f}"


def price(value: float) -> str:
    """With as many decimals as it has, so that an amount can be checked."""
    return f"{value:,.2f}" if round(value, 2) == value else f"{value:,.6f}".rstrip("0")


def count(value: float) -> str:
    return f"{value:,.0f}"


def share(value: float | None, digits: int = 1) -> str:
    """A share that is not quite whole never rounds up to 100%."""
    if value is None:
        return "not proved"
    return f"{min(value, 1 - 10 ** -(digits + 2)) if value < 1 - 1e-9 else value:.{digits}%}"


def plural(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def measure(value: float, name: str, signed: bool = False) -> str:
    sign = "+" if signed else ""
    if name == "fill_rate":
        text = f"{100 * value:+.2f} points" if signed else share(value, 2)
    else:
        text = f"{value:{sign},.{0 if name.endswith(('_units', '_vehicles')) else 2}f}"
    return (
        "no change"
        if signed and not any(c in "123456789" for c in text)
        else text.replace("-", "\N{MINUS SIGN}")
    )
