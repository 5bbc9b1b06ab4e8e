"""Every constant that can change a finding, with its reason.

How surprising something must be is not set here. That follows from the budget in cells/chance.py.
"""

# Which columns are the time and the key.
MOST_REPEATS = 0.02
"""A key may leave this share of the cells with a second row, since real tables have a few."""
MOST_RELOADED = 1 / 4
"""This share of a table may have been loaded twice, and the key is still found."""
LEAST_LENGTH = 3
"""Series have so many periods on average. A measure makes series of one or two."""
LEAST_CONTINUED = 1 / 2
"""This share of a key's rows must follow a row in the period before. Events do not."""
LEAST_IN_STEP = 4 / 5
"""Or this share must keep to one longer step. Teams that play at home by turns reach less."""
STEP_SLACK = 1 / 5
"""Distances within this share of a step count as that step, as months of 19 and 23 workdays do."""

# What is explained.
LEAST_OWN_STEPS = 3
"""Two equal distances are a coincidence. So many show a series' own step."""
MOSTLY_CLOSED = 2 / 3
"""A weekday or a date is closed if it lacks rows this often, so a special opening does no harm."""
LEAST_HOLIDAYS_KEPT = 1 / 3
"""A calendar fits if this share of its holidays are absent. Shops open on the lesser ones."""

# What is a finding.
FAR_FEWER = 4 / 5
"""Rows are thin at this share of the usual or less, however steady the table has been."""
NEIGHBOURS, NEAR_NEIGHBOURS = 28, 7
"""So many periods on each side tell which are odd, and so many ordinary ones tell the level.

Four weeks outweigh a long fault, and one week follows a trend."""
SELDOM = 1 / 10
"""What happens in under this share of the periods is no habit of a series."""
USUALLY_FILLED = 1 / 2
"""A column is judged where this share of it has values, from its first value on."""
FEW = 10
"""So many incidents are a bad month, and fit on a screen. More may be a table's routine."""

# What a watch takes for news.
RECORD = 16 * 7
"""A series' record is so many loads long, so a season shapes it and last year's habits do not."""
RESTLESS_WITHIN = 8 * 7
"""A table is flaky if more than `FEW` of so many loads had an absence begin."""
RECENT_VOLUMES = 9 * 7
"""The rows of single values are kept for eight weeks of periods, and for one that may fill."""
LEAST_OWN_ABSENCES = 3
"""So many absences in its record make one series flaky, even in a table that is not."""
LONGEST_SKIP = 4
"""An absence of more loads is an outage. It does not make long absences ordinary."""
LOOK_BACK = 4
"""A weekday's usual rows and its latest habit are told by so many weeks."""
QUIET_DAY = 3 / 5
"""Where weekdays differ, a day with more than this share of its rows is only noted."""
NEARLY_FILLED = 4 / 5
"""A column's nulls fail a night only if this share of its recent rows have had values."""
LEAST_ROWS = 8
"""Chance leaves a period without a value once in 3,000 times, if it has so many rows in each."""

# How much of a table of events is followed. The result says what was.
MOST_FOLLOWED_COLUMNS = 12
"""Each takes a count of all rows."""
MOST_FOLLOWED_VALUES = 10_000
"""A column with more values is an id or a measure."""
MOST_FOLLOWED_CELLS = 2_000_000
"""The values times periods of one column that the driver holds. The largest values come first."""
