"""Tells people the news that they are owed, through apprise."""

import logging
import threading
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from indep_spark.model.errors import InputError, missing_extra
from indep_spark.nightly.config import Config
from indep_spark.nightly.placeholders import from_environment
from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.report.message import Message, message_for

DEADLINE_SECONDS = 15.0
"""All sending together may take so long. What is not taken by then goes out with the next run."""
RETRY_AFTER_SECONDS = (1.0, 2.0, 4.0)
"""The waits after a refusal. They outlast the rate limits of chats, which count by the second."""

Receivers = Mapping[str, Any]
"""apprise's services, each by its place in `notify`, such as "[0]". Its URL is a secret."""


def receivers_of(config: Config) -> Receivers:
    """The config's receivers. A mistake is raised now, and not on the night of an incident."""
    if not config.notify:
        return {}
    try:
        from apprise import Apprise, AppriseAsset
    except ImportError:
        raise missing_extra("notify", "apprise", "notify") from None
    # With a time limit of its own, apprise would send in a thread that the process must wait for.
    asset = AppriseAsset(service_timeout=0)
    receivers: dict[str, Any] = {}
    mistakes = []
    for index, written in enumerate(config.notify):
        try:
            services = _services(Apprise(asset=asset), from_environment(written))
        except InputError as error:
            mistakes.append(f"notify[{index}]: {error}")
            continue
        places = [f"[{index}]" + f"[{n}]" * (len(services) > 1) for n in range(len(services))]
        receivers.update(zip(places, services, strict=True))
    if mistakes:
        error_of_all = InputError("The config needs these changes:")
        error_of_all.details = mistakes
        raise error_of_all
    return receivers


def with_news_sent(run: NightlyRun, receivers: Receivers) -> NightlyRun:
    """Sends one message to each receiver that is owed news. The run then owes it nothing.

    It is sent first and recorded later, so a kill in between repeats it and does not lose it.
    """
    deadline = time.monotonic() + DEADLINE_SECONDS
    senders = {
        place: _Sender(service, message, deadline)
        for place, service in receivers.items()
        if (message := message_for(run, place, service.body_maxlen))
    }
    for sender in senders.values():
        sender.start()
    for sender in senders.values():
        sender.join(max(deadline - time.monotonic(), 0))
    failed = [place for place, sender in senders.items() if not sender.was_taken]
    warnings = [
        f"The message to notify{place} ({receivers[place].service_name}) could not be sent, and "
        "goes out with the next run. To see why, run `apprise -vv -b test URL`."
        for place in failed
    ]
    tables = [_as_told(table, receivers.keys() - failed) for table in run.tables]
    return replace(run, tables=tables, run_warnings=run.run_warnings + warnings)


class _Sender(threading.Thread):
    """Sends one message.

    A receiver can keep an answer trickling for any time, and apprise cannot be interrupted. So each
    has a thread, which holds up neither the others nor the end of the process.
    """

    def __init__(self, service: Any, message: Message, deadline: float) -> None:
        super().__init__(daemon=True)
        self._service, self._message, self._deadline = service, message, deadline
        self.was_taken = False

    def run(self) -> None:
        from apprise import Apprise

        title, body, form, kind = self._message
        for wait in (0, *RETRY_AFTER_SECONDS):
            if self.was_taken or time.monotonic() + wait >= self._deadline:
                return
            time.sleep(wait)
            with suppress(Exception), _WITHOUT_LOGS:
                outcome = Apprise(self._service).notify(body, title, kind, body_format=form)
                self.was_taken = bool(outcome)


def _services(services: Any, urls: str) -> list[Any]:
    """One text may hold several URLs. Whatever apprise says of a bad one would quote it."""
    with suppress(Exception), _WITHOUT_LOGS:
        if services.add(urls) and len(services):
            return list(services)
    raise InputError(
        "apprise cannot use this URL. It needs one such as slack://TOKEN/CHANNEL or json://HOST."
    )


def _as_told(table: TableRun, reached: Collection[str]) -> TableRun:
    marks = {mark for place in table.unsent if place in reached for mark in table.marks_for(place)}
    return replace(
        table,
        told=sorted({*table.told, *marks}),
        unsent=[place for place in table.unsent if place not in reached],
        owed=[_as_told(earlier, reached) for earlier in table.owed],
    )


class _MutedLoggers:
    """Mutes some loggers for as long as any thread is inside this context."""

    def __init__(self, *names: str) -> None:
        self._names, self._lock, self._inside = names, threading.Lock(), 0
        self._settings: list[tuple[logging.Logger, int, bool]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                loggers = list(map(logging.getLogger, self._names))
                self._settings = [(logger, logger.level, logger.disabled) for logger in loggers]
                for logger in loggers:
                    logger.setLevel(logging.CRITICAL + 1)
                    logger.disabled = True
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for logger, level, disabled in self._settings:
                    logger.setLevel(level)
                    logger.disabled = disabled


_WITHOUT_LOGS = _MutedLoggers("apprise", "urllib3", "requests_oauthlib", "oauthlib")
"""These libraries log the URLs that they are given."""
