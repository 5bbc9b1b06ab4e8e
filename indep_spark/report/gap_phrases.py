"""Phrases about gaps and grids, which the text and the HTML share."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from indep_spark.model.gap import Gap
from indep_spark.model.picture import Band, Picture
from indep_spark.monitor.result import Gaps, Grid
from indep_spark.report import phrases as say
from indep_spark.verify.result import Verdict

_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::00|(:[\d.]+))?(Z?)")
_LISTED_VALUES = 6
"""A phrase names so many values, which fit on a line."""
_CELLS_PER_REPEAT = 10
"""A grid still has "one row each" if fewer than one cell in so many has more."""


def value(cell: Any) -> str:
    """One value as text.

    A timestamp reads as on a clock, and `accept` takes it in this form too.
    """
    if isinstance(cell, str) and (time := _TIME.fullmatch(cell)):
        return f"{time[1]} {time[2]}{time[3] or ''}{' UTC' * bool(time[4])}"
    return say.value(cell)


def cells(values: Mapping[str, Any]) -> str:
    return ", ".join(map(value, values.values()))


def some(texts: Sequence[str], total: int, most: int = _LISTED_VALUES) -> str:
    """The first few texts, and how many more there are of the `total`."""
    shown = texts if total <= most + 1 else texts[:most]
    return ", ".join(shown) + f" and {total - len(shown):,} more" * (total > len(shown))


def gap(block: Gap) -> str:
    return conditions(block.where) or "all of them"


def conditions(where: Mapping[str, Any]) -> str:
    """A gap's `where` in words, as in "store = Exeter, day from 2026-03-09 to 2026-03-15"."""
    return ", ".join(f"{say.name(name)} {_condition(chosen)}" for name, chosen in where.items())


def rest(gaps: Sequence[Gap], left_out: int, most: int | None) -> str | None:
    """Says what the first `most` gaps do not show.

    Gaps may overlap, so their sizes are not summed.
    """
    hidden = len(gaps) - len(gaps[:most])
    parts = [say.counted(hidden, "more gap")] * bool(hidden)
    parts += [say.counted(left_out, "other combination")] * bool(left_out)
    return f"and {' and '.join(parts)}" if parts else None


def listed_gaps(verdict: Verdict) -> tuple[list[Gap], int]:
    """A verdict's gaps, and how many missing combinations they leave out.

    A verdict that was saved without gaps gives its single combinations.
    """
    if verdict.gaps:
        return verdict.gaps, verdict.gaps_left_out
    return list(map(Gap.of_one, verdict.missing)), verdict.missing_count - len(verdict.missing)


def absences(verdict: Verdict) -> list[str]:
    """A line for each column with expected values that no row has."""
    lines, columns = [], verdict.left + verdict.right + verdict.given
    for name, count in verdict.absent_counts.items():
        owner, show = (say.name(name), value) if name in columns else (f"({name})", _period)
        absent = some(list(map(show, verdict.absent_values[name])), count)
        lines.append(f"Expected of {say.printable(owner)}, but in no row ({count:,}): {absent}")
    return lines


def search_facts(result: Gaps) -> str:
    facts = [say.counted(result.rows, "row"), say.counted(len(result.columns), "column")]
    facts += say.scope(result.snapshot, result.options.where)
    return ", ".join([*facts, f"engine {result.engine}"])


def no_grid(result: Gaps) -> str:
    return (
        f"No grid found, and no time. No columns have {result.options.min_fill:.0%} or more of "
        "their combinations in a way that chance does not explain. Name a time with --time, or "
        "check columns of your choice with `verify`."
    )


def bound_notice(result: Gaps) -> str | None:
    if result.complete:
        return None
    return (
        "There were too many sets of columns to try them all, so the most promising were tried. "
        "Choose --columns, or raise --max-candidates, to rule out other grids."
    )


def axes(grid: Grid) -> str:
    return " × ".join(map(say.block, grid.axes))


def grid_summary(grid: Grid) -> str:
    text = " × ".join(f"{size:,}" for size in grid.sizes)
    repeated = grid.repeated_cells
    if repeated is not None and _CELLS_PER_REPEAT * repeated < grid.present:
        text += ", one row each" + f" but for {repeated:,} with more" * bool(repeated)
    whole = f"It is whole within each {say.block(grid.given)}"
    if not grid.missing_count:
        return f"{text}. {whole if grid.given else 'No combination is missing'}."
    share = grid.missing_count / (grid.present + grid.missing_count)
    verb = "is" if grid.missing_count == 1 else "are"
    percent = f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
    missing = f"{say.counted(grid.missing_count, 'combination')} {verb} missing ({percent})"
    return f"{text}. {f'{whole}, except that ' * bool(grid.given)}{missing}."


def grid_remarks(grid: Grid) -> list[str]:
    """Lines for the axes' labels, and for what a condition or chance explains."""
    lines = [
        f"{say.block(axis)} determines {some(list(map(say.name, labels)), len(labels))}."
        for axis, labels in zip(grid.axes, grid.labels, strict=True)
        if labels
    ]
    lines += [reading(_axis(grid, name), own) for name, own in grid.readings.items()]
    lines += [
        f"{_axis(grid, name)} has a pattern, which is no gap: {say.printable(pattern)}."
        for name, pattern in grid.patterns.items()
    ]
    if grid.given:
        lines.append(
            f"Each {say.block(grid.given)} has its own range, so {grid.explained_count:,} "
            f"combination{'s are' if grid.explained_count > 1 else ' is'} not expected."
        )
    elif not grid.designed:
        lines.append(f"By chance alone, about {grid.expected_missing:,.0f} would be missing.")
    return lines


def band_label(band: Band, is_alone: bool) -> str:
    if band.values is not None:
        return some([cells(band.values)], band.count)
    if is_alone and band.count == 1:
        return "all rows"
    return f"all {band.count:,}" if is_alone else say.counted(band.count, "other")


def tick_labels(picture: Picture) -> list[str]:
    """The labels along a picture's axis. Over many days, the time of day is left out."""
    labels = [cells(tick.values) for tick in picture.ticks]
    days = [re.sub(r"^(\d{4}-\d\d-\d\d) \d\d:[^,]*$", r"\1", label) for label in labels]
    return days if len(set(days)) == len(days) else labels


def _axis(grid: Grid, name: str) -> str:
    return say.block(next((axis for axis in grid.axes if ", ".join(axis) == name), [name]))


def reading(axis: str, how: str) -> str:
    return f"How {axis} is read: {say.printable(how)}."


def _condition(condition: Any) -> str:
    if isinstance(condition, dict):
        return f"from {time_range([condition['from'], condition['to']])}"
    if len(condition) == 1:
        return f"= {value(condition[0])}"
    return f"in ({some(list(map(value, condition[: _LISTED_VALUES + 1])), len(condition))})"


def _period(cell: Any) -> str:
    """One value, or the values of a time's several columns, as in "(2020, 53)"."""
    return f"({', '.join(map(value, cell))})" if isinstance(cell, list) else value(cell)


def time_range(ends: Sequence[Any]) -> str:
    first, last = map(_period, ends)
    if first.endswith(" UTC") and last.endswith(" UTC") and first != last:
        first = first.removesuffix(" UTC")
    return first if first == last else f"{first} to {last}"
