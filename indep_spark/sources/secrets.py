"""Keeps the credentials in a URI, and the values of `reader_options`, out of all that is shown."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from urllib.parse import quote, unquote

from indep_spark.model.errors import IndepSparkError, with_its_type

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:(?:\w+:)*/\S*")
# In these schemes a lone word before the @ is a container or a bucket.
_NAMED_BEFORE_HOST = re.compile(r"(?:abfss?|wasbs?|oci)://[\w$.-]+@", re.IGNORECASE)
# A password may hold a slash, as AWS's keys do. Digits between a colon and a slash are a port.
USER = r"(?:[^/@\[]*:(?!\d{1,5}/)[^@]*|[^/]*)@"
_USER = re.compile(rf"(?<=//){USER}")
# A lone ? is a wildcard. A query has a key and a value, or is one long word.
_QUERY = re.compile(r"[?#][^/]*=.*|\?[^/.]{8,}(?:\.[^/.]{8,})*$|;[^/]*=.*")
_SCHEME = re.compile(r"[a-z0-9+]*:(?://|…)")
_SHORTEST_SECRET = 4
"""A shorter value is no secret, and hiding it would garble ordinary words."""
_LONGEST_WORD = 15
"""A longer word within a secret is hidden by itself too, since it is no ordinary word."""


def without_credentials(text: str) -> str:
    """A URI without the user and password before its host, and without a token in its query."""
    if not _URI.match(text):
        return text
    rest = text if _NAMED_BEFORE_HOST.match(text) else _USER.sub("", text, count=1)
    return _QUERY.sub("", rest)


def query_of(uri: str) -> str:
    found = _QUERY.search(uri)
    return found[0] if found and found[0].startswith("?") else ""


def secrets_of(source: object, reader_options: object = None) -> list[str]:
    """All texts in a source's URI and its reader options that must not be shown."""
    values = list(reader_options.values()) if isinstance(reader_options, Mapping) else []
    secrets = [str(value) for value in values if str(value).lower() not in ("true", "false")]
    # An error may quote one line of a key file.
    secrets += [word for secret in secrets for word in secret.split() if len(word) > _LONGEST_WORD]
    if isinstance(source, str) and without_credentials(source) != source:
        user, query = _USER.search(source), _QUERY.search(source)
        if user and not _NAMED_BEFORE_HOST.match(source):
            # Another parser may end the host at a slash, and quote what came before.
            secrets += [*user[0][:-1].split(":", 1), *re.split("[:/]", user[0][:-1])]
        if query:
            secrets += [item.split("=", 1)[-1] for item in re.split("[&;]", query[0][1:])]
    return secrets


def redacted(text: str, secrets: Iterable[str] = ()) -> str:
    """The text with the secrets as ***, and with no credentials in any URI."""
    text = _URI.sub(lambda uri: without_credentials(uri[0]), text)
    spellings = {
        form for s in secrets for form in (s, unquote(s), quote(s, safe=""), repr(s)[1:-1])
    }
    for secret in sorted(spellings, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = re.sub(re.escape(secret), _hidden, text)
    return text


def _hidden(secret: re.Match[str]) -> str:
    """A user called postgres must not garble postgresql://, which would also give the name away."""
    word = secret[0]
    is_in_scheme = word.isalpha() and word.islower() and _SCHEME.match(secret.string, secret.end())
    return word if is_in_scheme else "***"


@contextmanager
def hiding(secrets: list[str]) -> Iterator[None]:
    """Takes the secrets out of any error that passes, and drops its cause if there are secrets.

    Other libraries quote what they were given, and a traceback would print their errors too.
    """
    try:
        yield
    except IndepSparkError as error:
        error.args = (redacted(error.summary, secrets),)
        error.details = [redacted(detail, secrets) for detail in error.details]
        if secrets:
            raise error from None
        raise
    except Exception as error:
        if not secrets:
            raise
        message = redacted(with_its_type(error), secrets)
        raise IndepSparkError(message) from None
