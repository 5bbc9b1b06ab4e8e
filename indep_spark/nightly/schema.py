"""The keys of a nightly config, and their types. Most are declared options.

pydantic is slow to load, so it is imported only when a config is read.
"""

import os
from functools import cache
from typing import Annotated, Any, Literal

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.model import option_kinds as kinds
from indep_spark.model.declarations import Option
from indep_spark.model.read_options import Reading
from indep_spark.sources.paths import looks_like_path
from indep_spark.verify.options import Claim

Section = Literal["file", "defaults", "table"]

FROM_THE_TABLE = ("where", "engine", "nulls")
"""The options that an expectation takes over from its table. It may set its own `nulls`."""
_NO_KEYS_OF_AN_EXPECTATION = ("where", "engine", "limit")
_MOST_DAYS = 100_000


def validated(section: Section, value: Any, key: str, mistakes: list[str]) -> dict[str, Any] | None:
    """The keys that were given. Or else None, and each mistake is added to the list."""
    from pydantic import ValidationError

    try:
        given: dict[str, Any] = (
            _models()[section].model_validate(value).model_dump(exclude_unset=True)
        )
    except ValidationError as error:
        for problem in error.errors():
            steps = [
                f"[{step}]" if isinstance(step, int) else f".{step}" for step in problem["loc"]
            ]
            unknown = problem["type"] == "extra_forbidden"
            message = (
                "there is no such key" if unknown else problem["msg"].removeprefix("Value error, ")
            )
            mistakes.append(f"{(key + ''.join(steps)).lstrip('.')}: {message}.")
        return None
    return given


@cache
def _models() -> dict[Section, Any]:
    """A key that may be left out has None as its default here, which `validated` leaves out too."""
    from pydantic import BeforeValidator, ConfigDict, Field, create_model

    def model(name: str, keys: dict[str, Any]) -> Any:
        strict = ConfigDict(extra="forbid", strict=True, hide_input_in_errors=True)
        return create_model(name, __config__=strict, **keys)

    claim = [each for each in Claim.declared() if each.name not in _NO_KEYS_OF_AN_EXPECTATION]
    name = (str | None, Field(None, min_length=1))
    labels = {"name": name, "severity": (Literal["error", "warn"], None)}
    expectation = model(
        "Expectation", {o.name: _key(o, o.name in FROM_THE_TABLE) for o in claim} | labels
    )
    names = Annotated[list[str], BeforeValidator(_as_list)]
    watch = model(
        "Watch", {"time": (names, Field(None, min_length=1, max_length=3)), "by": (names, None)}
    )
    on_drift = (Annotated[bool | Literal["losses"], BeforeValidator(_on_drift)], None)
    settings = {
        each.name: _key(each) for each in (*DiscoveryOptions.declared(), *Reading.declared())
    }
    settings |= {
        "fail_on_drift": on_drift,
        "discover": (bool, None),
        "min_rows": (int | None, Field(None, ge=0)),
        "watch": (Annotated[watch | None, BeforeValidator(_as_watch)], None),
        "exclude_tables": (names, None),
    }
    location = (Annotated[str, BeforeValidator(_as_text)], Field(min_length=1))
    table = {
        "source": location,
        "name": name,
        "expect": (list[expectation], None),  # type: ignore[valid-type]
    }
    file = {
        "history": location,
        "keep_days": (int | None, Field(None, ge=1, le=_MOST_DAYS)),
        "fail_on_drift": on_drift,
        "defaults": (dict[str, Any], None),
        "tables": (list[Any], Field(min_length=1)),
    }
    return {
        "file": model("File", file),
        "defaults": model("Defaults", settings),
        "table": model("Table", settings | table),
    }


def _key(option: Option, inherited: bool = False) -> tuple[Any, Any]:
    """The key's type, and its default and bounds."""
    from pydantic import BeforeValidator, Field

    kind: Any
    bounds: dict[str, Any] = {}
    match option.kind:
        case kinds.Switch():
            kind = bool
        case kinds.ColumnNames() | kinds.Texts():
            kind = Annotated[list[str], BeforeValidator(_as_list)]
            bounds = {"min_length": 1} if option.required else {}
        case kinds.Structured():
            kind = dict[str, Any] | list[Any]
        case kinds.Secrets():
            kind = dict[str, str | int | bool]
        case kinds.Text():
            kind = str
        case kinds.Choice(choices=choices):
            kind = Literal[choices]
        case kinds.Whole(least=least):
            kind, bounds = int, {"ge": least}
        case kinds.Positive(most=most):
            kind, bounds = float, {"gt": 0, "le": most}
        case _:
            raise TypeError(f"{option.name} is of a kind that has no form as a key.")
    if inherited or option.default is None:
        kind |= None
    return kind, Field(... if option.required else None, **bounds)


def _as_list(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return [value] if isinstance(value, str) else value


def _as_watch(value: Any) -> Any:
    if isinstance(value, bool):
        return {} if value else None
    if not isinstance(value, dict | None):
        raise ValueError("give true, false, or keys such as {time: day, by: [store]}")
    return value


def _on_drift(value: Any) -> Any:
    if not isinstance(value, bool) and value != "losses":
        raise ValueError("give true, false or losses")
    return value


def _as_text(value: Any) -> Any:
    """A Path stays a path, even if it reads like the name of a catalog table."""
    if not isinstance(value, os.PathLike):
        return value
    text = os.fspath(value)
    return text if looks_like_path(text) else f"./{text}"
