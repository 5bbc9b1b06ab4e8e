"""Equal fingerprints mean the same questions about the same data, put to the same release."""

import hashlib
import json
import re
from dataclasses import asdict, replace
from typing import Any

from indep_spark.model.domains import is_lookup
from indep_spark.model.options import Claim, Options
from indep_spark.model.version import __version__
from indep_spark.nightly.config import TableConfig
from indep_spark.sources.source import Source

_VOLATILE = re.compile(
    r"\b(current_\w+|curdate|now|getdate|local\w*|rand\w*|uuid|unix_timestamp|select)\b",
    re.IGNORECASE,
)
_SECRET = re.compile(r"key|secret|token|pass|pwd|credential|auth|sas|sig|url", re.IGNORECASE)
_ONLY_IF_SET = {"min_contexts", "find_given", "max_given_values"}


def fingerprint_of(source: Source, table: TableConfig) -> str | None:
    """None where the data cannot be shown to be unchanged. The placeholders are filled."""
    if source.snapshot is None or is_volatile(table.options.where):
        return None
    claims = [expectation.claim for expectation in table.expectations]
    if any(is_lookup(domain) for claim in claims for domain in (claim.domains or {}).values()):
        return None  # that other table may have changed
    # Secrets stay out, even as a hash. They give access and do not change the rows.
    options = {
        n: value for n, value in table.reading.reader_options.items() if not _SECRET.search(n)
    }
    reading = asdict(replace(table.reading, reader_options=options))
    facts = [__version__, source.name, asdict(source.snapshot), _stated(table.options), reading]
    facts += map(_stated, claims)
    defaults = {
        "labels": ([each[1:] for each in table.expectations], [(None, "error")] * len(claims)),
        "discover": (table.discover, True),
        "watch": (table.watch, None),
        "losses": (table.fail_on_drift == "losses", False),
    }
    # A key at its default adds nothing, so that a history from before that key still matches.
    facts += [{key: value} for key, (value, default) in defaults.items() if value != default]
    return hashlib.sha256(json.dumps(facts, default=repr).encode()).hexdigest()


def _stated(asked: Options | Claim) -> dict[str, Any]:
    late = _ONLY_IF_SET | ({"given"} if isinstance(asked, Options) else set())
    unset = {o.name for o in asked.declared() if getattr(asked, o.name) == o.default} & late
    return {name: value for name, value in asdict(asked).items() if name not in unset}


def is_volatile(where: str | None) -> bool:
    return bool(_VOLATILE.search(where or ""))
