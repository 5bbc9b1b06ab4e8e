"""The names of weekdays and months, and times in microseconds since 1970."""

import datetime

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
SECOND = 10**6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

EPOCH = datetime.datetime(1970, 1, 1)
TICK = datetime.timedelta(microseconds=1)


def day_number(day: datetime.date) -> int:
    """The day, counted from 1970."""
    return (day - EPOCH.date()).days
