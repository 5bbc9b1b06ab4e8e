"""The words in a time: the names of months and weekdays, from Babel, and labels such as Q."""

import unicodedata
from collections.abc import Collection, Sequence
from functools import cache

from indep_spark.periods.fields import HALF, MONTH, QUARTER, WEEK, YEAR

WEEKDAY = "weekday"
_LANGUAGES = "en de fr es it pt nl sv da nb fi pl cs ro hu el tr ru".split()  # noqa: SIM905
_OLD_ABBREVIATIONS = {"mrz": 3, "maerz": 3}
"""Windows and ASCII exports write the German March like this. Babel has neither."""
_LABELS = {
    WEEK: "w wk ww week cw kw woche semaine sem semana settimana uke uge v vecka",
    QUARTER: "q fq qtr quarter quartal t trim trimestre k kv kwartaal",
    MONTH: "m p fm fp month period",
    HALF: "h hy s half semester semestre",
    YEAR: "fy fye gj fiscal",
}
ORDINALS = frozenset({"st", "nd", "rd", "th"})
_FILLERS = frozenset("of at de del er o a um om den г r y cy year 年 月 日".split())  # noqa: SIM905


def plain(word: str) -> str:
    """The word without its case, its accents and a closing dot."""
    letters = unicodedata.normalize("NFKD", word.casefold().rstrip("."))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def is_filler(word: str) -> bool:
    """Does the word only join a date's numbers, as "de" does in Spanish?"""
    return plain(word) in _FILLERS


def label_role(word: str) -> str | None:
    """What the number beside this word counts, as W says weeks. FY gives the year."""
    return next((role for role, words in _LABELS.items() if plain(word) in words.split()), None)


def number_of(word: str, role: str) -> int | None:
    """The number of the month or the weekday with this name, from 1 for January and Monday."""
    word = plain(word)
    if len(word) < (3 if role == MONTH else 2):
        return None
    # Other languages take a quarter of a second to load, so English is tried first.
    found = (_numbers(language, role).get(word) for language in _LANGUAGES)
    return next(filter(None, found), _OLD_ABBREVIATIONS.get(word) if role == MONTH else None)


def names_like(seen: Collection[str], role: str) -> list[str]:
    """All months or weekdays, in the language, the length and the case of those that were seen."""
    best: tuple[int, Sequence[str]] = (-1, ())
    for language in _LANGUAGES:
        for names in _lists(language, role):
            for cased in (str, str.upper, str.lower, str.capitalize):
                spelled = list(map(cased, names))
                best = max(best, (len(set(seen) & set(spelled)), spelled), key=lambda b: b[0])
        if best[0] == len(set(seen)):
            break
    known = {number_of(word, role): word for word in sorted(seen)}
    return [known.get(number, name) for number, name in enumerate(best[1], start=1)]


@cache
def _lists(language: str, role: str) -> list[tuple[str, ...]]:
    """The ways in which a language writes its months or its weekdays, the shortest first."""
    from babel import Locale

    locale = Locale(language)
    contexts = locale.months if role == MONTH else locale.days
    lists: list[tuple[str, ...]] = []
    for width in ("abbreviated", "wide"):
        for context in ("format", "stand-alone"):
            names = tuple(name for _, name in sorted(contexts[context][width].items()))
            lists += [names, tuple(name.rstrip(".") for name in names)]
            lists += [tuple(f"{name.rstrip('.')}." for name in names)] * (width == "abbreviated")
    lists += [tuple(name[:3] for name in lists[-1]), tuple(map(plain, lists[-1]))]
    return [names for names in dict.fromkeys(lists) if len(set(names)) == len(names)]


@cache
def _numbers(language: str, role: str) -> dict[str, int]:
    lists = _lists(language, role)
    return {plain(name): n for names in lists for n, name in enumerate(names, start=1)}
