"""The kinds of finding and of note, and the reasons for which something is no finding."""

KINDS = NO_ROWS, MISSING, THIN, DOUBLED, NULLS = "no rows", "missing", "thin", "doubled", "nulls"
"""The kinds of finding, in the order in which they are listed."""

GONE = "column gone"
"""The one kind of incident that only a watch has."""
REPAIRED, NEW, DROPPED, EXPLAINED = "repaired", "new", "dropped", "explained"
"""The kinds that only a note has."""

OWN_WINDOWS, PATTERN, OWN_STEP, HOLIDAY = "own windows", "pattern", "own step", "holiday"
CLOCK_CHANGE, NO_SERIES, SAME_VALUE = "clock change", "no series", "same value"
PART_PERIOD, SPARSE, LATE_COLUMN, OPTIONAL = "part period", "sparse", "late column", "optional"
"""The reasons of an explanation, besides a late start and an early end."""
