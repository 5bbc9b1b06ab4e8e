"""The command line: it takes the arguments, runs a command, and gives the exit code."""

import gc
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from indep_spark.cli import nightly, questions
from indep_spark.cli.help import Commands
from indep_spark.cli.output import tell
from indep_spark.model.errors import IndepSparkError, InputError, with_its_type
from indep_spark.model.exit_codes import BAD_INPUT, INTERRUPTED, RUN_FAILED
from indep_spark.model.version import __version__
from indep_spark.sources.secrets import redacted, secrets_of
from indep_spark.sources.spark.session import stop_own_session

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""A wide search makes millions of tuples and no cycles, so frequent collections find nothing."""


@click.group(
    cls=Commands,
    by_task={
        "One table": [questions.gaps, questions.verify, questions.discover],
        "Every night": [questions.backtest, nightly.nightly, nightly.status, nightly.suggest],
        "Saved results": [nightly.report, nightly.diff],
    },
    epilog="""
    indep-spark gaps stock.csv --missing to-load.csv
    indep-spark backtest stock.csv
    indep-spark nightly nightly.yml
    indep-spark discover stock.csv
    indep-spark verify --help
    """,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="indep-spark")
def commands() -> None:
    """Find out which combinations a table should hold, and which of them are missing.

    Exit codes: 0 done, 1 a check failed, 2 bad usage or input, 3 the result is partial,
    4 the run failed.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command line. It returns on success, and exits with the code otherwise.

    A Databricks wheel task ignores what is returned, and takes even exit code 0 for a failure.
    """
    with _own_process():
        code = _run(arguments)
    if code:
        sys.exit(code)


@contextmanager
def _own_process() -> Iterator[None]:
    """Changes settings that a library must not touch, and puts them back for a notebook."""
    disabled, thresholds = logging.root.manager.disable, gc.get_threshold()
    # pyspark logs a stack trace for each error that it also raises.
    logging.disable(logging.ERROR)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        stop_own_session()
        gc.set_threshold(*thresholds)
        logging.disable(disabled)


def _run(arguments: Sequence[str] | None) -> int:
    """Runs the command and gives its exit code.

    An error becomes a message, with no secret in it.
    """
    given = sys.argv[1:] if arguments is None else arguments
    secrets = [secret for argument in given for secret in secrets_of(argument)]
    try:
        code = commands.main(arguments, "indep-spark", standalone_mode=False)
        return int(code or 0)
    except click.ClickException as error:
        usage = io.StringIO()
        error.show(usage)
        print(redacted(usage.getvalue(), secrets), end="", file=sys.stderr)
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        tell("Interrupted.")
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("INDEP_SPARK_DEBUG"):
            raise
        if isinstance(error, IndepSparkError):
            for line in (f"Error: {error.summary}", *(f"  {detail}" for detail in error.details)):
                tell(redacted(line, secrets))
            return BAD_INPUT if isinstance(error, InputError) else RUN_FAILED
        reason = redacted(with_its_type(error), secrets)
        tell(f"Error: {reason} INDEP_SPARK_DEBUG=1 shows where.")
        return RUN_FAILED
