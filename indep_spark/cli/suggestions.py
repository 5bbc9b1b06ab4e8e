"""YAML to paste into a config: expectations from a discovery, or a whole table from its grids."""

import math
import sys
from dataclasses import replace
from typing import Any

import yaml

from indep_spark.discover.result import Discovery
from indep_spark.discover.statements import Statement
from indep_spark.model.progress import Progress
from indep_spark.model.read_options import Reading
from indep_spark.model.time_units import WEEKDAYS
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.gaps import run_gap_search
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.result import Grid
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say
from indep_spark.sources.source import Source
from indep_spark.verify.options import Claim
from indep_spark.verify.result import Verdict
from indep_spark.verify.run import run_verifications

_MOST_ACCEPTED = 12
"""With more gaps, the list would swamp the config, so a `min_ratio` is suggested instead."""


def from_discovery(result: Discovery, limit: int) -> str:
    """The YAML of expectations that a discovery's strongest statements go on holding."""
    statements = result.statements if result.cover is None else result.cover
    statements = sorted(statements + result.conditional, key=lambda one: -one.strength)
    if not statements:
        return "expect: []  # the discovery found no statements\n"
    lines = ["expect:"]
    for statement in statements[:limit]:
        item = _inline(_expectation(statement, result), 4)
        lines.append(f"  - {item}  # {say.counted(statement.strength, 'combination')}")
    if len(statements) > limit:
        lines.append(f"  # and {len(statements) - limit:,} weaker ones; raise --limit to see them")
    return "\n".join(lines) + "\n"


def from_table(
    location: str, source: Source, options: GapOptions, reading: Reading, progress: Progress
) -> str:
    """The YAML of a table with a watch, and with an expectation for each of its grids.

    Each expectation is checked first, so that it holds on today's data.
    """
    found = run_gap_search(source, options, progress, Tuning()).grids
    # A claim needs two sides, and cannot leave out a team against itself.
    grids = [grid for grid in found if len(grid.axes) > 1 and not grid.unequal][: options.limit]
    asked = [(grid, claim) for grid in grids for claim in _claims(grid, options)]
    optional = {name: getattr(options, name) for name in ("where", "engine", "columns", "exclude")}
    keys = (
        {"source": location}
        | _not_default(optional, GapOptions)
        | _not_default(vars(reading), Reading)
    )
    lines = ["tables:", *_item(keys, 2)]
    lines.append("    watch: true  # fails once for each load, store or row that goes missing")
    outcomes = run_verifications(source, [claim for _, claim in asked], reading, Tuning())
    checked = [(g, v) for (g, _), v in zip(asked, outcomes, strict=True) if isinstance(v, Verdict)]
    lines.append(
        "    expect:" if checked else "    # It has no grid to verify, so there is no expectation."
    )
    for place, (grid, verdict) in enumerate(checked):
        keys = {"name": _name(grid, verdict), "left": verdict.left, "right": verdict.right}
        if not place or checked[place - 1][0] is not grid:
            lines.append(f"      # {say_gap.grid_summary(grid)}")
        optional = {"given": verdict.given or (), "domains": verdict.domains or None}
        keys |= _not_default(optional | {"span": verdict.span}, Claim)
        if not place:
            lines.append(
                "      # Without severity, a gap fails each night until filled or accepted."
            )
            keys["severity"] = "warn"
        if verdict.gaps_left_out or len(verdict.gaps) > _MOST_ACCEPTED:
            keys["min_ratio"] = max(math.floor(verdict.ratio * 1000) / 1000, 1e-9)
        lines += _item(keys, 6)
        if verdict.gaps and "min_ratio" not in keys:
            lines += [
                "        accept:",
                *(f"          - {_inline(g.where, 12)}" for g in verdict.gaps),
            ]
    return "\n".join(lines) + "\n"


def _name(grid: Grid, verdict: Verdict) -> str:
    axes = [axis for axis in grid.axes if axis[0] in verdict.left + verdict.right]
    within = f" within each {say.block(verdict.given)}" * bool(verdict.given)
    return " by ".join(map(say.block, axes)) + within


def _claims(grid: Grid, options: GapOptions) -> list[Claim]:
    """The claims that keep a grid whole.

    Under a condition, one is about the ranges, and one about time if the grid has any.
    """
    if not grid.given:
        return [_claim(grid, options)]
    timeless = [axis for axis in grid.axes if axis not in (grid.time_axis, grid.given)]
    within = _claim(replace(grid, axes=timeless, time_axis=None), options)
    in_time = [_claim(grid, options)] if grid.time_axis else []
    return [*in_time, replace(within, given=tuple(grid.given))]


def _claim(grid: Grid, options: GapOptions) -> Claim:
    """The claim that a grid has all its combinations.

    Time goes on the right, with its calendar, and a series is expected from its start on.
    """
    right = grid.time_axis or grid.axes[-1]
    left = [name for axis in grid.axes if axis != right for name in axis]
    claim = Claim(tuple(left), tuple(right), where=options.where, engine=options.engine)
    if not grid.time_axis:
        return claim
    time = ", ".join(right)
    pattern, calendar = grid.patterns.get(time, ""), dict[str, Any]()
    # A calendar has no opening hours, and would drift from the values with a rounded step.
    if time in grid.steps and "a day" not in pattern and "." not in grid.steps[time]:
        calendar["every"] = grid.steps[time]
        if pattern:
            calendar["weekdays"] = [day[:3].lower() for day in WEEKDAYS if day not in pattern]
    if len(right) > 1 and not calendar:
        return claim
    return replace(claim, span="started", domains={time: calendar} if calendar else None)


def _not_default(values: dict[str, Any], group: type[Any]) -> dict[str, Any]:
    defaults = {each.name: each.default for each in group.declared()}
    return {name: value for name, value in values.items() if value != defaults[name]}


def _item(keys: dict[str, Any], indent: int) -> list[str]:
    marks = ["- ", *["  "] * (len(keys) - 1)]
    pairs = (_inline({name: value}, indent + 4)[1:-1] for name, value in keys.items())
    return [" " * indent + mark + pair for mark, pair in zip(marks, pairs, strict=True)]


def _inline(keys: dict[str, Any], indent: int) -> str:
    """The keys as YAML in braces.

    A name with a line break makes it longer than one line. Control characters are escaped.
    """
    text = yaml.safe_dump(keys, default_flow_style=True, sort_keys=False, width=sys.maxsize)
    return text.strip().replace("\n", "\n" + " " * indent)


def _expectation(statement: Statement, result: Discovery) -> dict[str, Any]:
    """The keys of an expectation for this statement.

    The ratio is rounded down, so that the expectation holds on the data it came from.
    """
    ratio = statement.ratio - (statement.ratio_error or 0)
    least = max(math.floor(ratio * 100) / 100, result.options.min_ratio)
    fields: dict[str, Any] = {"left": list(statement.left), "right": list(statement.right)}
    if statement.given:  # its ratio is that of all contexts, and the poorest may be below it
        fields["given"], least = list(statement.given), result.options.min_ratio
    fields["min_ratio"] = least
    if statement.failing_context_count:
        fields["min_contexts"] = result.options.min_contexts
    return fields | ({"nulls": "skip"} if result.options.nulls == "skip" else {})
