"""Object stores, opened with the credentials in `reader_options` under any library's names."""

import importlib.util
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, unquote

from pyarrow import fs

from indep_spark.sources.secrets import USER, query_of

# By Arrow's keyword: its names for deltalake and for pyiceberg, then others. For S3, Hadoop's last.
_S3 = {
    "access_key": "aws_access_key_id s3.access-key-id access_key_id fs.s3a.access.key",
    "secret_key": "aws_secret_access_key s3.secret-access-key secret_access_key fs.s3a.secret.key",
    "session_token": "aws_session_token s3.session-token fs.s3a.session.token",
    "region": "aws_region s3.region aws_default_region fs.s3a.endpoint.region",
    "endpoint_override": "aws_endpoint_url s3.endpoint aws_endpoint endpoint_url endpoint "
    "fs.s3a.endpoint",
}
_AZURE = {
    "account_key": "azure_storage_account_key adls.account-key azure_storage_access_key",
    "sas_token": "azure_storage_sas_token adls.sas-token azure_storage_sas_key",
    "client_id": "azure_client_id adls.client-id azure_storage_client_id",
    "client_secret": "azure_client_secret adls.client-secret azure_storage_client_secret",
    "tenant_id": "azure_tenant_id adls.tenant-id azure_storage_tenant_id",
}
# Ways in that only deltalake's own file system knows.
_ONLY_DELTALAKE = re.compile(
    r"service_account|application_credentials|skip_signature|bearer_token|^azure_\w*(use_|endpoint)",
    re.IGNORECASE,
)
_PARTS = re.compile(rf"(\w[\w+.-]*):(?://((?:{USER})?[^/]*))?/*(.*)", re.DOTALL)
GCS_RETRY_SECONDS = 10
"""Arrow would retry a request to Google's store for 15 minutes, even one without credentials."""


def file_system(uri: str, options: Mapping[str, str]) -> tuple[fs.FileSystem, str]:
    """Arrow's file system for the URI, and the URI's path on it."""
    scheme, host, path = parts_of(uri)
    if any(map(_ONLY_DELTALAKE.search, options)) and importlib.util.find_spec("deltalake"):
        from deltalake.fs import DeltaStorageHandler

        handler = DeltaStorageHandler(f"{scheme}://{host}/", options=dict(options))
        return fs.PyFileSystem(handler), path
    if scheme.startswith("s3") and _given(_S3, _for_its_bucket(uri, options)):
        return fs.S3FileSystem(**_s3_settings(uri, options)), f"{host.rpartition('@')[2]}/{path}"
    if scheme.startswith("abfs") and "@" in host and (settings := _given(_AZURE, options)):
        container, _, account = host.partition("@")
        if "sas_token" in settings:
            settings["sas_token"] = "?" + settings["sas_token"].lstrip("?")
        return fs.AzureFileSystem(account.partition(".")[0], **settings), f"{container}/{path}"
    # Arrow's parser takes no space or accent, and pyarrow 14 no bracket.
    escaped = host.replace("/", "%2F")
    query = query_of(uri)
    if scheme in ("gs", "gcs") and "retry_limit_seconds=" not in query:
        query += f"{'&' if query else '?'}retry_limit_seconds={GCS_RETRY_SECONDS}"
    filesystem, root = fs.FileSystem.from_uri(f"{scheme}://{escaped}/{query}")
    return filesystem, f"{root.rstrip('/')}/{path}" if root else path


def parts_of(uri: str) -> tuple[str, str, str]:
    """The scheme, the host with any user, and the path without its leading slash."""
    found = _PARTS.fullmatch(uri.removesuffix(query_of(uri)))
    if not found:
        raise ValueError("it names no file system")
    return found[1], found[2] or "", unquote(found[3]).rstrip("/")


def names_an_endpoint(uri: str, options: Mapping[str, str]) -> bool:
    """Has the user given the address of the URI's store?"""
    if uri.startswith("s3"):
        return "endpoint_override" in _s3_settings(uri, options)
    return "endpoint_override=" in query_of(uri)


def library_options(library: str, uri: str, options: Mapping[str, str]) -> dict[str, str]:
    """The options for deltalake or pyiceberg, with what the URI itself says about access."""
    spelled = dict(options)
    if uri.startswith("s3"):
        settings, names = _s3_settings(uri, options), _S3
    else:
        settings, names = _given(_AZURE, options), _AZURE
    for keyword, value in settings.items():
        aliases = [keyword, *names[keyword].split()]
        spelled = {name: kept for name, kept in spelled.items() if name.lower() not in aliases}
        spelled[aliases[1 if library == "deltalake" else 2]] = value
    if spelled.get("aws_endpoint_url", "").startswith("http:"):
        spelled.setdefault("aws_allow_http", "true")
    return spelled


def hadoop_options(uri: str, options: Mapping[str, str]) -> dict[str, str]:
    """The options, and those for S3 under Hadoop's names too."""
    is_s3 = uri.startswith("s3")
    settings = _s3_settings(uri, options) if is_s3 else {}
    return {_S3[keyword].split()[-1]: value for keyword, value in settings.items()} | dict(options)


def _s3_settings(uri: str, options: Mapping[str, str]) -> dict[str, Any]:
    query = dict(parse_qsl(query_of(uri)[1:]))
    settings = _given(_S3, query)
    user, _, _ = parts_of(uri)[1].rpartition("@")
    if ":" in user:
        settings["access_key"], settings["secret_key"] = map(unquote, user.split(":", 1))
    settings |= _given(_S3, _for_its_bucket(uri, options))
    if "://" not in settings.get("endpoint_override", "://"):
        settings["endpoint_override"] = (
            f"{query.get('scheme', 'https')}://{settings['endpoint_override']}"
        )
    return settings


def _for_its_bucket(uri: str, options: Mapping[str, str]) -> dict[str, str]:
    """The options, among which Hadoop's settings for the URI's bucket replace those for all."""
    prefix = f"fs.s3a.bucket.{parts_of(uri)[1].rpartition('@')[2]}."
    return dict(options) | {
        f"fs.s3a.{name.removeprefix(prefix)}": value
        for name, value in options.items()
        if name.startswith(prefix)
    }


def _given(names: Mapping[str, str], options: Mapping[str, str]) -> dict[str, Any]:
    return {
        keyword: value
        for keyword, aliases in names.items()
        for name, value in options.items()
        if name.lower() in (keyword, *aliases.split())
    }
