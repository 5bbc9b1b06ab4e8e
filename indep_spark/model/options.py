"""What the user asked for, checked before any data is read."""

import sys
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from indep_spark.model.columns import require_disjoint
from indep_spark.model.errors import InputError

NULLS = ("value", "skip")
COUNTS = ("exact", "approx")
ENGINES = ("auto", "local", "spark", "sql")
DEFAULT_MAX_CANDIDATES = 250_000
DEFAULT_EVIDENCE_LIMIT = 50


@dataclass(frozen=True)
class Options:
    """The options of a discovery."""

    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    where: str | None = None
    nulls: str = "value"
    min_ratio: float = 1.0
    max_arity: int | None = None
    exhaustive: bool = False
    counts: str = "exact"
    engine: str = "auto"
    time_budget: float | None = None
    max_candidates: int = DEFAULT_MAX_CANDIDATES
    all_pairs: bool = False

    def __post_init__(self) -> None:
        _check_shared(self)
        _check_choice("counts", self.counts, COUNTS)
        _check_whole("max_candidates", self.max_candidates, least=1)
        if self.max_arity is not None:
            _check_whole("max_arity", self.max_arity, least=2)
        elif self.exhaustive:
            raise InputError(
                "exhaustive needs max_arity (--max-arity), because it prunes nothing. Try 3."
            )
        if self.time_budget is not None and not _is_within(self.time_budget, sys.float_info.max):
            raise InputError(
                "time_budget (--time-budget) must be a number of seconds above 0, "
                f"not {self.time_budget!r}."
            )

    @property
    def axioms_hold(self) -> bool:
        """Symmetry, decomposition and exchange are sound only in this case."""
        return self.min_ratio == 1 and self.nulls == "value"


@dataclass(frozen=True)
class Claim:
    """One statement to verify: left ⊥ right, within every value of `given`."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    given: tuple[str, ...] = ()
    where: str | None = None
    nulls: str = "value"
    min_ratio: float = 1.0
    engine: str = "auto"
    limit: int = DEFAULT_EVIDENCE_LIMIT

    def __post_init__(self) -> None:
        _check_shared(self)
        _check_whole("limit", self.limit, least=1)
        if not self.left or not self.right:
            raise InputError("left and right each need at least one column.")
        require_disjoint(self.left, self.right, self.given)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.given + self.left + self.right


def as_fraction(ratio: float) -> Fraction:
    """The fraction that a float stands for: 0.95 is 19/20, and 5 / 6 is 5/6."""
    simple = Fraction(float(ratio)).limit_denominator(10**6)
    return simple if float(simple) == float(ratio) else Fraction(repr(float(ratio)))


def _check_shared(asked: Options | Claim) -> None:
    _check_choice("nulls", asked.nulls, NULLS)
    _check_choice("engine", asked.engine, ENGINES)
    if not _is_within(asked.min_ratio, 1):
        raise InputError(
            f"min_ratio (--min-ratio) must be in (0, 1], such as 0.95, not {asked.min_ratio!r}."
        )
    object.__setattr__(asked, "min_ratio", float(asked.min_ratio))
    if asked.where is not None and not (isinstance(asked.where, str) and asked.where.strip()):
        raise InputError("where must be a SQL condition as text, such as \"region = 'north'\".")


def _is_within(value: object, most: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) <= most


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def _check_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, int) or isinstance(value, bool) or value < least:
        flag = "--" + name.replace("_", "-")
        raise InputError(
            f"{name} ({flag}) must be a whole number of at least {least}, not {value!r}."
        )
