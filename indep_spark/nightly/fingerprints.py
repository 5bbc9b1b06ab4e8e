"""Equal fingerprints mean the same questions about the same data, put to the same release."""

import hashlib
import json
import re
from dataclasses import asdict, replace
from typing import Any

from indep_spark.nightly.config import TableConfig
from indep_spark.nightly.filters import traits_of
from indep_spark.nightly.state import HEAD
from indep_spark.sources.changes import FileStamps
from indep_spark.sources.source import Source
from indep_spark.verify.domains import is_lookup

_SECRET = re.compile(r"key|secret|token|pass|pwd|credential|auth|sas|sig|url", re.IGNORECASE)


def fingerprint_of(source: Source, stamps: FileStamps | None, table: TableConfig) -> str | None:
    """A hash of a table's snapshot and files, and of all that is asked of it on this date.

    It is None where the data cannot be shown to be unchanged.
    """
    if source.snapshot is None or stamps is None or traits_of(table.options.where).is_volatile:
        return None
    claims = [expectation.claim for expectation in table.expectations]
    if any(is_lookup(domain) for claim in claims for domain in (claim.domains or {}).values()):
        return None  # that other table may have changed
    data = source.name, asdict(source.snapshot), sorted(stamps.items()), _reading(source, table)
    expected = [(asdict(claim), name, severity) for claim, name, severity in table.expectations]
    checks = expected, table.discover, table.watch, table.fail_on_drift == "losses"
    return _hashed(HEAD, data, asdict(table.options), checks)


def reading_fingerprint(source: Source, table: TableConfig) -> str:
    """A hash of all that decides which rows and values a table gives, apart from its data."""
    return _hashed(source.name, _reading(source, table), table.options.where, table.options.engine)


def _reading(source: Source, table: TableConfig) -> dict[str, Any]:
    """Secrets stay out, even as a hash. They give access and do not change the rows."""
    options = {n: own for n, own in table.reading.reader_options.items() if not _SECRET.search(n)}
    return asdict(replace(table.reading, reader_options=options)) | {"source": source.definition}


def _hashed(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, default=repr).encode()).hexdigest()
