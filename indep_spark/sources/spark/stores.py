"""Arrow's way to a store that Spark reads. It must lead to the same store, and to no other."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from indep_spark.model.errors import InputError
from indep_spark.sources.location import ArrowLocation
from indep_spark.sources.object_stores import names_an_endpoint, parts_of
from indep_spark.sources.paths import SCHEME_AND_HOST, is_remote
from indep_spark.sources.secrets import without_credentials
from indep_spark.sources.spark.session import session

_PUBLIC_S3 = r"(https?://)?s3[\w.-]*\.amazonaws\.com"
_PUBLIC_GCS = r"https://storage\.googleapis\.com"


def as_spark_reaches(
    uri: str, options: Mapping[str, str] | None = None, from_catalog: bool = False
) -> ArrowLocation:
    """The location, for Arrow. Raises InputError if Spark may know its store by another address.

    A private store's bucket would otherwise be sought at the public cloud, where a stranger may
    have one of that name. An Iceberg catalog can tell Spark an address that no setting shows, so
    a URI `from_catalog` needs one from the user.
    """
    options = options or {}
    if is_remote(uri) and not _may_use_arrow(uri, options, from_catalog):
        raise InputError(
            f"{without_credentials(uri)} cannot be reached without Spark, which alone knows the "
            "address of its store. Give that in reader_options."
        )
    return ArrowLocation.of(re.sub("^s3[an]:", "s3:", uri), options)


def store_of(
    uris: Sequence[str], options: Mapping[str, str], from_catalog: bool = False
) -> ArrowLocation:
    """Arrow's way to all of these files. Raises FileNotFoundError if no one way leads to all."""
    if len({tuple(SCHEME_AND_HOST.findall(uri)) for uri in uris}) > 1:
        raise FileNotFoundError("The files are in several stores.")
    return as_spark_reaches(uris[0], options, from_catalog)


def _may_use_arrow(uri: str, options: Mapping[str, str], from_catalog: bool) -> bool:
    scheme, host, _ = parts_of(uri)
    if names_an_endpoint(uri, options):
        return True
    if scheme.startswith("abfs"):  # the URI has the address, of which Arrow takes only the account
        return not re.search(r"\.(dfs|blob)\.(?!core\.windows\.net$)", host)
    if scheme in ("gs", "gcs"):
        keys, arrows_address = ["fs.gs.storage.root.url"], _PUBLIC_GCS
    elif scheme.startswith("s3"):
        bucket = host.rpartition("@")[2]
        levels = ["s3.", "fs.s3.", "fs.s3a.", f"fs.s3.bucket.{bucket}.", f"fs.s3a.bucket.{bucket}."]
        keys = [level + name for level in levels for name in ("endpoint", "accesspoint.arn")]
        stated = os.getenv("AWS_ENDPOINT_URL_S3") or os.getenv("AWS_ENDPOINT_URL")
        arrows_address = re.escape(stated.rstrip("/")) if stated else _PUBLIC_S3
    else:
        return True
    try:
        addresses = (address.rstrip("/") for address in _addresses(keys))
        return not from_catalog and all(re.fullmatch(arrows_address, a) for a in addresses)
    except Exception:  # Spark hides its settings
        return False


def _addresses(keys: list[str]) -> Iterator[str]:
    """What Spark has for these settings of Hadoop's, wherever it may have been told them."""
    spark, endings = session(), tuple(keys)
    # A catalog has such settings under its own name.
    for name, value in spark.sql("SET").collect():
        if name.endswith(endings) and value:
            yield value
    hadoop = None
    with suppress(Exception):  # a notebook may have changed these. Over Spark Connect, none can
        hadoop = spark.sparkContext._jsc.hadoopConfiguration()
    for key in keys:
        if hadoop is not None:
            value = hadoop.get(key)
        else:
            value = spark.sql(f"SET `{key.replace('`', '')}`").collect()[0][1]
        if value and value != "<undefined>":
            yield value
