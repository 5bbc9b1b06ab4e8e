"""Answers a search from a certificate. What that cannot prove takes a full read."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from indep_spark.discover.kept.certificate import Bounds, Certificate
from indep_spark.engines.cells import distinct
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kernel.keys import histogram
from indep_spark.engines.protocol import (
    ColumnProfile,
    ContextRequest,
    Counts,
    CountSettings,
    Foreseen,
    Profile,
    Request,
    SliceQuestion,
)
from indep_spark.engines.runs import Runs
from indep_spark.engines.slices import Slices, column_profile
from indep_spark.engines.sort_counts import count_together
from indep_spark.model.column_sets import ColumnSet, members, set_of
from indep_spark.model.errors import FullReadNeeded

UNDECIDED = "tonight's rows open a statement that the kept counts cannot decide"


def undecided(_: ColumnSet) -> int:
    raise FullReadNeeded(UNDECIDED)


class CertifiedCounter:
    """The `Counter` of a certificate. Its wide columns count as coarse, so they only refute."""

    preview = None

    def __init__(
        self,
        certificate: Certificate,
        names: Sequence[str],
        engine: str,
        settings: CountSettings,
        otherwise: Callable[[ColumnSet], int] = undecided,
    ) -> None:
        """`otherwise` gives a count that the certificate lacks."""
        self.engine, self._certificate, self._names = engine, certificate, names
        self._deadline, self._otherwise = settings.deadline, otherwise
        self._places = places = {name: place for place, name in enumerate(names)}
        by_size = sorted(certificate.combinations, key=lambda own: len(own.runs))
        self._hosts = [(self._set(own.columns), own) for own in by_size]
        self._bounds = {self._set(own): bounds for own, bounds in certificate.bounds.items()}
        self._least = cache(self._lower_bound)
        slices = certificate.slices
        self._chosen = {
            places[name]: np.flatnonzero(slices.columns[name].is_among(values))
            for name, values in certificate.sliced.items()
            if slices
        }
        columns = list(map(self._column_profile, names))
        self.profile = Profile(certificate.rows, columns, self._set(certificate.wide))
        codes = {places[name]: own for name, own in slices.lefts.items()} if slices else {}
        radices = {c: max(columns[c].distinct, int(own.max()) + 1) for c, own in codes.items()}
        self._slices = Slices(codes, radices, self._chosen, settings)

    def frequencies(self, column: int) -> Mapping[int, int]:
        return histogram(self._certificate.tallies[self._names[column]].weights)

    def refute(self, questions: Sequence[SliceQuestion]) -> list[bool]:
        by_slices = self._slices.refute(questions)
        return [r or self._has_too_few(q) for q, r in zip(questions, by_slices, strict=True)]

    def count(
        self,
        ceilings: Mapping[Request, int],
        estimate: bool,
        foreseen: Foreseen | None = None,
        on_counted: Callable[[int], None] = lambda _: None,
    ) -> Counts:
        counts = self._from_combinations(columns for columns, _ in ceilings)
        for columns, _ in ceilings.keys() - counts.keys():
            least, most = self._bounds.get(columns, Bounds(0, -1))
            counts[columns, 0] = least if least == most else self._otherwise(columns)
        return Counts(counts)

    def count_within(
        self, asked: Collection[ContextRequest], on_counted: Callable[[int], None] = lambda _: None
    ) -> Counts:
        raise FullReadNeeded(UNDECIDED)

    def dictionary(self, column: int) -> None:
        return None

    def _set(self, names: Iterable[str]) -> ColumnSet:
        return set_of(map(self._places.__getitem__, names))

    def _column_profile(self, name: str) -> ColumnProfile:
        """A wide column's rarest value has no more rows than the rarest of its slices."""
        certificate, slices = self._certificate, self._certificate.slices
        if tally := certificate.tallies.get(name):
            return column_profile(tally.weights, bool(tally.columns[name].values.null_count))
        rarest = certificate.rows
        if slices and name in certificate.sliced:
            rows = np.bincount(slices.lefts[name], slices.weights)
            rarest = int(rows[self._chosen[self._places[name]]].min())
        return ColumnProfile(certificate.wide[name], False, rarest)

    def _has_too_few(self, question: SliceQuestion) -> bool:
        """Has the set fewer combinations than its sides would make, even at the most?"""
        least, most = self._bounds.get(question.side | question.rest, Bounds(0, 0))
        return least < most < self._least(question.side) * self._least(question.rest)

    def _lower_bound(self, columns: ColumnSet) -> int:
        if columns in self._bounds:
            return self._bounds[columns].least
        largest = max(self.profile.columns[column].distinct for column in members(columns))
        return self._from_combinations([columns]).get((columns, 0), largest)

    def _from_combinations(self, sets: Iterable[ColumnSet]) -> dict[Request, int]:
        """The counts of those sets that lie within a kept one."""
        by_host, counts = defaultdict(list), dict[Request, int]()
        for columns in sets:
            hosts = (at for at, (own, _) in enumerate(self._hosts) if not columns & ~own)
            by_host[next(hosts, None)].append(columns)
        for at, (_, host) in enumerate(self._hosts):
            codes = {self._places[name]: own for name, own in host.lefts.items()}
            radices = {self._places[name]: len(own) for name, own in host.columns.items()}
            axis = self._set(host.rights)
            on_the_left = [(columns, 0) for columns in by_host[at] if not columns & axis]
            if on_the_left:
                counts |= count_together(codes, radices, on_the_left, self._deadline)
            counts |= {(c, 0): self._along(host, c ^ axis) for c in by_host[at] if c & axis}
        return counts

    def _along(self, host: KeptCells, others: ColumnSet) -> int:
        """The count of the host's right column together with some of its left ones."""
        self._deadline.check()
        runs, lefts = host.runs, len(next(iter(host.lefts.values())))
        codes = {self._names[c]: host.lefts[self._names[c]] for c in members(others)}
        return Runs.of_overlapping(distinct(codes, lefts)[0][runs.left], runs.start, runs.end).total
