"""Lists all that a program can name, one line for each keyword, attribute and flag."""

import dataclasses
import inspect

import click

import indep_spark
from indep_spark.cli import commands


def surface():
    lines = []
    for name in indep_spark.__all__:
        public = getattr(indep_spark, name)
        lines += _of_class(name, public) if inspect.isclass(public) else _of_function(name, public)
    for name, command in commands.commands.items():
        flags = [each for each in command.params if isinstance(each, click.Option)]
        lines += [
            f"indep-spark {name} {spelling}"
            for flag in flags
            for spelling in flag.opts + flag.secondary_opts
        ]
    return sorted(lines)


def _of_function(name, function):
    lines = [name]
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        bare = parameter.replace(annotation=parameter.empty)
        is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        lines.append(f"{name}({bare})" + f" at place {place}" * is_positional)
    return lines


def _of_class(name, kind):
    if issubclass(kind, Exception):
        return [f"{name} is a {base.__name__}" for base in kind.__mro__[1:-1]]
    lines = []
    for attribute in {*dir(kind), *(field.name for field in dataclasses.fields(kind))}:
        member = getattr(kind, attribute, None)
        if not attribute.startswith("_"):
            path = f"{name}.{attribute}"
            lines += _of_function(path, member) if inspect.isfunction(member) else [path]
    return lines
