"""Every error that we raise on purpose. Messages name the cause and the fix."""

from collections.abc import Sequence

_LONGEST_QUOTE = 400
"""Another library's message is cut to so many characters, since some hold a whole query plan."""


class IndepSparkError(Exception):
    """The run failed. The root of all our errors."""

    details: Sequence[str] = ()
    """Further lines, where there is more than one thing to mend."""

    @property
    def summary(self) -> str:
        """The message without its `details`."""
        return super().__str__()

    def __str__(self) -> str:
        return "\n  ".join([self.summary, *self.details])


class InputError(IndepSparkError, ValueError):
    """The options, the data or the installation need to change."""


class AbsentSourceError(InputError):
    """There is no such file or table."""


class NotSearchedError(IndepSparkError, LookupError):
    """A result was asked about something that its search did not cover."""


class Signal(IndepSparkError):  # noqa: N818 - it is no failure
    """An exception for control flow, which a caller further up knows how to handle.

    If none does, the user still gets one of our errors.
    """

    @property
    def summary(self) -> str:
        return super().summary or f"The run stopped on a fault of ours ({type(self).__name__})."


class FullReadNeeded(Signal):
    """Stored state and the new rows cannot prove an answer. Its text is the reason, as a clause."""


class SourceChangedError(IndepSparkError):
    """Two reads of the source gave different rows."""

    def __init__(self) -> None:
        super().__init__(
            "The data changed between two reads, so their counts cannot be combined. "
            "Pass a Delta or Iceberg table by name to pin its snapshot, or write a "
            "non-deterministic DataFrame (rand, limit, sample) to a table first."
        )


def missing_extra(what: str, package: str, extra: str) -> InputError:
    """The error for an optional package that is not installed."""
    return InputError(
        f"{what} needs {package}, which is not installed. Install it with "
        f"`pip install {package}`, or install this project with its extra [{extra}]."
    )


def first_line(error: BaseException) -> str:
    """Another library's error, without the stack trace or query plan that may follow it."""
    lines = str(error).strip().splitlines()
    return shortened(lines[0]) if lines else type(error).__name__


def with_its_type(error: BaseException) -> str:
    """An error's type and first line. The text of an unexpected error may say little by itself."""
    return f"{type(error).__name__}: {first_line(error)}"


def shortened(text: str) -> str:
    """The text, cut between words if it is long.

    Half a secret could not be recognised and hidden.
    """
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE].rpartition(" ")[0] + " …"
