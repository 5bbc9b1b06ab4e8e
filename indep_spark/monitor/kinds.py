"""The kinds of finding and of note, and the reasons for which something is no finding."""

KINDS = NO_ROWS, MISSING, THIN, DOUBLED, NULLS = "no rows", "missing", "thin", "doubled", "nulls"
"""The kinds of finding, in the order in which they are listed."""
ROWS_GONE = "rows gone"
WATCH_KINDS = NO_ROWS, MISSING, THIN, ROWS_GONE, DOUBLED, NULLS
"""The same for a watch, which also knows the night before."""

GONE = "column gone"
"""The one kind of incident that lies in no period."""
REPAIRED, NEW, DROPPED, EXPLAINED = "repaired", "new", "dropped", "explained"
TYPE_CHANGED = "type changed"
"""The kinds that only a note has."""

OWN_WINDOWS, PATTERN, OWN_STEP, HOLIDAY = "own windows", "pattern", "own step", "holiday"
CLOCK_CHANGE, NO_SERIES, SAME_VALUE = "clock change", "no series", "same value"
PART_PERIOD, SPARSE, LATE_COLUMN, OPTIONAL = "part period", "sparse", "late column", "optional"
STILL_FILLING = "still filling"
"""The reasons of an explanation, besides a late start and an early end."""
