"""Tells from a `where` whether it chooses other rows as time goes by."""

import re
from functools import cache
from itertools import pairwise
from typing import NamedTuple

_CLOCKS = {"current_date", "current_timestamp", "current_time", "localtimestamp"}
_CLOCK_FUNCTIONS = _CLOCKS | {"now", "curdate", "getdate"}
_CLOCK_TEXTS = {"'now", "'today", "'yesterday", "'tomorrow"}
"""Spark reads these as times, after DATE or TIMESTAMP or in a cast."""
_USERS = {"current_user", "session_user"}
_OF_THE_SESSION = re.compile(r"current_\w+|session_user|user|rand\w*|uuid|shuffle|uniform")
_BY_DAYS = {"cast", "date", "to_date", "date_add", "date_sub", "dateadd", "datediff", "date_diff"}
"""Functions with which a bound that the clock sets still moves by one day each day."""
_LONGER_UNITS = re.compile(r"(\b\d+\s*|\binterval |(add|diff) \( )(month|quarter|year)s?\b")
"""As in INTERVAL 1 MONTH or dateadd(YEAR, …). A column `year` or a text 'monthly' is no unit."""
_BEFORE_A_BRACKET = {"and", "or", "not", "in", "between", "exists", "when", "then", "else", "like"}


class FilterTraits(NamedTuple):
    """How a filter's choice can change while the table stays the same."""

    is_volatile: bool = False
    """It can change at all, as with the clock, a subquery or a function of the user's own."""
    slides: bool = False
    """It moves on by a day each day, as `day > current_date() - 7` does."""
    jumps: bool = False
    """Its first day can move by any amount, as the month to date does."""


@cache
def traits_of(where: str | None) -> FilterTraits:
    """Only calls and keywords count, so a column `locale` or a text 'local' changes nothing."""
    if not where:
        return FilterTraits()
    from sqlglot import Dialect, TokenType
    from sqlglot.errors import TokenError

    spark = Dialect.get_or_raise("spark")
    try:
        tokens = spark.tokenize(where)
    except TokenError:  # the read will say what is wrong with it
        return FilterTraits(is_volatile=True, jumps=True)
    # Texts and names in backticks get a mark, so that none passes for a keyword.
    marks = {TokenType.STRING: "'", TokenType.IDENTIFIER: "`"}
    words = ["", *(marks.get(t.token_type, "") + t.text.lower() for t in tokens), "", ""]
    pairs, triples = list(pairwise(words)), list(zip(words, words[1:], words[2:], strict=False))
    calls = {word for word, after in pairs if after == "(" and re.match(r"[\w`]", word)}
    calls -= _BEFORE_A_BRACKET
    reads_the_clock = bool(calls & _CLOCK_FUNCTIONS or _CLOCKS & set(words)) or any(
        _is_the_time_now(*triple) for triple in triples
    )
    has_bound_from_a_query = any(
        (after, last) == ("(", "select") and word not in ("in", "exists")
        for word, after, last in triples
    )
    has_longer_units = bool(_LONGER_UNITS.search(" ".join(words)))
    is_by_days = calls <= _CLOCK_FUNCTIONS | _BY_DAYS and not has_longer_units
    is_unknown = any(name.upper() not in spark.parser_class.FUNCTIONS for name in calls - _BY_DAYS)
    is_of_the_session = any(map(_OF_THE_SESSION.fullmatch, calls)) or bool(_USERS & set(words))
    return FilterTraits(
        is_volatile=reads_the_clock or "select" in words or is_unknown or is_of_the_session,
        slides=reads_the_clock and is_by_days,
        jumps=(reads_the_clock and not is_by_days) or has_bound_from_a_query,
    )


def _is_the_time_now(word: str, second: str, third: str) -> bool:
    """Do these three words begin with unix_timestamp(), DATE 'today' or CAST('now' …)?"""
    if word == "unix_timestamp":
        return (second, third) == ("(", ")")
    is_a_cast = word in ("cast", "date", "timestamp")
    return is_a_cast and (second in _CLOCK_TEXTS or (second == "(" and third in _CLOCK_TEXTS))
