"""Verification, from an open source to its verdicts."""

from collections.abc import Sequence

from indep_spark.cells.expected_values import ExpectedValues
from indep_spark.engines.cells import BEYOND_DRIVER, BeyondDriver
from indep_spark.engines.resolve import open_columns
from indep_spark.engines.table import Reader, Table
from indep_spark.engines.usable_columns import unknown_zones
from indep_spark.model.errors import InputError
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.source import Source
from indep_spark.verify.examination import Examination
from indep_spark.verify.expected import expected_values_of, padded_for, recorded
from indep_spark.verify.options import Claim
from indep_spark.verify.result import Verdict
from indep_spark.verify.times import ClaimTimes


def run_verification(source: Source, claim: Claim, reading: Reading, tuning: Tuning) -> Verdict:
    """Checks one claim on the source."""
    return verify_together(source, [claim], reading, tuning)[0]


def run_verifications(
    source: Source, claims: Sequence[Claim], reading: Reading, tuning: Tuning
) -> list[Verdict | InputError]:
    """Checks claims that have one `where` and one engine, on one read of the source.

    A claim that is mistaken gives its error in place of a verdict, and stops no other.
    """
    if not claims:
        return []
    try:
        return [*verify_together(source, claims, reading, tuning)]
    except InputError as error:
        if len(claims) == 1:
            return [error]
        return [run_verifications(source, [claim], reading, tuning)[0] for claim in claims]


def columns_of(claims: Sequence[Claim]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for claim in claims for name in claim.columns))


def verify_together(
    source: Source,
    claims: Sequence[Claim],
    reading: Reading,
    tuning: Tuning,
    table: Table | None = None,
) -> list[Verdict]:
    """The claims' verdicts. Without a `table` it opens the source itself."""
    names = columns_of(claims)
    expected = [expected_values_of(claim, reading, tuning) for claim in claims]
    table = table or open_columns(source, claims[0].engine, names, claims[0].where)
    expected = [padded_for(table, expected_values) for expected_values in expected]
    for claim, expected_values in zip(claims, expected, strict=True):
        for name in claim.columns if claim.adjusts_the_expected else ():
            expected_values.check(name, table.type_of(name), claim.sides, source.is_text)
    with table.reader(names, tuning) as reader:
        verdicts = [
            _verdict(source, table, reader, claim, expected_values, tuning)
            for claim, expected_values in zip(claims, expected, strict=True)
        ]
    source.require_unchanged()
    return verdicts


def _verdict(
    source: Source,
    table: Table,
    reader: Reader,
    claim: Claim,
    expected_values: ExpectedValues,
    tuning: Tuning,
) -> Verdict:
    notes, warnings, missing = list(source.remarks.notes), list(source.remarks.warnings), None
    try:
        times = ClaimTimes(reader, claim, expected_values)
        with times.cells(table, tuning) as cells:
            examination = Examination(cells, claim, times.expected_values)
            evidence, missing = examination.evidence(), examination.missing
        notes += times.notes
        warnings += times.warnings + examination.warnings
    except BeyondDriver as beyond:
        if claim.adjusts_the_expected:
            raise InputError(f"domains, span and accept cannot be used: {BEYOND_DRIVER}") from None
        evidence = beyond.evidence(claim.min_ratio, claim.limit)
        notes.append(f"Each gap is a single combination: {BEYOND_DRIVER}")
    if claim.adjusts_the_expected:
        in_own_zone = (n for n in claim.columns if not expected_values.names_the_zone_of(n))
        warnings += unknown_zones(table, in_own_zone)
    if not evidence.rows:
        warnings.append("There are no rows to check.")
    return Verdict(
        **vars(evidence),
        left=list(claim.left),
        right=list(claim.right),
        given=list(claim.given),
        where=claim.where,
        nulls=claim.nulls,
        min_ratio=claim.min_ratio,
        min_contexts=claim.min_contexts,
        **recorded(claim),
        source=source.name,
        snapshot=source.snapshot,
        engine=table.engine,
        notes=notes,
        warnings=warnings,
        _missing_rows=table.all_missing(claim.sides, missing, claim.adjusts_the_expected),
    )
