"""A picture of a table's series and what the checks found, whose size does not grow with them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from indep_spark.cells.picture import BANDS, BINS, NO_MARK, PANELS, TICKS, marks_of, shades_of
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model import picture as drawn
from indep_spark.model.picture import Band, Panel, Picture, Tick
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.kinds import DOUBLED, MISSING, NO_ROWS, NULLS, ROWS_GONE, THIN, WATCH_KINDS
from indep_spark.monitor.record import ROWS, TableRecord, kind_and_column
from indep_spark.monitor.series import SeriesSet, mask_of

_SHADES = {
    NULLS: drawn.NULL_VALUES,
    THIN: drawn.THIN_ROWS,
    ROWS_GONE: drawn.THIN_ROWS,
    DOUBLED: drawn.DOUBLED_ROWS,
}
"""Where a bin has several kinds, the later one shows, and missing cells show over all."""


class Shadings:
    """For each set of series, the cells that have each kind of finding."""

    def __init__(self) -> None:
        self.layers: dict[tuple[str, ...], tuple[SeriesSet, defaultdict[str, list[Runs]]]] = {}

    def add(self, series: SeriesSet, kind: str, cells: Runs) -> None:
        _, by_kind = self.layers.setdefault(tuple(series.columns), (series, defaultdict(list)))
        by_kind[kind].append(cells)


def picture_of(spine: Spine, shadings: Shadings, is_alarmed: Array | None = None) -> Picture:
    """A panel for the whole table if it was judged as one, and one for each column of series.

    `is_alarmed` marks the periods that have failed a night of a watch.
    """
    bins = min(len(spine), BINS)
    bin_of = np.arange(len(spine)) * bins // len(spine)
    layers = {
        names: (series, {kind: Runs.none().union(*cells[kind]) for kind in WATCH_KINDS})
        for names, (series, cells) in shadings.layers.items()
    }
    is_lost = mask_of(layers[()][1][NO_ROWS] if () in layers else Runs.none(), len(spine))
    drawing, whole, columns = _Drawing(bin_of, bins, is_lost), list[Panel](), []
    for names, (series, cells) in layers.items():
        faults = sum(own.total for kind, own in cells.items() if kind != NO_ROWS)
        if not names and (faults or len(layers) == 1):
            whole.append(drawing.panel(series, cells, None))
        columns += [(-faults, name, series, cells) for name in names]
    columns = sorted(columns, key=lambda own: own[0])[:PANELS]
    columns = [own for own in columns if own[0] or not columns[0][0]]
    panels = [drawing.panel(series, cells, name) for _, name, series, cells in columns]
    marked = np.unique(np.linspace(0, len(spine) - 1, TICKS).round().astype(np.intp))
    ticks = [Tick(int(bin_of[period]), spine.named(period)) for period in marked]
    lost = np.where(np.bincount(bin_of, is_lost) > 0, drawn.ALL_MISSING, NO_MARK)
    picture = Picture(list(spine.names), bins, ticks, whole + panels, marks_of(lost))
    if is_alarmed is None:
        return picture
    alarms = np.where(np.bincount(bin_of, is_alarmed) > 0, drawn.ALL_MISSING, NO_MARK)
    return replace(picture, incidents=marks_of(alarms))


def shadings_of(
    record: TableRecord, reported: Mapping[tuple[int, str], Runs], start: int, end: int
) -> Shadings:
    """What a watch has reported in the periods from `start` up to `end`."""
    shadings = Shadings()

    def shown(cells: Runs) -> Runs:
        cells = cells.clipped(start, end)
        return Runs(cells.left, cells.start - start, cells.end - start)

    for view, followed in enumerate(record.views):
        cells = {name: shown(runs) for (at, name), runs in reported.items() if at == view}
        followed = replace(followed, cells={**cells, ROWS: shown(followed.cells[ROWS])}, empties={})
        if followed.codes:
            is_marked = Runs.none().union(*cells.values()).per_left(len(followed)) > 0
            is_drawn = is_marked | (followed.has_cells & followed.is_frequent)
            followed = followed.only(is_drawn, end - start)
        if len(followed):
            shadings.add(followed.series, NO_ROWS, Runs.none())
            for name in cells:
                shadings.add(followed.series, kind_and_column(name)[0], followed.cells[name])
    return shadings


class _Drawing:
    def __init__(self, bin_of: Array, bins: int, is_lost: Array) -> None:
        self._bin_of, self._bins, self._is_lost = bin_of, bins, is_lost

    def panel(self, series: SeriesSet, cells: Mapping[str, Runs], name: str | None) -> Panel:
        """The values with the most findings get a line each, then those with the fewest rows.

        Among many values, those that look alike share a line, and so do all the rest.
        """
        codes = series.codes[name] if name else np.zeros(len(series), np.intp)
        _, examples, value = np.unique(codes, return_index=True, return_inverse=True)
        faults = [own for kind, own in cells.items() if kind != NO_ROWS]

        def per_value(runs: Runs, weights: Array | None = None) -> Array:
            return np.bincount(value, runs.per_left(len(series), rights=weights))

        faulty, group = sum(map(per_value, faults)), np.arange(len(examples))
        present, missing = per_value(series.present), per_value(cells[MISSING])
        outside = 1 - present / np.bincount(value) / max(np.sum(~self._is_lost), 1)
        if len(examples) > BANDS:
            # Should two patterns share a sum, their line is still drawn from the cells themselves.
            weights = np.random.default_rng(0).integers(1 << 20, size=len(self._bin_of))
            sums = sum(per_value(own, weights) * (n + 1) for n, own in enumerate(faults))
            sums = np.where(faulty, sums, -per_value(series.present, weights) / np.bincount(value))
            _, first, same = np.unique(sums, return_index=True, return_inverse=True)
            group = first[same]
        leaders = np.unique(group)
        worst = np.lexsort((-outside[leaders], -np.bincount(group, faulty)[leaders]))
        banded = np.sort(leaders[worst[: BANDS if len(leaders) <= BANDS else BANDS - 1]])
        band = np.where(np.isin(group, banded), banded.searchsorted(group), len(banded))
        named = [{name: series.values(examples[n])[name]} if name else None for n in banded]
        bands = [
            Band(
                values,
                int(np.count_nonzero(band == number)),
                int(missing[band == number].sum()),
                marks_of(self._shades(series, cells, (band == number)[value])),
            )
            for number, values in enumerate([*named, None][: int(band.max()) + 1])
        ]
        return Panel([name] if name else [], bands)

    def _shades(self, series: SeriesSet, cells: Mapping[str, Runs], chosen: Array) -> Array:
        """Each bin shows its worst period. It is quiet only if most of its periods are."""
        bin_of, bins, periods = self._bin_of, self._bins, len(self._bin_of)
        present, missing = (r.per_right(periods, chosen) for r in (series.present, cells[MISSING]))
        is_quiet = (present + missing == 0) & ~self._is_lost
        is_mostly = 2 * np.bincount(bin_of, is_quiet) > np.bincount(bin_of)
        shades = np.where(is_mostly, drawn.NOT_EXPECTED, NO_MARK)
        for kind, shade in _SHADES.items():
            shades[bin_of[cells[kind].per_right(periods, chosen) > 0]] = shade
        lacking = shades_of(present + missing, missing, bin_of, bins)
        return np.where(lacking > drawn.NOT_EXPECTED, lacking, shades)
