"""Fixtures for S3: a server on this machine, and a bucket in it."""

import socket
import subprocess
import sys
import uuid
from types import SimpleNamespace

import pytest
from pyarrow import fs

KEY, SECRET = "made-up-key", "made-up/secret"
SERVE = """
import sys
from moto.server import ThreadedMotoServer

server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="session")
def s3_server():
    """In a process of its own, because deltalake holds the GIL while it waits for an answer."""
    pytest.importorskip("moto")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", SERVE], text=True, **pipes) as process:
        yield f"http://127.0.0.1:{int(process.stdout.readline())}"


@pytest.fixture
def s3(s3_server, monkeypatch):
    """A new bucket. The environment leads to a closed port, so only what a test passes can work."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", "http://{}:{}".format(*closed.getsockname()))
        for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
            monkeypatch.setenv(f"AWS_{name}", "not-ours")
        files = fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=s3_server,
            allow_bucket_creation=True,
        )
        bucket = f"b{uuid.uuid4().hex}"
        files.create_dir(bucket)
        options = {
            "aws_access_key_id": KEY,
            "aws_secret_access_key": SECRET,
            "aws_region": "us-east-1",
            "aws_endpoint_url": s3_server,
        }
        query = f"?region=us-east-1&scheme=http&endpoint_override={s3_server.partition('//')[2]}"
        yield SimpleNamespace(
            files=files,
            bucket=bucket,
            options=options,
            uri=lambda path: f"s3://{bucket}/{path}",
            uri_with_keys=lambda path: f"s3://{KEY}:{SECRET}@{bucket}/{path}{query}",
        )
