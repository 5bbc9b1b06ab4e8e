"""The flags of declared options."""

import csv
import json
from contextlib import suppress
from functools import partial
from typing import Any

import click
import yaml

from indep_spark.cli.help import Decorator, flag
from indep_spark.cli.output import with_options
from indep_spark.model import option_kinds as kinds
from indep_spark.model.declarations import Declared, Option
from indep_spark.monitor.options import UniqueKeys
from indep_spark.verify.domains import Domains


def flags_of(group: type[Declared], *only: str) -> Decorator:
    """A decorator that gives a command the flags of these options, or `only` some of them.

    The command gets each value under its option's name, for `group.taken_from`.
    """
    offered = [each for each in group.declared() if not isinstance(each.kind, kinds.Secrets)]
    return with_options(*(_flag(each) for each in offered if not only or each.name in only))


def _flag(option: Option) -> Decorator:
    spelling, settings = option.flag, _settings(option)
    if isinstance(option.kind, kinds.Switch) and option.default is None:
        spelling += f"/--no-{spelling[2:]}"
    if option.required:
        settings["required"] = True
    else:
        settings |= {"default": option.default, "show_default": bool(option.default)}
    return flag(option.heading, spelling, option.name, help=option.help, **settings)


def _settings(option: Option) -> dict[str, Any]:
    """How click should parse the option's flag.

    Bounds are left to the option's own check, so that a flag and a keyword fail alike.
    """
    match option.kind:
        case kinds.Switch():
            return {"is_flag": True}
        case kinds.ColumnNames():
            empty = () if option.required else option.default
            return {
                "multiple": True,
                "metavar": "A,B",
                "callback": lambda _context, _parameter, given: _names(given) or empty,
            }
        case UniqueKeys():
            return {
                "multiple": True,
                "metavar": "A,B",
                "callback": lambda _context, _parameter, given: _keys(given),
            }
        case kinds.Structured():
            merged = partial(_structures, option)
            return {"multiple": True, "metavar": "JSON|YAML", "callback": merged}
        case kinds.Texts():
            return {"multiple": True}
        case kinds.Text(metavar=metavar):
            return {"metavar": metavar}
        case kinds.Choice(choices=choices):
            return {"type": click.Choice(choices)}
        case kinds.Whole():
            return {"type": int, "metavar": "N"}
        case kinds.Positive(metavar=metavar):
            return {"type": float, "metavar": metavar}
    raise TypeError(f"{option.name} is of a kind that has no form as a flag.")


def _names(given: tuple[str, ...]) -> list[str]:
    """The column names in a repeated flag.

    Names are separated by commas. One that holds a comma goes in double quotes, as in CSV.
    """
    rows = [
        next(csv.reader([line], skipinitialspace=True)) if "\n" not in line else [line]
        for line in given
    ]
    return [name for row in rows for name in row]


def _keys(given: tuple[str, ...]) -> list[list[str]] | None:
    """Each use of the flag is one key. An empty text says that there is none."""
    return [_names((key,)) for key in given if key] if given else None


def _structures(option: Option, _context: Any, _parameter: Any, given: tuple[str, ...]) -> Any:
    """Merges the values of a repeated flag into one dict of domains, or one list of gaps."""
    parts = list(map(_structure, given))
    if isinstance(option.kind, Domains) and all(isinstance(part, dict) for part in parts):
        if len({key for part in parts for key in part}) < sum(map(len, parts)):
            raise click.BadParameter("a column has two domains. Give it one.")
        return {key: value for part in parts for key, value in part.items()} or None
    return [item for part in parts for item in (part if isinstance(part, list) else [part])] or None


def _structure(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    try:
        # This loader leaves every value as text, so NO stays Norway and 007 keeps its zeros.
        return yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise click.BadParameter("it is neither JSON nor YAML. Check its brackets.") from None
