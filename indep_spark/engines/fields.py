"""The fields of structs as columns of their own, with names such as `payload.country`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from indep_spark.model.column_names import unique_names
from indep_spark.model.limits import check_nesting

_Type = TypeVar("_Type")


class Field(NamedTuple):
    """Where a field lies."""

    struct: str
    """The column, or the field, that it is directly in."""
    place: int


def fields_in(
    names: Sequence[str],
    types: Mapping[str, _Type],
    members_of: Callable[[_Type], Sequence[tuple[str, _Type]]],
) -> dict[str, Field]:
    """The fields of the columns that have these types, each after the struct that it is in.

    `members_of` gives the names and types within a struct, and nothing for any other type. A
    field whose name is among the table's `names` gets a suffix, as a repeated column does.
    """
    spelled, places = list(names), list[tuple[int, int]]()

    def add_members(struct: int, kind: _Type, depth: int) -> None:
        check_nesting(spelled[struct], depth)
        for place, (name, inner) in enumerate(members_of(kind)):
            spelled.append(f"{spelled[struct]}.{name}")
            places.append((struct, place))
            add_members(len(spelled) - 1, inner, depth + 1)

    for position, name in enumerate(names):
        if name in types:
            add_members(position, types[name], 0)
    unique = unique_names(spelled)
    return {
        name: Field(unique[struct], place)
        for name, (struct, place) in zip(unique[len(names) :], places, strict=True)
    }


def enclosing(name: str, fields: Mapping[str, Field]) -> Iterator[str]:
    """The structs around a field, the innermost first. A plain column has none."""
    while name in fields:
        name = fields[name].struct
        yield name


def with_their_fields(names: Sequence[str], fields: Mapping[str, Field]) -> list[str]:
    """The names of the columns, each followed by those of its fields."""
    listed = {name: [name] for name in names}
    for name in fields:
        *_, column = enclosing(name, fields)
        listed[column].append(name)
    return [name for of_column in listed.values() for name in of_column]
