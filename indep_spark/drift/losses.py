"""Tells the losses that chance explains from the others, for `fail_on_drift: losses`."""

from dataclasses import replace
from functools import lru_cache, partial

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.discover.result import Discovery
from indep_spark.drift.chance import LOSSES_TRIED, ColumnGroup, is_accident, missing_in
from indep_spark.drift.result import Change, Drift
from indep_spark.engines.cells import BeyondDriver, Cells, Sides
from indep_spark.engines.resolve import open_columns
from indep_spark.engines.table import Reader
from indep_spark.model.tuning import Tuning
from indep_spark.sources.source import Source

_ENOUGH_REAL_ONES = 10
"""So many real losses are explained in a night's text, so further ones are not judged."""
_TOO_MANY_TO_VANISH = 16
"""A column that was in a statement of so many combinations does not become constant by chance."""
_CACHED_CELLS = 4
"""The test of one loss comes back to the same few sets of cells."""


def with_losses_judged(
    source: Source, drift: Drift, old: Discovery, new: Discovery
) -> tuple[Drift, bool]:
    """The drift with its real losses first, and whether a statement or a column was really lost."""
    real, others = list[Change](), list[Change]()
    names = tuple(
        dict.fromkeys(name for loss in drift.lost for name in loss.given + loss.left + loss.right)
    )
    if names:
        table = open_columns(source, new.options.engine, names, new.options.where)
        with table.reader(names, Tuning()) as reader:
            judge = _LossTest(reader, new.options.nulls == "skip")
            for loss in drift.lost:
                by_chance = judge.is_by_chance(loss) if len(real) < _ENOUGH_REAL_ONES else None
                (real if by_chance is False else others).append(replace(loss, by_chance=by_chance))
        source.require_unchanged()
    large = [s for s in old.statements if s.joint_distinct >= _TOO_MANY_TO_VANISH or not new.rows]
    collapsed = {name for s in large for name in s.left + s.right} & set(drift.newly_constant)
    return replace(drift, lost=real + others), bool(real or collapsed or drift.dropped_columns)


class _LossTest:
    """Reads the cells of each lost statement, and tests them against chance."""

    def __init__(self, reader: Reader, skips_nulls: bool) -> None:
        self._reader, self._skips_nulls = reader, skips_nulls
        self._cells = lru_cache(_CACHED_CELLS)(self._read)

    def is_by_chance(self, loss: Change) -> bool:
        try:
            cells_of = partial(self._cells, loss.given)
            cells = cells_of(loss.left, loss.right)
            if not cells.rows:
                return False
            if loss.old_ratio is None or loss.old_ratio == 1:
                return is_accident(loss.left, loss.right, cells_of)
        except BeyondDriver:
            return False
        # Under min_ratio it always lacked some, and their number may have crept over the line.
        missing = missing_in(cells).total
        usual = (1 - loss.old_ratio) * (missing + cells.present.total)
        # Both counts vary, which halves the surprise.
        return not is_beyond_chance(surprise(missing, usual) / 2, LOSSES_TRIED)

    def _read(self, given: ColumnGroup, left: ColumnGroup, right: ColumnGroup) -> Cells:
        return self._reader(Sides(left, right, given, self._skips_nulls))
