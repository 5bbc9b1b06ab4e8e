"""Equal fingerprints mean the same questions about the same data, put to the same release."""

import hashlib
import json
import re
from dataclasses import asdict, replace
from typing import Any

from indep_spark.model.version import __version__
from indep_spark.nightly.config import TableConfig
from indep_spark.sources.source import Source
from indep_spark.verify.domains import is_lookup

_VOLATILE = re.compile(
    r"\b(current_\w+|curdate|now|getdate|local\w*|rand\w*|uuid|unix_timestamp|select)\b",
    re.IGNORECASE,
)
_SECRET = re.compile(r"key|secret|token|pass|pwd|credential|auth|sas|sig|url", re.IGNORECASE)


def fingerprint_of(source: Source, table: TableConfig) -> str | None:
    """A hash of a table's snapshot and of all that is asked of it, with the placeholders filled.

    It is None where the data cannot be shown to be unchanged.
    """
    if source.snapshot is None or is_volatile(table.options.where):
        return None
    claims = [expectation.claim for expectation in table.expectations]
    if any(is_lookup(domain) for claim in claims for domain in (claim.domains or {}).values()):
        return None  # that other table may have changed
    data = source.name, asdict(source.snapshot), _reading(table)
    expected = [(asdict(claim), name, severity) for claim, name, severity in table.expectations]
    checks = expected, table.discover, table.watch, table.fail_on_drift == "losses"
    return _hashed(__version__, data, asdict(table.options), checks)


def reading_fingerprint(source: Source, table: TableConfig) -> str:
    """A hash of all that decides which rows and values a table gives, apart from its data."""
    return _hashed(source.name, _reading(table), table.options.where, table.options.engine)


def is_volatile(where: str | None) -> bool:
    """Could this filter choose other rows from the same data, as with current_date()?"""
    return bool(_VOLATILE.search(where or ""))


def _reading(table: TableConfig) -> dict[str, Any]:
    """Secrets stay out, even as a hash. They give access and do not change the rows."""
    options = {n: own for n, own in table.reading.reader_options.items() if not _SECRET.search(n)}
    return asdict(replace(table.reading, reader_options=options))


def _hashed(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, default=repr).encode()).hexdigest()
