"""What a column's name suggests about time. Its values must agree before that counts."""

import re

from indep_spark.periods.fields import DAY_OF_MONTH, DAY_OF_YEAR, HALF, MONTH, QUARTER, SLOT, WEEK
from indep_spark.periods.words import plain

_WORDS = {
    HALF: "half semester semestre halbjahr",
    QUARTER: "quarter qtr q quartal trimestre kwartaal",
    MONTH: "month mon mth mo mm monat mois mes mese maand period periode",
    WEEK: "week wk ww kw cw woche semaine semana settimana isoweek epiweek weekofyear",
    DAY_OF_MONTH: "day dom dy dd date tag jour dia giorno dag dayofmonth",
    DAY_OF_YEAR: "day doy yday dayofyear",
    SLOT: "hour hr hh he hhmm time stunde heure hora ora uur period periode sp slot interval ptu",
}
_TIME = re.compile(
    r"t|ts|dt|.*_(at|on|ts)|"
    r".*(date|time|year|quarter|month|week|day|hour|minute|period|wave|visit|epoch|step).*|"
    r".*(stamp|unix|created|updated|datum|fecha).*"
)


def roles_named(name: str) -> set[str]:
    """The parts of a time that the name speaks of. A weekday is none that a timeline has."""
    words = _words(name)
    roles = {role for role, known in _WORDS.items() if words & set(known.split())}
    if words & {"weekday", "dow", "dayofweek"} or {WEEK, DAY_OF_MONTH} <= roles:
        return {"weekday"}
    if {WEEK, MONTH} <= roles and "month" in words:
        return {"week of the month"}
    # In date_of_month and hour_of_day, the shorter part is meant.
    if "month" in words and DAY_OF_MONTH in roles and "of" in words:
        return {DAY_OF_MONTH}
    return roles


def is_fiscal(name: str) -> bool:
    return any(re.match("fy|gj|fisc|fin|academ|school|season|water|crop", w) for w in _words(name))


def suggests_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name.lower()))


def _words(name: str) -> set[str]:
    return set(re.split(r"[\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))
