"""Where results and messages go."""

import os
import sys
from collections.abc import Callable
from typing import Any

import click

from indep_spark.cli.help import Decorator, flag
from indep_spark.model.errors import InputError
from indep_spark.model.help_headings import Heading
from indep_spark.model.saved import json_text, write_whole
from indep_spark.report.phrases import printable
from indep_spark.sources.paths import is_remote

_TABLE_ENDINGS = (".csv", ".tsv", ".parquet", ".xlsx")


report_option = flag(
    Heading.OUTPUT, "--report", "report_path", metavar="FILE", help="Also write an HTML page."
)


def with_options(*options: Any) -> Decorator:
    """One decorator that applies all of these, in the order in which they are listed."""

    def decorate(command: Callable[..., int]) -> Callable[..., int]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def output_options(*other_formats: str) -> Decorator:
    return with_options(
        flag(
            Heading.OUTPUT,
            "--format",
            "form",
            type=click.Choice(["text", "json", *other_formats]),
            help="Default: text, or the format that the name of --output ends in.",
        ),
        flag(
            Heading.OUTPUT,
            "--output",
            "-o",
            metavar="FILE",
            help="Write to this file, not to standard output.",
        ),
    )


def tell(message: str) -> None:
    """Prints a message to standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def require_writable(output: str | None, *inputs: str) -> None:
    """Refuses an output that cannot be written, or that is one of the inputs.

    It is checked before the work, so that a long run is not lost.
    """
    if output is None:
        return
    if is_remote(output):
        raise InputError(f"Cannot write {output}: it is a URI. Name a file on this machine.")
    folder = os.path.dirname(os.path.abspath(output))
    if os.path.isdir(output):
        raise InputError(f"Cannot write {output}: it is a folder. Name a file.")
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {output}: there is no folder {folder}. Create it first.")
    if not os.path.exists(output):
        return
    if any(os.path.exists(path) and os.path.samefile(path, output) for path in inputs):
        raise InputError(f"Cannot write {output}: it is the input. Choose another path.")


def emit(
    form: str | None,
    output: str | None,
    document: Callable[[], dict[str, Any]],
    text: Callable[[], str],
) -> None:
    """Writes a result as JSON or as text, to the output file or else to standard output."""
    is_json = form == "json" or (form is None and (output or "").lower().endswith(".json"))
    content = json_text(document()) if is_json else text() + "\n"
    if output is None:
        show(content)
        return
    if output.lower().endswith(_TABLE_ENDINGS):
        tell(
            f"Warning: {output} gets {'JSON' if is_json else 'a report in words'}, and no table. "
            "To write the missing rows as CSV or Parquet, give `gaps` or `verify` --missing FILE."
        )
    try:
        write_whole(output, content)
    except InputError:
        show(content)  # so that the work is not lost
        raise


def show(content: str) -> None:
    """Writes to standard output, in ASCII where its encoding lacks our signs."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        "⊥".encode(encoding)
    except UnicodeError:
        content = content.replace("⊥", "_|_").replace("×", "x").replace("≈", "~")
    sys.stdout.write(content.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()
