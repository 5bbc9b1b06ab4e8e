"""S3 for real, against a local server. Azure's and HDFS's refusals are imitated."""

import errno
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

from indep_spark import InputError, discover, run_nightly, verify
from indep_spark.sources import object_stores
from indep_spark.sources.location import ArrowLocation
from tests.support.running import EXAMPLE, found
from tests.support.s3 import SECRET
from tests.support.tables import factorial

pytestmark = [pytest.mark.long, pytest.mark.each_python]

FULL = factorial(2, 2, 2)
HOLED = FULL.slice(2)


def test_a_parquet_source(s3):
    pq.write_to_dataset(HOLED, f"{s3.bucket}/a folder/é", ["c"], filesystem=s3.files)
    hadoops = dict(
        zip(
            ["fs.s3a.access.key", "fs.s3a.secret.key", "fs.s3a.endpoint.region", "fs.s3a.endpoint"],
            s3.options.values(),
            strict=True,
        )
    )
    for source, options in (
        (s3.uri("a folder/é"), s3.options),
        (s3.uri("a folder/é/*/*.parquet").replace("s3:", "s3a:"), hadoops),
        (s3.uri_with_keys("a folder/é/"), {}),
    ):
        result = discover(source, engine="local", reader_options=options)
        assert found(result) == found(discover(HOLED))
        assert SECRET not in json.dumps(result.to_dict())
    with pytest.raises(InputError, match="No such file"):
        discover(s3.uri("absent"), engine="local", reader_options=s3.options)


@pytest.mark.parametrize("on", ["auto", "sql"])
def test_a_spark_without_the_connector_gets_the_table_from_this_process(spark, s3, on):
    pq.write_table(HOLED, f"{s3.bucket}/t.parquet", filesystem=s3.files)
    result = discover(s3.uri("t.parquet"), engine=on, reader_options=s3.options)
    assert result.engine == on.replace("auto", "local")
    assert found(result) == found(discover(HOLED))


@pytest.mark.parametrize("vectors", ["false", "true"])
def test_a_delta_source(s3, vectors):
    deltalake = pytest.importorskip("deltalake")
    writing = {"storage_options": s3.options | {"aws_allow_http": "true"}, "mode": "overwrite"}
    writing["configuration"] = {"delta.enableDeletionVectors": vectors}
    for table in (FULL, HOLED):
        deltalake.write_deltalake(s3.uri("lake"), table, partition_by=["c"], **writing)
    # The last has an option that only deltalake's own file system knows.
    unsigned = s3.options | {"aws_skip_signature": "false", "aws_allow_http": "true"}
    for source, options in (
        (s3.uri("lake"), s3.options),
        (s3.uri_with_keys("lake"), {}),
        (s3.uri("lake"), unsigned),
    ):
        result = discover(source, engine="local", reader_options=options)
        assert result.source == s3.uri("lake")
        assert result.snapshot.id == "1"
        assert found(result) == found(discover(HOLED))
    reading = {"engine": "local", "reader_options": s3.options}
    assert verify(s3.uri("lake"), "a", "b", snapshot=0, **reading).holds
    with pytest.raises(InputError, match=f"Delta table {s3.uri('lake')}, and may hold"):
        discover(s3.uri("lake/c=0"), **reading)


def test_an_iceberg_source(s3, tmp_path):
    names = ["s3.access-key-id", "s3.secret-access-key", "s3.region", "s3.endpoint"]
    options = dict(zip(names, s3.options.values(), strict=True))
    catalog = pytest.importorskip("pyiceberg.catalog.sql").SqlCatalog(
        "test", uri=f"sqlite:///{tmp_path}/catalog.db", warehouse=s3.uri("house"), **options
    )
    catalog.create_namespace("space")
    table = catalog.create_table("space.table", HOLED.schema)
    table.append(HOLED)
    for source, given in ((table.location(), options), (table.metadata_location, s3.options)):
        assert found(discover(source, engine="local", reader_options=given)) == found(
            discover(HOLED)
        )


def nights(history, source=EXAMPLE):
    """A failure twice, its retry, and the next night."""
    statuses = []
    for run_id, table in (("1", "absent.csv"), ("1", "absent.csv"), ("1", source), ("2", source)):
        config = {"history": history, "tables": [{"name": "t", "source": table, "engine": "local"}]}
        (run,) = run_nightly(config, run_id=run_id).tables
        assert "history" not in (run.error or "")
        statuses.append(run.status)
    return statuses


EXPECTED_NIGHTS = ["failed", "failed", "profiled", "carried"]


def test_a_history(s3):
    assert nights(s3.uri_with_keys("history")) == EXPECTED_NIGHTS
    stored = s3.files.get_file_info(fs.FileSelector(f"{s3.bucket}/history"))
    assert [file.base_name[0] for file in stored] == ["t", "t"]
    rows = pq.read_table(f"{s3.bucket}/history", filesystem=s3.files).to_pylist()
    assert len(rows) == 2
    assert SECRET not in str(rows)


def imitated(monkeypatch, folder, **refusals):
    """Makes Arrow open any URI as this local folder, with these methods replaced."""
    handler = type("Store", (fs.FSSpecHandler,), refusals)
    files = fs.PyFileSystem(handler(pytest.importorskip("fsspec").filesystem("file")))
    location = ArrowLocation(str(folder), files, "store://host/", "/")
    monkeypatch.setattr(
        "indep_spark.nightly.history.store.ArrowLocation.of",
        lambda uri, *more: location if "://" in uri else ArrowLocation(uri, fs.LocalFileSystem()),
    )


def test_a_history_on_azure_without_a_hierarchical_namespace(monkeypatch, tmp_path):
    def move(*_):
        raise pa.ArrowNotImplementedError("FileSystem::Move() is not implemented")

    imitated(monkeypatch, tmp_path, move=move)
    assert nights("abfss://box@account.example/history") == EXPECTED_NIGHTS
    assert len(list(tmp_path.iterdir())) == 2


def test_a_history_on_hdfs(monkeypatch, tmp_path):
    def delete_file(store, path):
        if not store.fs.exists(path):
            raise OSError(errno.EIO, "HDFS delete failed")
        store.fs.rm(path)

    def move(store, old, new):
        if store.fs.exists(new):
            raise OSError(errno.EIO, "HDFS Rename failed")
        store.fs.mv(old, new)

    imitated(monkeypatch, tmp_path, delete_file=delete_file, move=move)
    assert nights("hdfs://cluster/history") == EXPECTED_NIGHTS
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("refused", ["get_file_info_selector", "open_output_stream"])
def test_a_history_that_arrow_may_not_use_takes_sparks_credentials(
    cluster_folder, monkeypatch, refused
):
    def refuse(*_):
        raise OSError("AWS Error ACCESS_DENIED")

    folder, uri = cluster_folder
    imitated(monkeypatch, folder / "history", **{refused: refuse})
    assert nights(f"{uri}/history") == EXPECTED_NIGHTS
    # Once Arrow has access, it carries on from what Spark wrote.
    imitated(monkeypatch, folder / "history")
    config = {
        "history": f"{uri}/history",
        "tables": [{"name": "t", "source": EXAMPLE, "engine": "local"}],
    }
    assert [run_nightly(config, run_id=i).tables[0].compared_with for i in "34"] == ["2", "3"]


@pytest.mark.skipif(not hasattr(fs, "AzureFileSystem"), reason="this pyarrow has no Azure")
def test_an_azure_path_leads_back_to_its_uri():
    """Arrow's path starts with the container. Making the file system sends nothing."""
    origin = "abfss://data@account.dfs.core.windows.net"
    for uri, options in (
        (f"{origin}/data/t?sv=1&sig=made-up", {}),
        (f"{origin}/data/t", {"azure_storage_account_key": "bWFkZS11cA=="}),
    ):
        location = ArrowLocation.of(uri, options)
        assert location.path == "data/data/t"
        assert location.uri("data/data/t/day=1/0.parquet") == f"{origin}/data/t/day=1/0.parquet"
        assert location.uri("data/data") == f"{origin}/data"


def test_each_table_of_a_lake_is_named_without_the_keys(s3, tmp_path):
    for name in ("a", "b"):
        pq.write_table(factorial(2, 3), f"{s3.bucket}/lake/{name}/0.parquet", filesystem=s3.files)
    table = {"source": s3.uri_with_keys("lake/*"), "each": True, "engine": "local"}
    run = run_nightly({"history": tmp_path, "tables": [table]})
    assert [(own.table_name, own.rows) for own in run.tables] == [
        (s3.uri("lake/a"), 6),
        (s3.uri("lake/b"), 6),
    ]


def test_a_store_of_googles_that_stays_busy_is_given_up(monkeypatch):
    """Without our limit, Arrow's retries would outlast the limit that every test has."""

    class Busy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(503)

        def log_message(self, *_):
            pass

    monkeypatch.setattr(object_stores, "GCS_RETRY_SECONDS", 1)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        query = f"scheme=http&endpoint_override=127.0.0.1:{server.server_port}"
        with pytest.raises(InputError, match=r"UNAVAILABLE|503|Retry"):
            discover(f"gs://anonymous@lake/t.parquet?{query}", engine="local")
        server.shutdown()
