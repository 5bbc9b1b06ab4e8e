"""An option is declared once, as a field of a dataclass.

Its check, its flag and help (cli/flags.py) and its config key (nightly/config_keys.py) follow.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from indep_spark.model.column_names import as_names
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import ColumnNames, Kind, Secrets

REQUIRED: Any = MISSING
_Self = TypeVar("_Self", bound="Declared")


class Option(NamedTuple):
    """All that is declared about one option."""

    name: str
    kind: Kind
    default: Any
    help: str
    heading: Heading
    flag: str
    formats: tuple[str, ...]
    """The only formats that it applies to, if it does not apply to all."""

    @property
    def required(self) -> bool:
        return self.default is REQUIRED


def option(
    kind: Kind,
    default: Any,
    help: str,
    heading: Heading = Heading.OTHER,
    *,
    flag: str | None = None,
    formats: tuple[str, ...] = (),
) -> Any:
    """A dataclass field that declares an option.

    Without `flag`, its flag is its name with dashes.
    """
    declared = dict(locals())
    if isinstance(kind, Secrets):
        return field(default_factory=default.copy, repr=False, metadata={"option": declared})
    return field(default=default, metadata={"option": declared})


@dataclass(frozen=True)
class Declared:
    """Options that belong together. They are checked before any data is read."""

    @classmethod
    def declared(cls) -> list[Option]:
        found = [Option(f.name, **f.metadata["option"]) for f in fields(cls)]
        return [o if o.flag else o._replace(flag="--" + o.name.replace("_", "-")) for o in found]

    @classmethod
    def taken_from(cls: type[_Self], keywords: Mapping[str, Any]) -> _Self:
        """Builds these options from the keywords that name them, and ignores the others.

        One column's name stands for a list of it.
        """
        taken = {}
        for each in cls.declared():
            if each.name in keywords:
                value = keywords[each.name]
                has_names = isinstance(each.kind, ColumnNames) and value is not each.default
                taken[each.name] = as_names(value, each.name) if has_names else value
        return cls(**taken)

    def __post_init__(self) -> None:
        for each in self.declared():
            if (value := getattr(self, each.name)) is not each.default:
                object.__setattr__(self, each.name, each.kind.checked(value, each.name, each.flag))
