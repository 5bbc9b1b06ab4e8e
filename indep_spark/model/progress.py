"""What a run tells whoever is waiting for it."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Level:
    """What the candidates of one arity cost."""

    arity: int
    candidates: int
    valid: int
    column_sets: int
    passes: int
    seconds: float


class Progress(Protocol):
    """Whatever shows a run's progress to the user."""

    def step(self, what: str) -> None: ...

    def level_done(self, level: Level) -> None: ...

    def warn(self, what: str) -> None:
        """Shows a warning that cannot wait until the result."""


class Silent:
    """Progress that shows nothing."""

    def step(self, what: str) -> None:
        pass

    def level_done(self, level: Level) -> None:
        pass

    def warn(self, what: str) -> None:
        pass
