"""Names of catalog tables. They reach SQL only in quotes."""

import re

from indep_spark.model.errors import InputError

_PART = r"`(?:[^`]|``)+`|[^.`]+"


def name_parts(name: str) -> list[str]:
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
        raise InputError(f"{name!r} is neither a file nor a table name such as sales.orders.")
    parts = re.findall(_PART, name)
    return [part[1:-1].replace("``", "`") if part[0] == "`" else part for part in parts]


def quoted(name: str) -> str:
    return ".".join(map(in_backticks, name_parts(name)))


def in_backticks(part: str) -> str:
    return f"`{part.replace('`', '``')}`"
