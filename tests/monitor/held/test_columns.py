"""Columns that go or change, the fields of structs, and what could not be looked at."""

import json

import numpy as np
import pyarrow as pa
import pytest

from indep_spark import assert_whole, discover, find_gaps, load, verify
from indep_spark.model.errors import InputError
from tests.support.chain import Watched, lines
from tests.support.frames import frame_of
from tests.support.nights import day, grid, table, watch_of

GRID = grid(44)


def nested(frame, **more):
    """The store and the amount are fields of `payload`, and the amount lies one level deeper."""
    flat = table(frame)
    inner = pa.StructArray.from_arrays([flat["amount"].chunk(0)], ["amount"])
    fields = {"store": flat["store"].chunk(0), "paid": inner, **more}
    payload = pa.StructArray.from_arrays(list(fields.values()), list(fields))
    return pa.table({"day": flat["day"], "payload": payload})


def nights(folder, *tables, **keys):
    """The runs on these tables, each of which is made of the rows up to its night."""
    watched = Watched(folder, **keys)
    return [watched.night(of(GRID[GRID.n <= n]), day(n + 1)) for n, of in enumerate(tables, 40)]


def with_note(frame):
    return table(frame.assign(note="fine"))


def test_a_column_that_goes_twice_fails_twice_and_its_return_is_quiet(tmp_path):
    runs = nights(tmp_path, with_note, table, with_note, table)
    assert [lines(run, "FAILS") for run in runs] == [[], ["The table has lost note."]] * 2


def test_a_column_that_the_config_leaves_out_is_not_lost(tmp_path):
    watched = Watched(tmp_path)
    watched.night(nested(GRID[GRID.n <= 40]).append_column("x", pa.nulls(492)), day(41))
    watched.keys["exclude"] = ["payload"]
    run = watched.night(nested(GRID[GRID.n <= 41]).append_column("x", pa.nulls(504)), day(42))
    assert run.exit_code == 0


def test_the_key_ignore_silences_a_lost_column(tmp_path):
    assert nights(tmp_path, with_note, table, watch={"ignore": "column gone"})[1].exit_code == 0


def test_many_lost_columns_take_one_short_line(tmp_path):
    def wide(frame):
        return table(frame.assign(**{f"c{n}": 1 for n in range(87)}))

    run = nights(tmp_path, wide, table)[1]
    assert watch_of(run).incidents[0].count == 87
    assert lines(run, "FAILS")[0].endswith("c11 and 75 more.")


def test_a_changed_type_is_one_note(tmp_path, engine):
    def as_text(frame):
        return table(frame.assign(amount=frame.amount.astype(str)))

    runs = nights(tmp_path, table, as_text, as_text, engine=engine)
    assert [run.exit_code for run in runs] == [0, 0, 0]
    said = ["The type of amount has changed from double to string"]
    assert [lines(run, "Note") for run in runs] == [[], said, []]


def test_fields_are_columns_to_the_watch(tmp_path, engine):
    def with_null_amounts(frame):
        return nested(frame.assign(amount=frame.amount.mask(frame.n == 41)))

    def without_the_amount(frame):
        payload = pa.StructArray.from_arrays([table(frame)["store"].chunk(0)], ["store"])
        return nested(frame).set_column(1, "payload", payload)

    runs = nights(tmp_path, nested, with_null_amounts, without_the_amount, engine=engine)
    assert watch_of(runs[0]).plan.views[0].by == ["payload.store"]
    assert [each.column for each in watch_of(runs[1]).incidents] == ["payload.paid.amount"]
    assert lines(runs[2], "FAILS") == ["The table has lost payload.paid.amount."]


def test_find_gaps_names_a_field_and_lists_its_missing_rows(engine):
    result = find_gaps(nested(GRID.drop(index=243)), engine=engine)
    assert [finding.where for finding in result.findings] == [
        {"payload.store": ["store-3"], "day": [str(day(20))]}
    ]
    missing = result.all_missing()
    rows = missing.read_all().to_pylist() if engine == "local" else missing.collect()
    assert [(row["day"], row["payload.store"]) for row in rows] == [(day(20), "store-3")]


def test_verify_and_discover_take_a_field_only_when_it_is_named(engine):
    data = nested(GRID[GRID.n < 5].drop(index=7))
    verdict = verify(data, "payload.store", "day", engine=engine, where="day > '2020-01-01'")
    assert verdict.missing_count == 1
    assert discover(data, engine=engine).columns == ["day", "payload"]
    found = discover(nested(GRID[GRID.n < 5]), columns=["day", "payload.store"], engine=engine)
    assert [each.left + each.right for each in found.statements] == [("day", "payload.store")]
    assert discover(data, exclude="payload.paid", engine=engine).columns == ["day", "payload.store"]
    with pytest.raises(
        InputError, match=r"no column 'payload\.stor'. Did you mean 'payload\.store'"
    ):
        verify(data, "payload.stor", "day", engine=engine)


def test_odd_fields_keep_their_own_values(spark):
    """A null struct has null fields, and a column may have the name that a field would get."""
    fields = [pa.array([1, 2, 2]), pa.array([5, 6, 7]), pa.array([8, 8, 8])]
    struct = pa.StructArray.from_arrays(
        fields, ["id", "ID", "a`.b"], mask=pa.array([False, False, True])
    )
    data = pa.table({"s": struct, "s.id": [0, 0, 0], "x": [1, 1, 1]})
    for source, engine in ((data, "local"), (frame_of(spark, data), "sql")):
        sizes = [
            verify(source, name, "x", engine=engine).left_distinct
            for name in ("s.id", "s.id_2", "s.ID", "s.a`.b")
        ]
        assert sizes == [1, 3, 3, 2]


HIDDEN = {
    "list": pa.array([[{"sku": 1}]] * len(GRID)),
    "map": pa.array([[("k", 1)]] * len(GRID), pa.map_(pa.string(), pa.int64())),
    "union": pa.UnionArray.from_sparse(
        pa.array(np.zeros(len(GRID), np.int8)), [pa.array(np.ones(len(GRID)))]
    ),
}


@pytest.mark.filterwarnings("ignore:Skipped column")
@pytest.mark.parametrize("kind", HIDDEN)
def test_a_table_with_a_column_that_was_not_looked_into_is_not_whole(kind):
    data = table(GRID).append_column("items", HIDDEN[kind])
    result = find_gaps(data)
    assert (result.findings, result.is_whole) == ([], False)
    assert [column.name for column in load(result.to_dict()).unchecked] == ["items"]
    with pytest.raises(AssertionError, match="Not checked: items"):
        assert_whole(data)
    assert_whole(data, exclude="items")


def test_the_objects_in_a_json_file_are_not_looked_into(tmp_path):
    rows = nested(GRID.assign(amount=1)).append_column("store", table(GRID)["store"]).to_pylist()
    (tmp_path / "t.jsonl").write_text("\n".join(json.dumps(row, default=str) for row in rows))
    assert [column.name for column in find_gaps(tmp_path / "t.jsonl").unchecked] == ["payload"]


def test_a_watch_says_each_night_what_it_cannot_look_into(tmp_path):
    def with_items(frame):
        return nested(frame, items=HIDDEN["list"][: len(frame)])

    for run in nights(tmp_path, with_items, with_items):
        assert lines(run, "Not checked")[0].startswith("payload.items (the fields in a list")
