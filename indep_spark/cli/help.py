"""The layout of `--help`: flags under headings, commands by task, and examples."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from indep_spark.model.help_headings import Heading

Decorator = Callable[[Callable[..., int]], Callable[..., int]]
_WIDEST_FLAG = 26
"""A longer flag has its help on the next line, so that the others' help keeps its room."""


class _Flag(click.Option):
    """A flag that knows the heading under which it is listed."""

    def __init__(self, *arguments: Any, heading: Heading, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.heading = heading


class _Command(click.Command):
    """A command whose epilog holds examples. They are not wrapped, so that they can be copied."""

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Examples"):
            for line in inspect.cleandoc(self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for heading in Heading:
            under_heading = (f for f in flags if getattr(f, "heading", Heading.OTHER) is heading)
            records = filter(None, (each.get_help_record(ctx) for each in under_heading))
            _write_section(formatter, heading.value, list(records))

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Writes nothing here.

        The examples come before the flags, where a reader sees them first.
        """


class Commands(_Command, click.Group):
    """The group of all commands, which its help lists by task."""

    def __init__(
        self, *arguments: Any, by_task: Mapping[str, Sequence[click.Command]], **settings: Any
    ) -> None:
        super().__init__(*arguments, **settings)
        self._by_task = by_task
        for listed in by_task.values():
            for each in listed:
                self.add_command(each)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for task, listed in self._by_task.items():
            _write_section(formatter, task, [(c.name or "", c.short_help or "") for c in listed])
        super().format_options(ctx, formatter)


def command(summary: str, examples: str) -> Callable[[Callable[..., int]], click.Command]:
    return click.command(cls=_Command, short_help=summary, epilog=examples)


def flag(heading: Heading, *spellings: str, **settings: Any) -> Decorator:
    """A decorator that adds a flag, which `--help` lists under the heading."""
    return click.option(*spellings, cls=_Flag, heading=heading, **settings)


def _write_section(
    formatter: click.HelpFormatter, title: str, records: Sequence[tuple[str, str]]
) -> None:
    if records:
        with formatter.section(title):
            formatter.write_dl(records, col_max=_WIDEST_FLAG)
