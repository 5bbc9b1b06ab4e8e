"""The version of the data that a result is about."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Snapshot:
    """The version of the data that was read: `delta`, `iceberg` or `files`."""

    kind: str
    id: str
    stamp: str | None = None
    """What the id leaves open: when a Delta version was written, or an Iceberg table's schema."""
