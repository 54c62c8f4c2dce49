"""A history for new stores and products, from those that they are like."""

from dataclasses import replace

import numpy as np
import polars as pl

from vmi_pipeline.forecast.arrays import Floats, Ints
from vmi_pipeline.forecast.history import History, positions

# After so many weeks of its own sales, what it has not sold is not in its range.
_NEW_WEEKS = 4
# Its own sales set the scale of the borrowed ones, against so many periods of an equal scale.
_PRIOR_PERIODS = 2


def lender_of(code: str, likes: dict[str, str], known: pl.Series) -> str | None:
    """The first with sales, along a chain of likes."""
    for _ in likes:
        if (code := likes.get(code, "")) in known:
            return code
    return None


def with_borrowed(history: History, key: str, likes: dict[str, str]) -> History:
    """`key` is retailer or product. `likes` names each new one's lender, which has sales."""
    if not likes:
        return history
    other, pairs = (
        "product" if key == "retailer" else "retailer",
        history.pairs.with_row_index("at"),
    )
    start = _first_known(history.units)
    is_settled = start < len(history) - _NEW_WEEKS * history.season
    links = (
        pl.DataFrame({"new": list(likes), key: list(likes.values())})
        .join(pairs, key, maintain_order="left_right")
        .select(other, pl.col("new").alias(key), lender="at")
        .join(pairs, [key, other], "left", maintain_order="left")
        .filter(
            pl.col("at").is_not_null() | ~pl.col(key).is_in(pairs.filter(is_settled)[key].implode())
        )
    )
    added = links.filter(pl.col("at").is_null())
    history = _widened(history, added)
    start = np.append(start, np.full(added.height, len(history)))
    places = links["at"].fill_null(pairs.height - 1 + links["at"].is_null().cum_sum())
    for at, lender in zip(places, links["lender"], strict=True):
        own, lent, until = history.units[:, at], history.units[:, lender], start[at]
        both = ~np.isnan(own + lent)
        prior = _PRIOR_PERIODS * np.nansum(lent) / max((~np.isnan(lent)).sum(), 1) + 1e-9
        own[:until] = (
            lent[:until] * max(own[both].sum() + prior, 0) / max(lent[both].sum() + prior, 1e-9)
        )
        history.sold_out[:until, at] = history.sold_out[:until, lender]
        history.own_from[at] = until
        if key == "retailer":
            reported = history.reported[:, history.store[at]]
            before = reported.argmax() if reported.any() else len(reported)
            reported[:before] = history.reported[:before, history.store[lender]]
    return history


def _first_known(units: Floats) -> Ints:
    is_known = ~np.isnan(units)
    return np.where(is_known.any(axis=0), is_known.argmax(axis=0), len(units))


def _widened(history: History, added: pl.DataFrame) -> History:
    """A copy, with these pairs as series that have no sales."""
    stores, products = (
        pl.concat([names, added[key]]).unique(maintain_order=True)
        for key, names in (("retailer", history.stores), ("product", history.products))
    )
    more = ((0, 0), (0, added.height))
    return replace(
        history,
        stores=stores,
        products=products,
        store=np.append(history.store, positions(added["retailer"], stores)),
        product=np.append(history.product, positions(added["product"], products)),
        units=np.pad(history.units, more, constant_values=np.nan),
        sold_out=np.pad(history.sold_out, more),
        price=None
        if history.price is None
        else np.pad(history.price, more, constant_values=np.nan),
        reported=np.pad(history.reported, ((0, 0), (0, len(stores) - len(history.stores)))),
        own_from=np.pad(history.own_from, (0, added.height)),
    )
