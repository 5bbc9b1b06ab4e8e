"""Random tables that are large enough for the shortcuts. In each, null is a rare value."""

from decimal import Decimal
from itertools import product

import numpy as np

from tests.support.shortcuts import ROWS_MARKED_AT_ONCE
from tests.support.tables import table_of

_SPELLINGS = [
    lambda n: n,
    lambda n: 7 * n - 40,
    lambda n: f"v{n}",
    lambda n: n / 8 - 1,
    lambda n: Decimal(n) / 4,
]


def grid(rng):
    """Stores and days, a store's town, and a column that follows the day only loosely."""
    stores, days = (range(rng.randint(17, 24)) for _ in range(2))
    rows = [
        (store, day, store // 4, day + shift, flag)
        for store, day, shift, flag in product(stores, days, (0, 1), (0, 1))
        if shift or day % 2
    ]
    rows = _with_a_hole(rng, rows)
    copies = [row for row in rows if row[0] and row[1] and rng.random() < 0.3]
    return _table(rng, rows + copies)


def keyed(rng):
    """A small grid with an identifier for each row, and one for each pair of rows."""
    cells = product(range(rng.randint(250, 400)), (0, 1))
    rows = [
        (2 * order + line, order, line, rng.randrange(3), rng.randrange(20))
        for order, line in cells
    ]
    return _table(rng, _with_a_hole(rng, rows))


def flags(rng):
    """Columns of two or three values, in nearly all their combinations."""
    rows = list(product(*(range(rng.randint(2, 3)) for _ in range(5))))
    return _table(rng, _with_a_hole(rng, rows))


def sparse(rng):
    """Three columns that have few of their combinations, beside two free ones."""
    values = rng.randint(9, 12)
    linked = {
        (v, (v + rng.randrange(2)) % values, (3 * v + rng.randrange(2)) % values)
        for v in [*range(values)] * 3
    }
    rows = [(*link, *free) for link in sorted(linked) for free in product((0, 1), (0, 1, 2))]
    return _table(rng, _with_a_hole(rng, rows))


def scattered(rng):
    """Random columns. Each of the first two meets all of the third, and their pairs cannot."""
    rows = [[rng.randrange(n) for n in (70, 70, 4)] for _ in range(rng.randint(1500, 2000))]
    return _table(rng, rows)


def regional(rng):
    """A grid for each region, with stores and days that are partly its own."""
    rows = [
        (region, store and store + 5 * region, day, (store + day) // 2, flag)
        for region in range(3)
        for store, day, flag in product(range(rng.randint(16, 18)), range(16), (0, 1))
    ]
    return _table(rng, _with_a_hole(rng, rows))


def repeated(rng, table):
    """The same rows, so often that a bitmap is filled in steps. Some come once, and last."""
    order = rng.sample(range(len(table)), len(table))
    common, rare = order[3:], order[:3]
    copies = np.random.default_rng(order).choice(common, 2 * ROWS_MARKED_AT_ONCE)
    return table.take(np.concatenate([common, copies, rare]))


def _with_a_hole(rng, rows):
    """Every third table loses all the rows of one combination of two columns."""
    if rng.randrange(3):
        return rows
    lost, (one, other) = rng.choice(rows), rng.sample(range(len(rows[0])), 2)
    return [row for row in rows if (row[one], row[other]) != (lost[one], lost[other])]


def _table(rng, rows):
    """Each column gets a type. In the first, and in some others, 0 becomes null."""
    spellings = [rng.choice(_SPELLINGS) for _ in rows[0]]
    is_nullable = [True] + [rng.random() < 0.5 for _ in rows[0][1:]]
    spelled = [
        [
            None if nullable and not n else spell(n)
            for n, spell, nullable in zip(row, spellings, is_nullable, strict=True)
        ]
        for row in rows
    ]
    rng.shuffle(spelled)
    return table_of(spelled)
