"""Tells people of a night's news, through apprise, and only once."""

import datetime
import hashlib
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from indep_spark.model.errors import InputError, missing_extra
from indep_spark.nightly.config import Config
from indep_spark.nightly.history.index import microseconds
from indep_spark.nightly.history.store import History
from indep_spark.nightly.placeholders import from_environment
from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.report.nightly_text import message_body, message_title

_LOGGERS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
"""These libraries log the URLs that they are given."""
_USABLE_SHARE = 0.8
"""A message takes up to this share of a service's limit, since HTML makes it longer."""


@dataclass(frozen=True)
class Receiver:
    """One service that gets the message. It is known by its place, since its URL is a secret."""

    place: str
    service: Any = field(repr=False)


def receivers_of(config: Config) -> list[Receiver]:
    """The config's receivers. A mistake is raised now, and not on the night of an incident."""
    if not config.notify:
        return []
    try:
        from apprise import Apprise
    except ImportError:
        raise missing_extra("notify", "apprise", "notify") from None
    receivers, mistakes = list[Receiver](), []
    for index, written in enumerate(config.notify):
        try:
            services = _services(Apprise(), from_environment(written))
        except InputError as error:
            mistakes.append(f"notify[{index}]: {error}")
            continue
        places = [f"[{index}]" + f"[{n}]" * (len(services) > 1) for n in range(len(services))]
        receivers += map(Receiver, places, services)
    if mistakes:
        error_of_all = InputError("The config needs these changes:")
        error_of_all.details = mistakes
        raise error_of_all
    return receivers


def with_news_sent(run: NightlyRun, receivers: Sequence[Receiver], history: History) -> NightlyRun:
    """Sends one message to each receiver that has not had all the news of this date.

    It is sent first and recorded then, so a kill in between repeats it and does not lose it.
    """
    reached, warnings = [], []
    for receiver in receivers:
        if all(_marks(table, [receiver]) <= set(table.told) for table in run.tables):
            continue
        if _send(run, receiver.service):
            reached.append(receiver)
        else:
            warnings.append(
                f"The message to notify{receiver.place} ({receiver.service.service_name}) could "
                "not be sent. The next attempt for this date tries again. To see why, run "
                "`apprise -vv -b test URL`."
            )
    recorded = [_record(table, reached, history) for table in run.tables]
    if not all(recorded):
        warnings.append("The history could not record the message, so a retry may send it again.")
    return replace(run, run_warnings=run.run_warnings + warnings)


def _services(services: Any, urls: str) -> list[Any]:
    """One text may hold several URLs. Whatever apprise says of a bad one would quote it."""
    with suppress(Exception), _without_logs():
        if services.add(urls) and len(services):
            return list(services)
    raise InputError(
        "apprise cannot use this URL. It needs one such as slack://TOKEN/CHANNEL or json://HOST."
    )


def _send(run: NightlyRun, service: Any) -> bool:
    from apprise import Apprise

    title = message_title(run)
    body = message_body(run, int(_USABLE_SHARE * service.body_maxlen) - len(title))
    kind = "failure" if any(t.error or t.check_failed for t in run.tables) else "info"
    with suppress(Exception), _without_logs():
        return bool(Apprise(service).notify(body, title, kind, body_format="markdown"))
    return False


def _marks(table: TableRun, receivers: Sequence[Receiver]) -> set[str]:
    digests = [hashlib.sha256(news.encode()).hexdigest()[:16] for news in table.news]
    return {f"{receiver.place}{digest}" for receiver in receivers for digest in digests}


def _record(table: TableRun, reached: Sequence[Receiver], history: History) -> bool:
    """Writes the table's row again with its new marks, if it has any. False if that fails.

    The row is a microsecond later, so it follows its first form and no other attempt.
    """
    if not (marks := _marks(table, reached) - set(table.told)):
        return True
    last, later = microseconds(table.finished_at), table.finished_at + datetime.timedelta.resolution
    with suppress(Exception):
        history.write(replace(table, told=sorted({*table.told, *marks}), finished_at=later), last)
        return True
    return False


@contextmanager
def _without_logs() -> Iterator[None]:
    settings = [(own, own.level, own.disabled) for own in map(logging.getLogger, _LOGGERS)]
    for logger, _, _ in settings:
        logger.setLevel(logging.CRITICAL + 1)
        logger.disabled = True
    try:
        yield
    finally:
        for logger, level, disabled in settings:
            logger.setLevel(level)
            logger.disabled = disabled
