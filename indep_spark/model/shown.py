"""Lets results show themselves, though they know neither report/ nor sources/.

api.py connects the outputs. Importing any module of this package imports api.py first.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple


class Outputs(NamedTuple):
    """The functions through which a result shows itself."""

    text: Callable[[Any], str]
    html: Callable[[Any], str]
    dataframe: Callable[[Any], Any]
    """Turns an Arrow table into a Spark DataFrame."""


class Shown:
    """A result that prints as text, and displays as HTML in a notebook."""

    _outputs: ClassVar[Outputs]

    def __repr__(self) -> str:
        return self._outputs.text(self)

    def _repr_html_(self) -> str:
        return self._outputs.html(self)


def connect(outputs: Outputs) -> None:
    Shown._outputs = outputs
