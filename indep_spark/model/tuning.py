"""Shortcuts and budgets. None changes an answer; tests vary them all to show that."""

from dataclasses import dataclass

MIB = 1 << 20


@dataclass(frozen=True)
class Tuning:
    """A switch for each shortcut, and then the thresholds and budgets. Users cannot set them.

    docs/architecture.md explains each shortcut, and docs/performance.md what happens beyond a
    budget.
    """

    bounds: bool = True
    slices: bool = True
    coarsen: bool = True
    sample: bool = True
    products: bool = True
    dependencies: bool = True
    look_ahead: bool = True
    drop_duplicates: bool = True
    share_bitmaps: bool = True
    rank_sides: bool = True
    stop_when_full: bool = True
    spool: bool = True
    foresee: bool = True
    hash_keys: bool = True
    read_files: bool = True
    cut_csv: bool = True

    coarsen_from_rows: int = 200_000
    """On a shorter table, encoding a key in full costs less than the risk of reading again."""
    slice_from_values: int = 16
    """A column with fewer values has no rare ones, so its slices would be most of the table."""
    sample_rows: int = 4096
    """The rows of a sample that may prove a count. A table this short is counted by sorting."""
    chunk_rows: int = 1 << 20
    """The rows that are encoded together: enough for numpy, and few enough for an executor."""
    task_rows: int = 1 << 20
    """The rows that make one more Spark task worth starting."""
    one_task_below_rows: int = 100_000
    """A shorter table takes one task, because starting more would cost more than their work."""
    least_tasks: int = 4
    """A longer table takes at least so many tasks, if there are the cores for them."""
    preview_rows: int = 1 << 14
    """The rows of the sample on which the driver rehearses the later levels."""
    questions_for_a_pass: int = 2048
    """From so many candidates on, better slices refute enough of them to pay for their pass."""
    sketch_from_cells: int = 1 << 20
    """A bitmap with fewer cells is about as small as a sketch, so it is counted exactly."""
    cheap_pair_cells: int = 30_000_000
    """Up to so many rows times pairs, counting every pair costs next to nothing."""

    shared_cells: int = 1 << 23
    """The size up to which sets share one bitmap. A larger one would miss the CPU's cache."""
    bitmap_cells: int = 1 << 27
    """The largest bitmap. It takes a byte for each cell while it is marked."""
    pass_cells: int = 1 << 31
    """The cells of all bitmaps in one pass on `spark`, which the executors hold as bits."""
    sql_pass_cells: int = 1 << 27
    """The same on `sql`, where the driver holds them."""
    dictionary_bytes: int = 64 * MIB
    """The dictionaries that the driver holds, and sends with each pass."""
    held_value_bytes: int = 16 * MIB
    """The values that one task holds while it merges dictionaries."""
    foreseen_sets: int = 1 << 10
    """The sets that a pass may count early. More would cost as much as the pass they save."""
    rank_bytes: int = 8 * MIB
    """The keys of sparse sets that the driver keeps, and sends with later passes."""
    slice_cells: int = 4 * MIB
    """The rows times columns of all slices that the driver fetches."""
    driver_table_bytes: int = 256 * MIB
    """The largest encoded table that the driver fetches from the cluster."""
    driver_rows: int = 1 << 25
    """The most rows that the driver fetches for cells. A longer table is grouped first."""
    driver_times: int = 1_000_000
    """The most distinct times that the monitor's driver reads, after they were rounded."""
    first_rows: int = 1 << 12
    """The rows that show the monitor which columns may be times."""
    excerpt_rows: int = 1 << 18
    """The rows from which the monitor learns its plan. A table this short is counted from them."""
    excerpt_bytes: int = 64 * MIB
    """The same for a wide table, going by the size of its first rows."""
    record_lines: int = 1 << 23
    """The counts of one aggregation that the driver fetches."""
    driver_run_bytes: int = 128 * MIB
    """The most that the driver fetches of a claim's sides and runs."""
    fetch_bytes: int = 12 * MIB
    """One partition of a fetch. The driver's JVM holds several copies of it."""
    driver_file_bytes: int = 32 * MIB
    """Files up to this size are read on the driver, whose readers explain a fault best."""
    direct_from_bytes: int = 16 * MIB
    """Below this size, proving that executors may read a table's files costs more than it saves."""
    upload_bytes: int = 256 * MIB
    """The largest table that the driver sends to a Spark on other machines."""
    spool_from_bytes: int = 4 * MIB
    """A larger table reaches a Spark on this machine faster through a temporary file."""
    plan_bytes: int = 24 * MIB
    """The dictionaries that fit into a Spark Connect plan."""
    kept_bytes: int = 64 * MIB
    """The arrays and the list of files that a night keeps of a table, for each of its checks."""
    kept_set_runs: int = 1 << 18
    """The runs of one set that a search keeps. Of a more scattered one it keeps only the count."""
    kept_values: int = 1 << 12
    """Of a column with more values, a search keeps only slices, unless it must count with it."""
    kept_whole_cells: int = 1 << 19
    """Of a table with so few rows times columns, a search keeps all distinct rows."""
