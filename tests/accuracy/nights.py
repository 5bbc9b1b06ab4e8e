"""Scores the watch on one file, as it really stood on each night."""

from collections import Counter
from pathlib import Path

from indep_spark import run_nightly
from tests.accuracy.tables import days_from

LINE = (
    "{false} false alarms in {healthy} healthy nights, {caught} of {incidents} incidents "
    "({at_once} at once), {errors} errors"
)


def watched(path, day):
    """One night of a table whose history lies beside it."""
    tables = [{"name": "scored", "source": path, "watch": True, "discover": False}]
    return run_nightly({"history": path.with_name("history"), "tables": tables}, run_date=day)


def score(tables, kind, table, scratch):
    """The first night only learns. A malformed file counts as caught if it ends in an error."""
    path, exit_codes = Path(scratch, "table" + Path(*table["paths"]).suffix), {}
    nights = days_from(table["first_night"], table["nights"])
    for night, content in zip(nights, tables.versions(table), strict=True):
        if not path.exists() or path.read_bytes() != content:
            path.write_bytes(content)
        exit_codes[night] = watched(path, night).exit_code

    total, of_incidents = Counter(), set()
    for first, (fault, length) in table["incidents"].items():
        days = days_from(first, length)
        if fault == "malformed":
            exit_codes.update({day: 1 for day in days if exit_codes[day]})
        has_failed = [exit_codes[day] == 1 for day in days]
        total.update(incidents=1, caught=int(any(has_failed)), at_once=int(has_failed[0]))
        of_incidents.update(days)
    for night, code in exit_codes.items():
        is_healthy = night not in {nights[0], *of_incidents} and str(night) not in table["doubtful"]
        if code > 1:
            total["errors"] += 1
        elif is_healthy:
            total.update(healthy=1, false=code)
    return total
