"""Names of catalog tables. They reach SQL only in quotes."""

import re

from indep_spark.model.errors import InputError

_IDENTIFIER = r"`(?:[^`]|``)+`|[^.`]+"


def identifiers(name: str) -> list[str]:
    """The parts of a dotted name, without their backticks."""
    if not re.fullmatch(rf"(?:{_IDENTIFIER})(?:\.(?:{_IDENTIFIER}))*", name):
        raise InputError(f"{name!r} is neither a file nor a table name such as sales.orders.")
    found = re.findall(_IDENTIFIER, name)
    return [text[1:-1].replace("``", "`") if text[0] == "`" else text for text in found]


def quoted(name: str) -> str:
    return ".".join(map(in_backticks, identifiers(name)))


def in_backticks(identifier: str) -> str:
    return f"`{identifier.replace('`', '``')}`"


def delta_at(uri: str) -> str:
    """The name by which SQL knows the Delta table in this folder."""
    return f"delta.{in_backticks(uri)}"
