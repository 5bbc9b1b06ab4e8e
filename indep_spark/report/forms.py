"""How each kind of result is shown. A new kind needs a line here."""

from collections.abc import Callable
from typing import Any, NamedTuple

from indep_spark.discover.result import Discovery
from indep_spark.model.shown import Shown
from indep_spark.monitor.result import Backtest, Gaps
from indep_spark.nightly.result import NightlyRun
from indep_spark.report.discovery_text import discovery_text
from indep_spark.report.gap_text import gaps_text
from indep_spark.report.nightly_text import run_text
from indep_spark.report.verdict_text import verdict_text
from indep_spark.report.watch_text import backtest_text
from indep_spark.verify.result import Verdict


class Form(NamedTuple):
    """The text and the template of one kind of result."""

    text: Callable[[Any], str]
    template: str
    """NAME.html is its page, and the macro `brief` in NAME_sections.html its notebook display."""


_FORMS = {
    Discovery: Form(discovery_text, "discovery"),
    Verdict: Form(verdict_text, "verdict"),
    Gaps: Form(gaps_text, "gaps"),
    NightlyRun: Form(run_text, "run"),
    Backtest: Form(backtest_text, "backtest"),
}


def form_of(result: Shown) -> Form:
    return next(form for kind, form in _FORMS.items() if isinstance(result, kind))


def as_text(result: Shown) -> str:
    return form_of(result).text(result)
