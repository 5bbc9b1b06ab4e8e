"""Shortcuts and budgets. None changes an answer; tests vary them all to show that."""

from dataclasses import dataclass

MIB = 1 << 20


@dataclass(frozen=True)
class Tuning:
    """Internal. docs/performance.md explains each budget and what happens beyond it."""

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
    slice_from_values: int = 16
    sample_rows: int = 4096
    chunk_rows: int = 1 << 20
    task_rows: int = 1 << 20
    one_task_below_rows: int = 100_000
    least_tasks: int = 4
    preview_rows: int = 1 << 14
    questions_for_a_pass: int = 2048
    sketch_from_cells: int = 1 << 20
    cheap_pair_cells: int = 30_000_000

    shared_cells: int = 1 << 23
    bitmap_cells: int = 1 << 27
    pass_cells: int = 1 << 31
    sql_pass_cells: int = 1 << 27
    dictionary_bytes: int = 64 * MIB
    held_value_bytes: int = 16 * MIB
    foreseen_sets: int = 1 << 10
    rank_bytes: int = 8 * MIB
    slice_cells: int = 4 * MIB
    driver_table_bytes: int = 256 * MIB
    driver_rows: int = 1 << 24
    driver_run_bytes: int = 128 * MIB
    fetch_bytes: int = 12 * MIB
    driver_file_bytes: int = 32 * MIB
    upload_bytes: int = 256 * MIB
    spool_from_bytes: int = 4 * MIB
    plan_bytes: int = 24 * MIB
