"""After an append, a search on the certificate meets the definition, or says that it cannot."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from indep_spark.discover.certified import certify, discovery_after_append
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.run import discovery_of
from indep_spark.engines.derivations import HASH_BITS
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.local import derivations
from indep_spark.engines.resolve import open_table
from indep_spark.model.errors import FullReadNeeded
from indep_spark.model.progress import Silent
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import open_source
from indep_spark.sources.source import EVERYTHING
from tests.support import brute_force
from tests.support.examples import examples
from tests.support.running import found

TUNING = Tuning(
    kept_whole_cells=0,
    kept_values=24,
    kept_set_runs=40,
    cheap_pair_cells=0,
    coarsen_from_rows=0,
    slice_from_values=6,
)


def opened(rows, before=None):
    source = open_source(rows, Reading(), "local", Tuning())
    table = open_table(source, "local", EVERYTHING)
    return source, Increment(table, table.names, [], before)


def certificate_of(rows, options, tuning):
    source, increment = opened(rows)
    certify(*discovery_of(source, None, options, Reading(), Silent(), tuning), tuning, increment)
    return increment.after


def after_append(before, rows, options, tuning):
    source, increment = opened(rows, before)
    result = discovery_after_append(source, options, Reading(), Silent(), tuning, increment)
    return result, increment.after


def loads(dice):
    """Days of a grid that may be sparse, with late rows, new values, nulls and a near key."""
    stores, items = dice.integers(2, 9), dice.integers(2, 9)
    fill, flags, ids = (
        dice.choice([1, 1, 0.95, 0.6]),
        dice.choice([0.5, 0.03]),
        dice.choice([30, 9999]),
    )
    for number in range(99):
        store, item = np.divmod(np.arange(stores * items), items)
        store = store + (dice.random() < 0.05)
        day = dice.integers(number + 1) if dice.random() < 0.15 else number
        columns = {
            "day": np.full(len(store), day),
            "store": store,
            "item": pa.array(item, mask=item == 1),
            "region": store // 2,
            "flag": dice.random(len(store)) < flags,
            "id": dice.integers(ids, size=len(store)),
        }
        yield pa.table(columns).filter(dice.random(len(store)) < fill)


@pytest.mark.long
@pytest.mark.parametrize("hash_bits", [HASH_BITS, 2], ids=["usual", "colliding hashes"])
def test_random_appends_meet_the_definition(monkeypatch, hash_bits):
    monkeypatch.setattr(derivations, "HASH_BITS", hash_bits)
    seen = Counter()
    for seed in range(max(examples(40), 20)):
        dice = np.random.default_rng(seed)
        days, options = loads(dice), DiscoveryOptions(max_arity=[None, None, 3][seed % 3])
        tuning = replace(TUNING, cheap_pair_cells=10**9 * (seed % 5 == 0))
        rows = pa.concat_tables(next(days) for _ in range(12))
        kept = certificate_of(rows, options, tuning)
        for new in (next(days) for _ in range(5)):
            rows = pa.concat_tables([rows, new])
            try:
                result, kept = after_append(kept, new, options, tuning)
            except FullReadNeeded:
                kept = certificate_of(rows, options, tuning)
                seen["full"] += 1
                continue
            assert found(result) == brute_force.maximal(rows, max_arity=options.max_arity)
            assert result.rows == len(rows)
            stored = kept["certificate"][0]
            seen["proved"] += 1
            seen.update(
                part for part in ("wide", "sliced", "combinations", "bounds") if stored[part]
            )
    assert seen["proved"] > 2 * seen["full"] > 0
    assert all(seen[part] for part in ("wide", "sliced", "combinations", "bounds")), seen


def test_a_wide_column_whose_witnesses_are_filled_takes_a_full_read():
    ids, options = np.arange(100), DiscoveryOptions()
    kept = certificate_of(pa.table({"id": ids, "flag": ids % 2}), options, TUNING)
    with pytest.raises(FullReadNeeded, match="cannot decide"):
        after_append(kept, pa.table({"id": ids, "flag": 1 - ids % 2}), options, TUNING)


def test_a_row_that_fills_the_last_hole_gives_the_statement_back():
    store, day = np.divmod(np.arange(20 * 20), 20)
    rows, options = pa.table({"store": store, "day": day}), DiscoveryOptions()
    tuning = Tuning(kept_whole_cells=0)
    kept = certificate_of(rows.slice(1), options, tuning)
    assert after_append(kept, rows.slice(5, 1), options, tuning)[0].statements == []
    (statement,) = after_append(kept, rows.slice(0, 1), options, tuning)[0].statements
    assert statement.joint_distinct == 400


def test_a_scattered_set_fails_while_late_rows_cannot_have_filled_it():
    """The rarest store and day lack nothing, so no slice refutes them."""
    store, day = np.divmod(np.arange(20 * 20), 20)
    is_edge, options = (store < 3) | (day < 3), DiscoveryOptions()
    is_there, grid = is_edge | ((store + day) % 2 == 0), pa.table({"store": store, "day": day})
    rows = pa.concat_tables([grid.filter(is_there), *[grid.filter(is_there & ~is_edge)] * 3])
    holes, kept = grid.filter(~is_there), certificate_of(rows, options, TUNING)
    result, kept = after_append(kept, holes.slice(1), options, TUNING)
    assert result.statements == []
    assert kept["certificate"][0]["bounds"] == [(("store", "day"), (is_there.sum(), 399))]
    with pytest.raises(FullReadNeeded, match="cannot decide"):
        after_append(kept, holes.slice(0, 1), options, TUNING)
