"""What a run tells whoever is waiting for it."""

from typing import Protocol

from indep_spark.model.statement import Level


class Progress(Protocol):
    def step(self, what: str) -> None: ...

    def level_done(self, level: Level) -> None: ...

    def warn(self, what: str) -> None:
        """For what cannot wait until the result."""


class Silent:
    def step(self, what: str) -> None:
        pass

    def level_done(self, level: Level) -> None:
        pass

    def warn(self, what: str) -> None:
        pass
