"""Notices when the files of one source are different tables."""

from collections.abc import Collection, Mapping

from indep_spark.sources.source import Remarks

ONE_BY_ONE = "A nightly config takes each match of a glob as a table of its own with `each: true`."


def warn_if_different_tables(columns: Mapping[str, Collection[str]], remarks: Remarks) -> None:
    """Takes each file's columns, by its path within the source.

    A table that has only gained columns has a file with all of them, and gets no warning. Nor do
    the partitions of one table.
    """
    examples = {frozenset(names): path for path, names in columns.items() if names}
    if len(examples) < 2 or all("=" in path.partition("/")[0] for path in columns):
        return
    shared, every = frozenset.intersection(*examples), frozenset.union(*examples)
    if len(shared) > 1 and (every in examples or 2 * len(shared) > len(every)):
        return
    first, other = list(examples.values())[:2]
    remarks.warn(
        f"The files were read as one table, but share only {len(shared):,} of their "
        f"{len(every):,} columns: compare {first} with {other}. If they are different tables, "
        f"pass one at a time. {ONE_BY_ONE}"
    )
