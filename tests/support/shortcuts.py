"""Tells which shortcuts took effect in a run. A switch that is on may never be reached."""

import os
import shutil

from indep_spark.discover.conditions.validator import ContextValidator
from indep_spark.discover.search import validator
from indep_spark.discover.search.dependencies import Dependencies
from indep_spark.discover.search.product_lattice import ProductLattice
from indep_spark.engines.bitmap_plan import Planner
from indep_spark.engines.kernel.keys import row_count
from indep_spark.engines.local import counter as local_counter
from indep_spark.engines.slices import Slices

ROWS_MARKED_AT_ONCE = 1 << 16


class Engaged:
    """Each shortcut leaves a file when it takes effect, because some run on the executors."""

    def __init__(self, folder, monkeypatch, engine):
        self._folder, self._monkeypatch = folder, monkeypatch
        folder.mkdir()
        self._watch_the_search()
        self._watch_the_kernel(local_counter)
        if engine != "local":
            self._watch_spark()

    def take(self):
        """The names of those that took effect since the last call."""
        names = set(os.listdir(self._folder))
        shutil.rmtree(self._folder)
        self._folder.mkdir()
        return names

    def _watch_the_search(self):
        for judge in (validator.Validator, ContextValidator):
            self._note("bounds", judge, "impossible", lambda is_refuted, *_: is_refuted)
        self._note("slices", Slices, "refute", lambda refuted, *_: any(refuted))
        self._note("dependencies", Dependencies, "add", lambda *_: True)
        self._note("look_ahead", validator, "likely_products", lambda guesses, *_: guesses)
        self._note(
            "products",
            ProductLattice,
            "accept",
            lambda _, __, valid: any(len(blocks) > 2 for blocks, _ in valid),
        )
        self._note(
            "coarsen",
            validator.Validator,
            "__init__",
            lambda _, __, counter, *___: counter.profile.coarse,
        )
        self._watch_samples()
        self._note(
            "share_bitmaps",
            Planner,
            "plan",
            lambda plan, *_: any(len(bitmap.requests) > 1 for bitmap in plan.bitmaps),
        )
        self._note(
            "rank_sides",
            Planner,
            "plan",
            lambda plan, *_: any(bitmap.ranked for bitmap in plan.bitmaps),
        )

    def _watch_samples(self):
        """The local counter first reports the sets that a sample has settled, even if none."""
        count, note = local_counter.LocalCounter.count, self._folder / "sample"

        def noting(counter, ceilings, estimate, foreseen=None, on_counted=None):
            reported = []
            counts = count(counter, ceilings, estimate, foreseen, reported.append)
            if any(reported[:1]):
                note.touch()
            return counts

        self._monkeypatch.setattr(local_counter.LocalCounter, "count", noting)

    def _watch_spark(self):
        from indep_spark.engines.spark import counter, table
        from indep_spark.engines.spark.tasks import levels
        from indep_spark.sources.spark import delimited, upload

        self._watch_the_kernel(levels)
        self._note(
            "foresee",
            counter.SparkCounter,
            "count",
            lambda counts, _, asked, *__: counts.exact.keys() - asked.keys(),
        )
        self._note("floors", counter.SparkCounter, "count", lambda counts, *_: counts.floors)
        self._note("better_slices", counter, "choose_slices", lambda chosen, *_: chosen)
        self._note("hash_keys", table, "surveyed", lambda survey, *_: survey.hashed)
        self._note(
            "read_files",
            counter.SparkCounter,
            "__init__",
            lambda _, __, encoding, *___: encoding.reads_files,
        )
        self._note("cut_csv", delimited, "look_at_lines", lambda lines, *_: lines.are_rows)
        self._note("spool", upload, "analysed", lambda *_: True)

    def _watch_the_kernel(self, user):
        """`user` is the module that calls the kernel."""
        self._note(
            "drop_duplicates",
            user,
            "drop_duplicates",
            lambda kept, codes, _: row_count(kept) < row_count(codes),
        )
        mark, note, at_once = user.mark, self._folder / "stop_when_full", ROWS_MARKED_AT_ONCE

        def counting_steps(bitmap, codes, *more, checkpoint=None):
            steps = []
            marks = mark(bitmap, codes, *more, checkpoint=lambda: steps.append(1))
            if len(steps) * at_once < row_count(codes):
                note.touch()
            return marks

        self._monkeypatch.setattr(user, "mark", counting_steps)

    def _note(self, shortcut, owner, name, took_effect):
        """`took_effect` gets the result of each call, and then its arguments."""
        original, note = getattr(owner, name), self._folder / shortcut

        def noting(*arguments, **keywords):
            result = original(*arguments, **keywords)
            if took_effect(result, *arguments):
                note.touch()
            return result

        self._monkeypatch.setattr(owner, name, noting)
