"""One table in one night: profile it or carry it forward, check it, and compare it."""

import datetime
import hashlib
import json
import re
from dataclasses import asdict, replace

from indep_spark.model.domains import is_lookup
from indep_spark.model.errors import InputError
from indep_spark.model.options import Claim, Options
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.model.version import __version__
from indep_spark.nightly.config import TableConfig
from indep_spark.results.drift import Change, Drift, compare
from indep_spark.results.run import TableRun
from indep_spark.results.verdict import Verdict
from indep_spark.running.discovering import run_discovery
from indep_spark.running.verifying import run_verifications
from indep_spark.sources.resolve import open_source
from indep_spark.sources.source import Source

_EXPLAINED_LOSSES = 10
_VOLATILE = re.compile(
    r"\b(current_\w+|curdate|now|getdate|local\w*|rand\w*|uuid|unix_timestamp|select)\b",
    re.IGNORECASE,
)


def profile_table(
    table: TableConfig, blank: TableRun, previous: TableRun | None, progress: Progress
) -> TableRun:
    """`blank` has the run's identity. `previous` is what the table is compared with."""
    where = table.options.where and table.options.where.replace(
        "{run_date}", blank.run_date.isoformat()
    )
    options = replace(table.options, where=where)
    source = open_source(table.source, table.reading, options.engine, Tuning())
    run = replace(
        blank,
        fingerprint=_fingerprint(source, table, options),
        where_template=table.options.where,
        compared_with=previous.run_id if previous else None,
    )
    if (
        previous
        and run.fingerprint
        and run.fingerprint == previous.fingerprint
        and not previous.partial
    ):
        return replace(
            run, status="carried", result=previous.result, verdicts=previous.verdicts, drift=Drift()
        )

    result = run_discovery(source, options, table.reading, progress, Tuning())
    drift, losses = None, []
    if previous and previous.result:
        drift = compare(previous.result, result, previous.where_template == run.where_template)
        losses = drift.lost[:_EXPLAINED_LOSSES]
    claims = [replace(claim, where=where) for claim in table.claims]
    claims += [_claim_of(loss, options) for loss in losses]
    outcomes = run_verifications(source, claims, table.reading, Tuning())
    checks, explanations = outcomes[: len(table.claims)], outcomes[len(table.claims) :]
    if drift:
        explained = list(map(_explained, losses, explanations))
        drift = replace(drift, lost=explained + drift.lost[_EXPLAINED_LOSSES:])
    verdicts = [check for check in checks if isinstance(check, Verdict)]
    errors = [f"An expectation cannot be checked. {c}" for c in checks if isinstance(c, InputError)]
    return replace(
        run,
        status="failed" if errors else "profiled",
        error=" ".join(errors) or None,
        result=result,
        verdicts=verdicts,
        drift=drift,
    )


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.timezone.utc)


def _claim_of(loss: Change, options: Options) -> Claim:
    return Claim(
        loss.left, loss.right, (), options.where, options.nulls, options.min_ratio, options.engine
    )


def _explained(loss: Change, outcome: Verdict | InputError) -> Change:
    if isinstance(outcome, InputError):
        raise outcome
    return replace(loss, new_ratio=outcome.ratio, evidence=outcome)


def _fingerprint(source: Source, table: TableConfig, options: Options) -> str | None:
    """Equal fingerprints mean the same question about the same data, put to the same release."""
    if source.snapshot is None or _VOLATILE.search(options.where or ""):
        return None
    domains = [domain for claim in table.claims for domain in (claim.domains or {}).values()]
    if any(map(is_lookup, domains)):
        return None  # that other table may have changed
    # Secrets stay out, even as a hash. They give access and do not change the rows.
    reading = asdict(replace(table.reading, reader_options=_public_options(table)))
    facts = [__version__, source.name, asdict(source.snapshot), asdict(options), reading]
    text = json.dumps([*facts, *map(asdict, table.claims)], default=repr)
    return hashlib.sha256(text.encode()).hexdigest()


def _public_options(table: TableConfig) -> dict[str, str]:
    secret = re.compile(r"key|secret|token|pass|pwd|credential|auth|sas|sig|url", re.IGNORECASE)
    options = table.reading.reader_options
    return {name: value for name, value in options.items() if not secret.search(name)}
