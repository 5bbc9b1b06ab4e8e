"""The days of the week, and lengths of time in microseconds."""

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SECOND = 10**6
DAY = 86_400 * SECOND
