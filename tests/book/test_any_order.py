"""The same facts give the same book, however they come."""

import random
import shutil
from collections import defaultdict

import pytest

from tests.book.books import SHOPS, count, receipt, sales, write_off
from tests.networks import day, write_csv

LAST = 6


def random_facts(rng, on, site):
    """By table, all that one site says of one day."""
    if site == "W":
        return dict(receipts=[receipt(rng.choice([0, 30, 52, 60, 90]), on)])
    sold = rng.randint(SHOPS[site] * 3 // 4, SHOPS[site] * 2)
    return dict(
        sales=sales(on, site, sold, sold_out=rng.random() < 0.15),
        receipts=[receipt(rng.randint(0, 50), on, site)],
        write_offs=[write_off(rng.randint(1, 9), on, site)],
        opening_retailer_stock=[count(rng.randint(0, 120), on, site, use_by=day(on + 2))],
    )


def exports(rng):
    """Each with its night. A fact may first come wrong, come late, and come again."""
    true, sent = [], []
    for on in range(1, LAST):
        for site in ("W", *SHOPS):
            wrong = random_facts(rng, on, site)
            for name, rows in random_facts(rng, on, site).items():
                if rng.random() < (0.9 if name == "sales" else 0.4):
                    true.append((name, rows))
                    night = rng.randint(on + 1, LAST)
                    sent += [
                        (rng.randint(night, LAST), name, rows) for _ in range(rng.randrange(3))
                    ]
                    sent.append((night, name, rows))
                    if rng.random() < 0.5:
                        sent.append((rng.randint(on, night - 1), name, wrong[name]))
    return true, sent


def deliver(books, facts, rng):
    """Over three files for each table. Any fact but a count may be in two of them."""
    books.write(opening_retailer_stock=[])
    for folder in books.inputs.glob("*/"):
        shutil.rmtree(folder)
    files, distinct = defaultdict(list), list({repr(fact): fact for fact in facts}.values())
    for name, rows in rng.sample(distinct, len(distinct)):
        for file in rng.sample("abc", 1 if name.startswith("opening") else rng.randint(1, 2)):
            files[name, file] += rows
    for (name, file), rows in files.items():
        write_csv({file: rows}, books.inputs / name)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_same_facts_in_any_order_give_the_same_book(planned, tmp_path, seed):
    rng = random.Random(seed)
    true, sent = exports(rng)
    at_once, piecemeal = (planned.copied_to(tmp_path / own) for own in "ab")
    for books in (at_once, piecemeal):
        books.keep(0)
    deliver(at_once, true, rng)
    at_once.keep_as_written(LAST)
    for night in range(1, LAST + 1):
        deliver(piecemeal, [(name, rows) for on, name, rows in sent if on == night], rng)
        piecemeal.keep_as_written(night)
    for name, rows in at_once.book.items():
        assert piecemeal.book[name].equals(rows), name
    assert at_once.book["book_shelves"]["sales"].sum() > 0
