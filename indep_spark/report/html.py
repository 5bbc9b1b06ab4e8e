"""Self-contained pages, and fragments for notebooks. Jinja escapes every name and value."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from indep_spark.discover.result import Discovery
from indep_spark.model.evidence import COUNT_TABLE_SIDE
from indep_spark.model.shown import Shown
from indep_spark.report import (
    condition_phrases,
    figures,
    finding_phrases,
    gap_phrases,
    morning,
    nightly_phrases,
    phrases,
    watch_phrases,
)
from indep_spark.report.forms import form_of
from indep_spark.report.table_text import unheard_lines

if TYPE_CHECKING:
    from jinja2 import Environment


def page(result: Shown) -> str:
    """The result as a whole HTML page."""
    return _render(f"{form_of(result).template}.html", result=result)


def fragment(result: Shown) -> str:
    """The result in brief, as HTML for a notebook's cell."""
    return _render("fragment.html", result=result, kind=form_of(result).template)


def _listing(result: Discovery) -> dict[str, Any]:
    """The statements as data. The page draws only those in view, so it stays fast."""
    place = {name: index for index, name in enumerate(result.columns)}
    cover = set(result.cover or ())
    rows = [
        [
            [place[name] for name in s.left],
            [place[name] for name in s.right],
            f"{s.joint_distinct:,}",
            f"{s.possible:,}" if s.given else f"{s.left_distinct:,} × {s.right_distinct:,}",
            phrases.ratio(s.ratio, s.ratio_error),
            int(s in cover),
            *(
                [f"given {phrases.names(s.given)}, {condition_phrases.contexts(s)}"]
                if s.given
                else []
            ),
        ]
        for s in result.statements
    ]
    used = sorted({place[name] for s in result.statements for name in s.left + s.right})
    return {"names": list(map(phrases.printable, result.columns)), "used": used, "rows": rows}


def _render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(**context)


@cache
def _environment() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("indep_spark.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        say=phrases,
        say_gap=gap_phrases,
        say_finding=finding_phrases,
        say_given=condition_phrases,
        say_night=nightly_phrases,
        say_watch=watch_phrases,
        figures=figures,
        morning=morning,
        unheard_lines=unheard_lines,
        listing_of=_listing,
        COUNT_TABLE_SIDE=COUNT_TABLE_SIDE,
    )
    environment.filters.update(
        number="{:,}".format, printable=phrases.printable, value=phrases.value
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
